"""Arms whose clocks differ: in when they start, or in how finely they were read."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import betaincc

from ..._utils.seeds import fixed_sample
from ..._utils.warnings import warn
from ..grid import find_grid
from ..messages import show
from ..target import Target

_FEW_EVENTS, _MOST_ROWS = 20, 2000
# An arm's first events are set against this many of its events, and a few of them may be strays.
_EARLY_EVENTS, _STRAYS = 50, 2
_SURPRISE = 1e-6


def warn_of_unlike_grids(target: Target, labels: pd.Index, arms: NDArray[np.int32]) -> None:
    """Warn if one arm's times are rounded more coarsely than another's."""
    if found := _coarser_arm(target, arms):
        coarse, fine, step = found
        warn(
            f"The events of arm {show(labels[coarse])} are recorded in steps of {step:.4g}, and "
            f"those of arm {show(labels[fine])} more finely. That alone can look like an effect, "
            f"above all between the steps. Round every arm's times to steps of {step:.4g} in the "
            "same direction, and name it in rounding= of riaft.survival_target; or give each "
            "row's own bounds to riaft.interval_target."
        )


def _coarser_arm(target: Target, arms: NDArray[np.int32]) -> tuple[int, int, float] | None:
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
    """Warn of an arm that has no events at first, though it has many soon after.

    Time is measured by the events that the arm would have had at the others' hazard. On that
    clock a benefit, however large, only spaces its events more widely. A wait leaves a gap.
    """
    if _coarser_arm(target, arms):
        return
    entry = np.zeros(len(target)) if target.entry is None else target.entry
    for arm, label in enumerate(labels):
        own, others = (_sample(rows) for rows in (arms == arm, arms != arm))
        events = np.sort(target.lower[own[target.observed[own]]])[:_EARLY_EVENTS]
        if len(events) < _FEW_EVENTS:
            continue
        times = np.sort(target.upper[others[target.observed[others]]])
        at_risk = [
            np.searchsorted(np.sort(entry[rows]), times)
            - np.searchsorted(np.sort(target.last_seen[rows]), times)
            for rows in (own, others)
        ]
        clock = np.r_[0, np.cumsum(at_risk[0] / np.maximum(at_risk[1], 1))]
        ranks = np.arange(1, _STRAYS + 2)
        passed = np.searchsorted(times, events[ranks - 1])
        whole = clock[np.searchsorted(times, events[-1], "right")]
        chances = betaincc(ranks, len(events) - ranks, clock[passed] / max(whole, 1e-9))
        # The clock is itself an estimate, from the others' events.
        chances[passed < _FEW_EVENTS] = 1
        if (chances < _SURPRISE).any():
            strays = int(np.argmax(chances < _SURPRISE))
            before = target.observed & (target.upper < events[strays])
            n_own = int(np.sum(before & (arms == arm)))
            warn(
                f"Arm {show(label)} has {'almost ' * bool(n_own)}no early events: {n_own} before "
                f"time {events[strays]:.4g}, against {before.sum() - n_own} in the rest of the "
                "study. If its treatment starts after time zero, whoever got it had to live that "
                "long, and that time is credited to the treatment. Name the column with the start "
                "in treatment_time, and set a landmark or a grace_period."
            )


def _sample(rows: NDArray[np.bool_]) -> NDArray[np.intp]:
    """In a large table even a gradual change of the effect would count as a gap."""
    positions = np.flatnonzero(rows)
    return positions[fixed_sample(len(positions), _MOST_ROWS)]
