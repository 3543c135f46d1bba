"""Find the regular grid that event times were rounded to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils.types import Floats

NEARLY_ALL = 0.9
# Months that are written in whole days, or as years with two decimals, miss the grid by less than
# this share of a step.
_NEAR = 0.05
_FLOAT_ERROR = 1e-6
_MOST_EVENTS = 5000
# A heap stands out if it is this many times as tall as any stray time in its step.
_TOWERING = 4


class Grid(NamedTuple):
    """The multiples of a step."""

    step: float
    is_exact: bool
    """Whether the times that lie on it do so but for the error of floats."""

    def holds(self, times: Floats) -> NDArray[np.bool_]:
        """Which times are points of the grid."""
        gap = abs(times - self.nearest(times) * self.step)
        is_near = gap <= _NEAR * self.step
        if not self.is_exact and len(times) and is_near.mean() >= NEARLY_ALL:
            return is_near
        # Among strays, only a heap may miss its point: a stray can come near one by chance.
        _, place, ties = np.unique(times, return_inverse=True, return_counts=True)
        is_heap = (ties[place] >= _TOWERING) & (not self.is_exact)
        return is_near & (is_heap | (gap <= _FLOAT_ERROR * times))

    def nearest(self, times: Floats) -> Floats:
        """The number of each time's nearest point."""
        return np.round(times / self.step)

    def points(self, numbers: Floats, recorded: Floats) -> Floats:
        """The points with these numbers, written as in the `recorded` times that lie on them."""
        recorded = np.sort(np.r_[0, recorded[self.nearest(recorded) > 0]])
        known, first, ties = np.unique(
            self.nearest(recorded), return_index=True, return_counts=True
        )
        place = np.minimum(np.searchsorted(known, numbers), len(known) - 1)
        return np.where(
            known[place] == numbers, recorded[first + ties // 2][place], numbers * self.step
        )


def find_grid(events: Floats) -> Grid | None:
    """The coarsest grid that holds nearly all events, or whose heaps tower over the other times."""
    events = np.sort(events[events > 0])
    if not len(events):
        return None
    times, ties = np.unique(events[:: -(-len(events) // _MOST_EVENTS)], return_counts=True)
    for guess in _guesses(times, ties):
        step = _refine(guess, times, ties)
        if (grid := _confirm(step, times, ties)) is not None:
            return grid
    return None


def _guesses(times: Floats, ties: NDArray[np.intp]) -> Floats:
    """From coarse to fine: the least gaps between the tallest heaps, and their simple fractions."""
    tallest = times[np.argsort(-ties, kind="stable")]
    gaps = [np.diff(np.sort(tallest[:count]), prepend=0) for count in (1, 2, 3, 6, 12, None)]
    # A few events on a fine grid are never neighbours, but their gaps differ by single steps.
    gaps.append(np.diff(np.sort(gaps[-1]), prepend=0))
    least = [own[own > _FLOAT_ERROR * np.median(times)].min(initial=times[-1]) for own in gaps]
    guesses = np.unique(np.outer(least, [1, 1 / 2, 1 / 3]))
    return guesses[np.diff(guesses, append=np.inf) > _FLOAT_ERROR * guesses][::-1]


def _refine(step: float, times: Floats, ties: NDArray[np.intp]) -> float:
    """Correct a guess by the times near its points, further and further out."""
    reach = 3.0 * times[0]
    while True:
        numbers = np.round(times / step)
        is_near = (abs(times / step - numbers) < 0.25) & (numbers > 0) & (times <= reach)
        if is_near.any():
            steps, weights = times[is_near] / numbers[is_near], (ties**2 * numbers)[is_near]
            order = np.argsort(steps)
            step = steps[order[np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]]
        if reach >= times[-1]:
            return float(step)
        reach = 3 * max(reach, step)


def _confirm(step: float, times: Floats, ties: NDArray[np.intp]) -> Grid | None:
    numbers = np.round(times / step)
    gap = abs(times - numbers * step)
    is_near = (gap <= _NEAR * step) & (numbers > 0)
    if len(np.unique(numbers[is_near])) < 3:
        # Times that merely cluster, as ages at death do, are no grid.
        is_near &= gap <= _FLOAT_ERROR * times
    if not is_near.any():
        return None
    # The tallest heap at each point, and the tallest stray in the step before it.
    cells, place = np.unique(np.where(is_near, numbers, np.ceil(times / step)), return_inverse=True)
    heaps, strays = np.zeros((2, len(cells)))
    np.maximum.at(heaps, place, ties * is_near)
    np.maximum.at(strays, place, ties * ~is_near)
    is_rivalled = (strays >= _TOWERING) & (3 * strays > heaps)
    if is_rivalled[cells <= numbers[is_near].max()].any():
        return None
    towering = heaps[heaps >= _TOWERING * np.maximum(strays, 1)]
    if ties[is_near].sum() >= NEARLY_ALL * ties.sum():
        counted = is_near
    elif len(towering) >= 3 and towering.sum() >= max(heaps.sum() / 2, ties.sum() / 10):
        counted = is_near & (ties == heaps[place]) & (ties >= _TOWERING)
    else:
        return None
    is_exact = np.average(gap <= _FLOAT_ERROR * times, weights=ties * counted) >= NEARLY_ALL
    return Grid(step, bool(is_exact))


def spread_evenly(start: Floats, stop: Floats, kind: NDArray[np.integer] | None = None) -> Floats:
    """A time inside each interval, such that rows which share one fill it evenly.

    So do the rows of each `kind`, and of any part of the table, since steps of the golden ratio
    never fall into a pattern.
    """
    ranks = np.empty(len(start))
    ranks[np.lexsort([stop] if kind is None else [kind, stop])] = np.arange(1, len(start) + 1)
    return start + (stop - start) * (ranks * (5**0.5 - 1) / 2 % 1)
