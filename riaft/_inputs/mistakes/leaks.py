"""Columns that repeat the outcome, or that number the rows."""

from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.warnings import warn
from ..messages import listing, show
from ..tables import read_numbers
from ..target import Target
from .association import (
    NO_COINCIDENCE,
    as_scores,
    differences_that_follow,
    log_chance_of_fixing,
    log_chance_of_ordering,
    rank_correlation,
    spread_rows,
)
from .names import names_an_identifier

_ID_MIN_ROWS = 30
# Every pair of these columns is tried, so their number needs a limit.
_MOST_CLOCKS = 300


class Leak(NamedTuple):
    """How a column could give the outcome away, and which part of the outcome."""

    kind: Literal["copy", "likeness", "identifier"]
    part: str = ""


def check_covariates(frame: pd.DataFrame, named: Collection[int], target: Target | None) -> None:
    """Refuse columns that repeat the outcome, and warn of those that number the rows.

    `named` holds the positions of columns that the user gave a role, such as the cluster.
    """
    found = find_leaks(frame, named, target)
    repeats, resemblances = (
        [f"{show(frame.columns[j])} (the {v.part})" for j, v in found.items() if v.kind == kind]
        for kind in ("copy", "likeness")
    )
    identifiers = [frame.columns[j] for j, leak in found.items() if leak.kind == "identifier"]
    if repeats:
        raise ValueError(
            f"X repeats the outcome in y: column {', '.join(repeats)}. The model would read the "
            "answer there, and find no effect of anything else. Drop from X, or in a Pipeline "
            "step, whatever was not known when follow-up began."
        )
    if resemblances:
        warn(
            f"X nearly repeats the outcome in y: column {', '.join(resemblances)}. If that was not "
            "known when follow-up began, it hides the effects of the other columns: drop it from X."
        )
    if identifiers:
        warn(
            f"Column {listing(identifiers)} looks like a row number or an identifier, and was read "
            "as a measurement. If the file was sorted, it stands in for whatever it was sorted by, "
            "such as the follow-up or the arm. Drop it, or move it to the index."
        )


def find_leaks(
    frame: pd.DataFrame, named: Collection[int], target: Target | None
) -> dict[int, Leak]:
    """Find, by position, the columns that repeat the outcome or number the rows."""
    everyone = np.arange(len(frame))
    rows = spread_rows(np.zeros(len(frame), bool) if target is None else target.observed)
    found: dict[int, Leak] = {}
    clocks: dict[int, NDArray[np.float64]] = {}
    for position, (_, column) in enumerate(frame.items()):
        if position in named:
            continue
        sample = as_scores(column, rows)
        if _numbers_the_rows(column, sample) and not _is_rescaled_time(sample, target, rows):
            found[position] = Leak("identifier")
        elif target is not None and _likeness(sample, target, rows):
            leak = _likeness(as_scores(column, everyone), target, everyone)
            if leak is not None:
                found[position] = leak
        if position not in found and column.dtype.kind in "iuf" and len(clocks) < _MOST_CLOCKS:
            clocks[position] = sample
    if target is not None:
        # Such as the ages, or the day numbers, at diagnosis and at the last contact.
        event = target.observed[rows]
        samples = {position: sample[event] for position, sample in clocks.items()}
        for end, start in differences_that_follow(samples, target.lower[rows[event]]):
            found[end] = Leak("likeness", f"time, counted from {show(frame.columns[start])}")
    return found


def _numbers_the_rows(column: pd.Series, sample: NDArray[np.float64]) -> bool:
    sample = sample[np.isfinite(sample)]
    if column.dtype.kind in "bmM" or len(sample) < _ID_MIN_ROWS or (sample % 1).any():
        return False
    is_named = names_an_identifier(column.name)
    least_share = 0.4 if is_named else 1.0
    if len(np.unique(sample)) < least_share * len(sample):
        return False
    values = read_numbers(column)[0]
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    if len(values) < 0.9 * len(column) or len(distinct) < least_share * len(values):
        return False
    steps = np.diff(values)
    if is_named or (steps > 0).all() or (steps < 0).all():
        return True
    # A measurement with so many neighbouring values would have had ties too.
    gaps = np.diff(distinct)
    return bool(np.sum(gaps == gaps.min()) >= 25)


def _is_rescaled_time(
    scores: NDArray[np.float64], target: Target | None, rows: NDArray[np.intp]
) -> bool:
    present = np.isfinite(scores)
    if target is None or not np.ptp(times := target.lower[rows[present]]):
        return False
    return bool(abs(np.corrcoef(scores[present], times)[0, 1]) > 1 - 1e-6)


def _likeness(scores: NDArray[np.float64], target: Target, rows: NDArray[np.intp]) -> Leak | None:
    """The part of the outcome that a column repeats in these rows, exactly or nearly."""
    event, lower = np.isfinite(target.upper[rows]), target.lower[rows]
    clocks = [lower]
    if (event & (lower > 0) & (target.upper[rows] > lower)).any():
        clocks.append(np.where(event, target.upper[rows], lower))
    present = np.isfinite(scores)
    nearly = None
    for times in clocks:
        values, time, had_event = scores[present], times[present], event[present]
        if log_chance_of_ordering(values, time) < NO_COINCIDENCE:
            if len(np.unique(values)) > 2:
                return Leak("copy", "time")
            # A very strong risk factor can part early from late times too.
            nearly = Leak("likeness", "time")
        # The date of enrolment tells the time of censoring, but not the time of an event.
        if had_event.sum() >= 20:
            agreement = abs(rank_correlation(values[had_event], time[had_event]))
            if agreement > 0.98:
                agreement = min(agreement, abs(rank_correlation(values, time)))
            if agreement > 0.999 and len(np.unique(values)) >= 20:
                return Leak("copy", "time")
            same = values == time
            if agreement > 0.98 or (same.mean() > 0.4 and len(np.unique(time[same])) >= 20):
                nearly = Leak("likeness", "time")

    statuses = [event]
    if target.cause is not None:
        statuses += [target.cause[rows] == j + 1 for j in range(len(target.causes))]
    for status in statuses:
        if log_chance_of_fixing(scores, status) < NO_COINCIDENCE:
            return Leak("copy", "status")
        if _nearly_fixes(scores, status) or _nearly_fixes(scores[present], status[present]):
            nearly = Leak("likeness", "status")
    return nearly


def _nearly_fixes(scores: NDArray[np.float64], flags: NDArray[np.bool_]) -> bool:
    """Tell whether a column with few values gives the flags, but for a few rows."""
    levels, codes = np.unique(scores, return_inverse=True)
    fewer = min(flags.sum(), (~flags).sum())
    if len(levels) > 5 or fewer < 20:
        return False
    table = np.bincount(2 * codes + flags, minlength=2 * len(levels)).reshape(-1, 2)
    return bool(table.min(axis=1).sum() <= 0.05 * fewer)
