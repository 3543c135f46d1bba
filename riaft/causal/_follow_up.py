"""Warn of results that rest on times at which no one was watching."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._inputs.messages import show
from .._utils.types import Floats
from .._utils.warnings import warn
from ..exceptions import ExtrapolationWarning
from ._estimand import WHOLE_LIFE, Estimand
from ._means import Counterfactuals, Survival
from ._study import Study

# An arm is "almost no one" at a horizon below this many rows, or this share of its rows.
_FEW_ROWS, _FEW_SHARE = 5, 0.01
# The share of events past follow-up that is worth a warning. A mean feels the tail most.
_MUCH, _MUCH_FOR_A_MEAN = 1 / 3, 0.1
_NOTHING_LEFT = 0.05
_ROUGH_ROWS, _ROUGH_DRAWS = 1000, 40


def follow_up_ends(study: Study) -> Floats:
    """The last time at which anyone in each arm was known to be free of the event."""
    lower, received = study.target.lower, study.training.received
    return np.array([lower[received == arm].max() for arm in range(len(study.arms))])


def warn_of_horizon(
    study: Study, horizon: float, advice: str = "Choose an earlier horizon."
) -> None:
    _warn_of_few(study, horizon, np.ones(len(study.arms), bool), advice)


def warn_of_default_times(study: Study, times: Floats, survival: Floats) -> None:
    """`survival` is (arms, times). A curve that has all but reached zero has nothing to invent."""
    ends = follow_up_ends(study)
    left = np.array([np.interp(end, times, own) for end, own in zip(ends, survival, strict=True)])
    _warn_of_few(study, times[-1], left > _NOTHING_LEFT, "Pass times that end sooner.")


def _warn_of_few(study: Study, time: float, arms: NDArray[np.bool_], advice: str) -> None:
    target, received = study.target, study.training.received
    # An event within an interval may have come at its very start.
    is_followed = target.lower >= time
    if target.entry is not None and time > target.entry.min():
        is_followed &= target.entry <= time
    followed, sizes = np.bincount(received, is_followed).astype(int), np.bincount(received)
    few = arms & (followed < np.maximum(np.minimum(_FEW_ROWS, sizes / 2), _FEW_SHARE * sizes))
    if few.any():
        counts = "; ".join(
            f"{followed[arm]} of {sizes[arm]} in arm {show(study.arms.labels[arm])}"
            for arm in np.flatnonzero(few)
        )
        warn(
            f"Almost no one is still followed at time {time:g} ({counts}), so the estimate "
            f"rests on extrapolation. {advice}",
            ExtrapolationWarning,
        )


def warn_of_extrapolation(study: Study, estimand: Estimand, rows: Counterfactuals) -> None:
    """Warn of a late horizon, or of an estimand that takes in times long after follow-up."""
    if estimand.horizon is not None:
        warn_of_horizon(study, estimand.horizons.max())
    if estimand.name not in WHOLE_LIFE:
        return
    ends = follow_up_ends(study)
    rough = rows.at_most(_ROUGH_ROWS).thinned(_ROUGH_DRAWS)
    left = np.diagonal(rough.means(Survival(ends)).mean(axis=0))
    arm = left.argmax()
    if left[arm] > (_MUCH_FOR_A_MEAN if estimand.name == "mean_time" else _MUCH):
        warn(
            f"{estimand.name!r} rests on times past follow-up: under arm "
            f"{show(study.arms.labels[arm])}, about {left[arm]:.0%} of the events would come after "
            f"time {ends[arm]:g}, when its follow-up ends. The data say nothing of when, so that "
            "part is extrapolation. Use 'rmst', 'survival' or 'risk' with a horizon.",
            ExtrapolationWarning,
        )


def within_follow_up(study: Study, estimand: Estimand, figures: Floats) -> Floats:
    """Blank the medians that are not reached. `figures` is (draws, arms, ...)."""
    if estimand.name != "median_survival":
        return figures
    ends = follow_up_ends(study)
    is_late = (ends[:, None] < figures.T).mean(axis=-1).T

    def name_arms(marked: NDArray[np.bool_]) -> str:
        arms = np.flatnonzero(marked.reshape(len(ends), -1).any(axis=1))
        return ", ".join(f"arm {show(study.arms.labels[a])} (time {ends[a]:g})" for a in arms)

    if (missing := is_late >= 0.5).any():
        warn(
            f"The median is not reached by the end of follow-up in {name_arms(missing)}, and is "
            "given as NaN. Use 'rmst', 'survival' or 'risk' with a horizon.",
            ExtrapolationWarning,
        )
    if (doubtful := (is_late > 0.025) & ~missing).any():
        warn(
            f"The median may lie past the end of follow-up in {name_arms(doubtful)}, so the upper "
            "end of its interval is extrapolation.",
            ExtrapolationWarning,
        )
    return np.where(missing, np.nan, figures)
