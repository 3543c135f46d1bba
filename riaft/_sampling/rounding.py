"""Read tied event times as times that were rounded."""

import numpy as np

from .._inputs import Target
from .._utils.types import Floats


def before_rounding(target: Target) -> Floats:
    """Lower bounds that put a heap of tied events anywhere since the last time on record.

    A smooth curve would pass through the middle of the heap's step, and Kaplan-Meier lies at its
    foot. That matters once half the step is an eighth of Kaplan-Meier's standard error. Of those in
    a heap who had a rival cause, every second leaves at the step's start, as in a life table.
    """
    by_rival = np.zeros(len(target), bool) if target.by_rival is None else target.by_rival
    ended = ((target.lower == target.upper) | by_rival) & (target.lower > 0)
    times, place, ties = np.unique(target.lower[ended], return_inverse=True, return_counts=True)
    recorded = np.unique(np.r_[0, target.lower, target.upper])
    previous = recorded[np.searchsorted(recorded, times) - 1]
    lower = target.lower.copy()
    is_heap = (ties > 1) & (ties >= np.sqrt(ties.cumsum()) / 4)
    lower[ended] = np.where(is_heap, previous, times)[place]
    lower = lower if target.entry is None else np.maximum(lower, target.entry)
    rivals = np.flatnonzero(by_rival)
    staying = rivals[np.argsort(target.lower[rivals], kind="stable")[::2]]
    lower[staying] = target.lower[staying]
    return lower
