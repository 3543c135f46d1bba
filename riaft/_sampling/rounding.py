"""Read tied event times as times that were rounded up.

The curve then meets Kaplan-Meier's at the grid's points. Between them it falls smoothly, so an RMST
is lower than the area under the steps, by about half a step for each death.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._inputs import Target
from .._inputs.grid import find_grid
from .._inputs.mistakes.timing import coarser_arm
from .._inputs.rounding import since_last_visit
from .._utils.types import Floats

Strata = NDArray[np.integer] | None


def before_rounding(target: Target, strata: Strata = None) -> Floats:
    """Lower bounds that put a heap of tied events anywhere since the last visit.

    A smooth curve would pass through the middle of the heap's step, and Kaplan-Meier lies at its
    foot. That matters once half the step is an eighth of Kaplan-Meier's standard error. Of those in
    a heap who had a rival cause, every second leaves at the step's start, as in a life table.
    Where the rows' `strata` are recorded in unlike steps, each is read on its own grid.
    """
    if target.is_rounded:
        return target.lower
    if strata is not None and coarser_arm(target, strata.astype(np.int32)):
        lower = target.lower.copy()
        for own in strata == np.unique(strata)[:, None]:
            lower[own] = before_rounding(target.take(own))
        return lower
    by_rival = np.zeros(len(target), bool) if target.by_rival is None else target.by_rival
    ended = ((target.lower == target.upper) | by_rival) & (target.lower > 0)
    # A patient's clones share an event, and are no heap.
    counted = target.take(ended).is_first
    place = np.unique(target.lower[ended], return_inverse=True)[1]
    ties = np.bincount(place, counted)
    found = np.zeros(len(target), bool)
    found[ended] = ((ties > 1) & (ties >= np.sqrt(ties.cumsum()) / 4))[place]
    if not found.any():
        return target.lower
    if 2 * found.sum() >= ended.sum():
        found = ended
    # Whoever gives intervals has given the last visit of the censored rows too.
    censored = ~target.observed & ~by_rival & target.is_right_censored_only
    grid = find_grid(target.lower[ended][counted])
    lower = since_last_visit(target.lower, ended, censored, grid, found)
    lower = lower if target.entry is None else np.maximum(lower, target.entry)
    rivals = np.flatnonzero(by_rival)
    staying = rivals[np.argsort(target.lower[rivals], kind="stable")[::2]]
    lower[staying] = target.lower[staying]
    return lower


def with_wide_heaps_rounded(target: Target, strata: Strata) -> Target:
    """The target as a learned time scale reads it, if other times lie within its heaps' steps.

    At such a time Kaplan-Meier has yet to see events that the model knows to have happened.
    """
    if not target.is_right_censored_only:
        return target
    lower, recorded = before_rounding(target, strata), np.unique(target.last_seen)
    is_wide = np.searchsorted(recorded, target.lower) > np.searchsorted(recorded, lower, "right")
    is_wide = is_wide[target.observed]
    return replace(target, lower=lower, is_rounded=True) if is_wide.mean() > 0.05 else target
