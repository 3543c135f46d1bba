"""Arms whose clocks differ: in when they start, or in how finely they were read."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import betabinom

from ..._utils.seeds import fixed_sample
from ..._utils.warnings import warn
from ..grid import find_grid
from ..messages import show
from ..target import Target

_FEW_EVENTS, _MOST_ROWS = 20, 2000
# An arm's first events are set against this many of its events, and a few of them may be strays.
_EARLY_EVENTS, _STRAYS = 50, 2
_SURPRISE = 1e-4
# An arm's events may well gather pace as this power of time, with no wait at all.
_STEEPEST = 1.5


def warn_of_unlike_grids(target: Target, labels: pd.Index, arms: NDArray[np.int32]) -> None:
    """Warn if one arm's times are rounded more coarsely than another's."""
    if found := coarser_arm(target, arms):
        coarse, fine, step = found
        warn(
            f"The events of arm {show(labels[coarse])} are recorded in steps of {step:.4g}, and "
            f"those of arm {show(labels[fine])} more finely. That alone can look like an effect, "
            f"above all between the steps. Round every arm's times to steps of {step:.4g} in the "
            "same direction, and name it in rounding= of riaft.survival_target; or give each "
            "row's own bounds to riaft.interval_target."
        )


def coarser_arm(target: Target, arms: NDArray[np.int32]) -> tuple[int, int, float] | None:
    if not target.is_right_censored_only:
        return None
    is_timed = target.observed if target.is_rounded else target.lower == target.upper
    events = {int(arm): target.upper[is_timed & (arms == arm)] for arm in np.unique(arms)}
    events = {arm: times for arm, times in events.items() if len(times) >= _FEW_EVENTS}
    for coarse, times in events.items():
        grid = find_grid(times)
        if grid is None or grid.step < np.median(times) / 50:
            continue
        share = grid.holds(times).mean()
        for fine, others in events.items():
            if grid.holds(others).mean() < share - 0.3:
                return coarse, fine, grid.step
    return None


def warn_of_immortal_time(target: Target, labels: pd.Index, arms: NDArray[np.int32]) -> None:
    """Warn of an arm that has no events at first, though it has many soon after."""
    if coarser_arm(target, arms):
        return
    samples = [target.take(_sample(arms == arm)) for arm in range(len(labels))]
    for arm, (label, own) in enumerate(zip(labels, samples, strict=True)):
        ends = (_end_of_gap(own, other) for other in samples if other is not own)
        if (end := next(filter(None, ends), None)) is not None:
            before = target.observed & (target.upper < end)
            n_own = int(np.sum(before & (arms == arm)))
            warn(
                f"Arm {show(label)} has {'almost ' * bool(n_own)}no early events: {n_own} before "
                f"time {end:.4g}, against {before.sum() - n_own} in the rest of the "
                "study. If its treatment starts after time zero, whoever got it had to live that "
                "long, and that time is credited to the treatment. Name the column with the start "
                "in treatment_time, and set a landmark or a grace_period."
            )


def _end_of_gap(own: Target, other: Target) -> float | None:
    """When an arm's events begin, if no steady effect on the hazard or on time would start so late.

    Time is measured by the other arm's hazard. On that clock a hazard ratio, however small, only
    spaces the events more widely, and so does a time ratio once the other's times are stretched.
    """
    events = np.sort(own.lower[own.observed])[:_EARLY_EVENTS]
    times = np.sort(other.upper[other.observed])
    if min(len(events), len(times)) < _FEW_EVENTS:
        return None
    ranks = np.arange(1, _STRAYS + 2)

    def is_late(shares: NDArray[np.float64], n_ticks: int, surprise: float) -> NDArray[np.bool_]:
        """Whether so much of a clock, which has so many ticks, would pass by chance."""
        passed = np.floor(shares.clip(0, 1) * n_ticks)
        return betabinom.sf(passed - 1, n_ticks, ranks, len(events) - ranks) < surprise

    steps = 1 / _at_risk(other, times).clip(1)
    ticks = steps * _at_risk(own, times) * (times <= events[-1])
    if not ticks.any():
        return None
    shares = np.r_[0, ticks.cumsum()][np.searchsorted(times, events[ranks - 1])] / ticks.sum()
    if not (found := is_late(shares, int(np.count_nonzero(ticks)), _SURPRISE)).any():
        return None

    origin = 0.0 if other.entry is None else min(other.entry.min(), events[0])
    # Early deaths in the other arm, as after an operation, are no gap in this one.
    rise = ((events[ranks - 1] - origin) / (events[-1] - origin)) ** _STEEPEST
    found &= is_late(rise, 100 * len(events), 100 * _SURPRISE)
    is_last = np.diff(times, append=np.inf) > 0
    spans, hazard = np.r_[0, times[is_last] - origin], np.r_[0, steps.cumsum()[is_last]]
    reached = min(np.sum(1 / _at_risk(own, events).clip(1)), hazard[-1])
    stretch = np.interp(reached, hazard, spans) / (events[-1] - origin)
    shares = np.interp((events[ranks - 1] - origin) * stretch, spans, hazard) / reached
    found &= is_late(shares, int(np.sum(steps.cumsum() <= reached)), 10 * _SURPRISE)
    return float(events[found.argmax()]) if found.any() else None


def _at_risk(target: Target, times: NDArray[np.float64]) -> NDArray[np.intp]:
    entry = np.zeros(len(target)) if target.entry is None else np.sort(target.entry)
    return np.searchsorted(entry, times, "right") - np.searchsorted(
        np.sort(target.last_seen), times
    )


def _sample(rows: NDArray[np.bool_]) -> NDArray[np.intp]:
    """In a large table even a gradual change of the effect would count as a gap."""
    positions = np.flatnonzero(rows)
    return positions[fixed_sample(len(positions), _MOST_ROWS)]
