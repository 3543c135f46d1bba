"""The bounds that rounded times stand for."""

import numpy as np
from numpy.typing import NDArray

from .._utils.types import Floats
from .._utils.warnings import warn
from .grid import NEARLY_ALL, Grid, find_grid, spread_evenly
from .messages import count_rows, listing
from .target_columns import refuse_late_entry

Mask = NDArray[np.bool_]
# A heap reaches back over empty points if it would fall on the last with less than this log chance.
_NO_CHANCE = np.log(1e-3)


def rounded_bounds(
    time: Floats, event: Mask, entry: Floats | None, rounding: str
) -> tuple[Floats, Floats, Floats | None]:
    """The lower and upper bounds, and the entry, of times that the user says were rounded."""
    has_time = (time[event] > 0).any()
    grid = find_grid(time[event] if has_time else time)
    if grid is None:
        raise ValueError(
            f"rounding={rounding!r} reads its step from the times of the events, but they lie on "
            f"no regular grid: {listing(np.unique(time[event])[:6])}. If they are exact, leave "
            "rounding out. If each patient had visits of their own, pass the last visit without "
            "the event and the first with it to riaft.interval_target."
        )
    if rounding == "up":
        lower, upper = since_last_visit(time, event, ~event, grid), np.where(event, time, np.inf)
    else:
        lower, upper, entry = _completed_steps(time, event, entry, grid)
    strays = (lower == upper) & (time > 0)
    if strays.any():
        warn(
            f"The times were read as rounded {rounding} to steps of {grid.step:.4g}. Events off "
            f"that grid, in {count_rows(int(strays.sum()))}, were taken as exact: "
            f"{listing(np.unique(time[strays])[:6])}."
        )
    return (lower if entry is None else np.maximum(lower, entry)), upper, entry


def _completed_steps(
    time: Floats, event: Mask, entry: Floats | None, grid: Grid
) -> tuple[Floats, Floats, Floats | None]:
    """A row that was censored within a step was at risk for half of it, as in a life table."""
    on_grid = np.zeros(len(time), bool)
    on_grid[event], on_grid[~event] = grid.holds(time[event]), _rounded_too(time[~event], grid)
    numbers, recorded = grid.nearest(time), time[on_grid]
    start, stop = (np.where(on_grid, grid.points(numbers + k, recorded), time) for k in (0, 1))
    if entry is not None:
        refuse_late_entry(entry, stop)
    if entry is not None and np.ptp(entry[entry > 0]):
        late = np.flatnonzero(entry > 0)
        late = late[_rounded_too(entry[late], grid)]
        ends = np.minimum(grid.points(grid.nearest(entry[late]) + 1, recorded), stop[late])
        # Curves start at the earliest entry, so these cannot all come at the middle of their step.
        entry = entry.copy()
        entry[late] = spread_evenly(entry[late], ends)
    start = start if entry is None else np.maximum(start, entry)
    # A study that ends on a point of the grid saw nothing of the step after it.
    is_last = start > time[event].max(initial=0)
    censored = np.where(is_last, start, (start + stop) / 2)
    return np.where(event, start, censored), np.where(event, stop, np.inf), entry


def _rounded_too(times: Floats, grid: Grid) -> Mask:
    """Exact times fall on the grid now and then, and stay exact."""
    on_grid = grid.holds(times)
    return on_grid & (2 * on_grid.sum() >= len(times))


def since_last_visit(
    time: Floats, event: Mask, censored: Mask, grid: Grid | None, found: Mask | None = None
) -> Floats:
    """The last time at which each row was known to be free of an event that only visits find.

    `found` marks the events that may have waited for a visit; by default, all. A row that was
    censored between visits goes back to the last, since no event after it could have been seen.
    That makes survival at the visits Kaplan-Meier's.
    """
    events = time[event]
    if not len(events):
        return time.copy()
    times, first, place, ties = np.unique(events, True, True, True)
    is_found = np.ones(len(times), bool) if found is None else found[event][first]
    starts, last_seen = times.copy(), time[censored]
    reach = np.where(is_found, _reach_of_heaps(times, ties, grid), times)
    if grid is None:
        is_visit, before, on_time = reach < times, last_seen, np.isin(last_seen, times)
    else:
        on_grid, on_time = grid.holds(events), grid.holds(last_seen)
        is_visit, recorded = on_grid[first] & is_found & (times > 0), events[on_grid]
        starts[is_visit] = grid.points(grid.nearest(times[is_visit]) - 1, recorded)
        before = np.where(on_time, last_seen, grid.points(last_seen // grid.step, recorded))
    starts = np.minimum(starts, reach)

    lower = time.copy()
    lower[event] = starts[place]
    if is_visit.any() and len(last_seen):
        following = np.searchsorted(times[is_visit], last_seen, "right")
        earliest = np.minimum.accumulate(np.r_[starts[is_visit], np.inf][::-1])[::-1]
        before = np.minimum(before, earliest[following])
        # Where only some events wait for a visit, only that share of the time since is lost.
        share, punctual = ties[is_visit].sum() / ties[times > 0].sum(), on_time.mean()
        lost = 1 if share >= NEARLY_ALL else max(share - punctual, 0) / max(1 - punctual, 1e-9)
        lower[censored] = np.minimum(before + (1 - lost) * (last_seen - before), last_seen)
    return lower


def _reach_of_heaps(times: Floats, ties: NDArray[np.intp], grid: Grid | None) -> Floats:
    """Visits grow rarer with time, so a heap may reach far back, past a few stray events."""
    heaps = np.flatnonzero((ties >= 3) & (times > 0))
    size, earlier, passed = ties[heaps], heaps - 1, np.zeros(len(heaps), int)
    moving = np.arange(len(heaps))
    while len(moving := moving[earlier[moving] >= 0]):
        met = ties[earlier[moving]]
        is_stray = met <= np.maximum(size[moving] / 20, 1)
        is_stray &= passed[moving] + met <= size[moving] / 5
        moving = moving[is_stray]
        passed[moving] += met[is_stray]
        earlier[moving] -= 1
    starts = np.r_[times, 0][earlier]
    if grid is not None:
        n_steps = np.maximum((times[heaps] - starts) / grid.step, 1)
        is_empty = 2 * (heaps - earlier - 1) < n_steps - 0.5
        is_sure = is_empty & (-size * np.log(n_steps) < _NO_CHANCE)
        on_grid = grid.holds(np.repeat(times[heaps], size))[size.cumsum() - 1]
        starts = np.where(is_sure | ~on_grid, starts, times[heaps])
    reach = times.copy()
    reach[heaps] = starts
    return reach
