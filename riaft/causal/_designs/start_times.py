"""Read and check the times at which treatment started."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._inputs import Target
from ..._inputs.messages import listing, refuse_rows, show
from ..._inputs.tables import is_blank, read_numbers
from ..._utils.types import Floats
from .._table import Table

# A start and an exit on one day can differ by this share, if one went through a float32.
_ROUNDING = 1e-6


def read_starts(column: pd.Series) -> Floats:
    """NaN where there is none. Timedeltas are read as days, as they are in y."""
    starts, unread = read_numbers(column)
    unread, subject = unread & ~is_blank(column), _subject(column)
    refuse_rows(
        unread,
        f"{subject} holds dates or text ({listing(column[unread].unique()[:3])})",
        "Give the time from time zero to the start, in the unit of y, such as (start - diagnosis)"
        ".dt.days. Leave it missing for those who were not treated.",
    )
    refuse_rows(
        starts < 0,
        f"{subject} is negative",
        "Whoever was on treatment before time zero is no new user: drop them, or correct the time. "
        "If it is a code for no treatment, make it missing.",
    )
    return starts


def starts_in_follow_up(column: pd.Series, target: Target) -> Floats:
    """Infinite for those who never started."""
    starts, exit = read_starts(column), target.last_seen
    # A rounded time can stand for any in its step.
    slack = target.rounding_step or 0
    refuse_rows(
        starts > exit * (1 + _ROUNDING) + slack,
        f"{_subject(column)} is after the end of follow-up",
        "Check that it is in the unit of y, and counts from the same time zero. A patient who was "
        "not seen to start was not treated: leave the time missing, and give the untreated label.",
    )
    return np.where(np.isnan(starts), np.inf, np.minimum(starts, exit))


def find_untreated(table: Table, position: int) -> int | None:
    """The arm of the rows that have no start time."""
    column, arms, labels = table.frame.iloc[:, position], table.received, table.arms.labels
    is_missing = np.isnan(read_starts(column))
    share = np.bincount(arms, is_missing) / np.bincount(arms)
    refuse_rows(
        is_missing & (share < 1)[arms],
        f"{_subject(column)} is missing for part of arm "
        f"{listing(labels[arm] for arm in np.flatnonzero((share > 0) & (share < 1)))},",
        "Everyone in a treated arm needs a start time, and no one in the untreated arm has one. "
        "Give those who never started one label of their own, whatever was planned for them.",
    )
    untreated = np.flatnonzero(share == 1).tolist()
    refuse_rows(
        is_missing & (len(untreated) > 1),
        f"{_subject(column)} is missing for all of the arms "
        f"{listing(labels[arm] for arm in untreated)},",
        "Only one arm can be the untreated one. Give the others their start times, or merge them.",
    )
    return untreated[0] if untreated else None


def outlives(target: Target, time: float, name: str) -> NDArray[np.bool_]:
    """Who was still followed, and free of the event, just after a time."""
    is_vague = target.observed & (target.lower < target.upper)
    if target.event_at_zero is not None:
        is_vague &= ~target.event_at_zero
    refuse_rows(
        is_vague & (target.lower < time) & (time < target.upper),
        f"An event may have come on either side of {name}={time:g},",
        "Choose a time at which everyone's status is known, such as a visit, or a whole step of "
        "rounded times.",
    )
    return np.where(is_vague, target.lower >= time, target.lower > time)


def _subject(column: pd.Series) -> str:
    return f"The treatment_time column {show(column.name)}"
