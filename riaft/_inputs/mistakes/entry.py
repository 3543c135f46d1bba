"""Late entry that leaves the start of a curve to very few, or that a column repeats."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.warnings import warn
from ..messages import listing, show
from ..target import Target
from .association import (
    NO_COINCIDENCE,
    as_scores,
    log_chance_of_ordering,
    rank_correlation,
    spread_rows,
)

_FEW_AT_RISK = 5
# The share of the whole span of follow-up that may pass with so few.
_LONG = 0.15


def warn_of_thin_start(target: Target) -> None:
    """Warn if the earliest entries, from which curves start, come long before the others."""
    if target.entry is None:
        return
    first = float(target.entry.min())
    start, is_long = _thin_until(target, np.ones(len(target), bool), first)
    if is_long:
        _warn(f"curves start at the first entry, {first:.4g}, but", "", start)


def warn_of_late_arms(target: Target, labels: pd.Index, arms: NDArray[np.int32]) -> None:
    """Warn of arms whose patients enter long after the others."""
    if target.entry is None:
        return
    first, is_long = _thin_until(target, np.ones(len(target), bool), target.entry.min())
    first = first if is_long else float(target.entry.min())
    for arm, label in enumerate(labels):
        start, is_long = _thin_until(target, arms == arm, first)
        if is_long:
            _warn(f"others are followed from {first:.4g}, but", f" of arm {show(label)}", start)


def _thin_until(target: Target, rows: NDArray[np.bool_], first: float) -> tuple[float, bool]:
    """When enough of these rows are at risk for good, and whether too few long were."""
    assert target.entry is not None
    entries, exits = np.sort(target.entry[rows]), np.sort(target.last_seen[rows])
    times = np.unique(np.r_[first, entries, exits])
    times = times[(times >= first) & (times <= entries[len(entries) // 4])]
    at_risk = np.searchsorted(entries, times, "right") - np.searchsorted(exits, times, "right")
    is_thin = at_risk[:-1] < min(_FEW_AT_RISK, len(entries) / 10)
    if not is_thin.any():
        return first, False
    span = np.quantile(target.last_seen, 0.95) - first
    return float(times[1:][is_thin][-1]), bool(np.diff(times) @ is_thin > _LONG * span)


def _warn(opening: str, whose: str, start: float) -> None:
    warn(
        f"The early years rest on almost nobody: {opening} for a long time before {start:.4g} "
        f"fewer than {_FEW_AT_RISK} rows{whose} are at risk. Every later survival depends on that "
        f"stretch. Correct any stray entry, or start everyone at {start:.4g}: drop the rows that "
        "end by then, and raise earlier entries to it."
    )


def warn_of_entry_as_column(frame: pd.DataFrame, named: Collection[int], target: Target) -> None:
    """`named` holds the positions of columns that the user gave a role, such as the cluster."""
    if target.entry is None:
        return
    late = np.flatnonzero(target.entry > 0)
    rows = late[spread_rows(np.zeros(len(late), bool))]
    columns = (column for j, (_, column) in enumerate(frame.items()) if j not in named)
    found = [c.name for c in columns if _follows(as_scores(c, rows), target.entry[rows])]
    if found:
        warn(
            f"Column {listing(found)} repeats the time of entry. No row is seen before its own "
            "entry, so the model must guess how rows with a high value fare at earlier times, and "
            "every curve rests on that guess. Drop the column; or keep it, and count time from "
            "entry, without entry=."
        )


def _follows(scores: NDArray[np.float64], entry: NDArray[np.float64]) -> bool:
    present = np.isfinite(scores)
    scores, entry = scores[present], entry[present]
    if min(len(np.unique(scores)), len(np.unique(entry))) < 3:
        return False
    if len(scores) >= 20 and abs(rank_correlation(scores, entry)) > 0.98:
        return True
    return log_chance_of_ordering(scores, entry) < NO_COINCIDENCE
