"""Warn of results that rest on times at which no one like the chosen rows was watched."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

from .._inputs.messages import show
from .._nonparametric import ratio
from .._utils.types import Floats
from .._utils.warnings import warn
from ..exceptions import ExtrapolationWarning
from ._estimand import WHOLE_LIFE, Estimand
from ._means import Survival
from ._overlap import Mask
from ._population import Population
from ._study import Study

# "Almost no one" is fewer than this many rows, or this share of them.
_FEW_ROWS, _FEW_SHARE = 5, 0.01
# Some rows' follow-up is short if so few are left with less than this chance, shared among cells.
_SURPRISE = 0.01
# The share of events past follow-up that is worth a warning. A mean feels the tail most.
_MUCH, _MUCH_FOR_A_MEAN = 1 / 3, 0.1
_NOTHING_LEFT = 0.05
_ROUGH_ROWS, _ROUGH_DRAWS, _LOOKS, _MOST_NAMED = 1000, 40, 40, 6


class Watched:
    """The follow-up of the patients who bear on each cell: an arm that is compared, in a group.

    Other rows than the study's have no follow-up, so the study's patients with the same covariates
    stand in for them. A small cell has few patients at any time, and borrows from its arm. So it
    counts as unwatched only if its arm is, or if it lost clearly more than the arm did.
    """

    def __init__(
        self, study: Study, population: Population, comparisons: Sequence[Sequence[int]]
    ) -> None:
        self.study, self.population, layout = study, population, study.layout
        self.target, self.received = layout.followed, layout.arm
        like = population.cohort.twins_of(study.training)[layout.patient]
        self.is_compared = np.isin(np.arange(len(study.arms)), comparisons)[:, None]
        self.cells = self.received * population.n_groups + population.codes[like].clip(0)
        weights = np.where(like < 0, 0, population.counted(comparisons)[self.received, like])
        # They add up to the number of equal patients that each cell is worth.
        worth = ratio(self._sums(weights), self._sums(weights**2))
        self.weights = weights * worth.ravel()[self.cells]

    def warn_of_extrapolation(self, estimand: Estimand) -> None:
        """Warn of a late horizon, or of an estimand that takes in times long after follow-up."""
        if estimand.horizon is not None:
            time = estimand.horizons.max()
            followed, is_unwatched, _ = self._at(time)
            if estimand.has_default_times and is_unwatched.any():
                # A curve that has all but reached zero has nothing to invent.
                is_unwatched &= self._left_at_ends() > _NOTHING_LEFT
            if is_unwatched.any():
                sizes, cells = self._sums(self.weights), np.argwhere(is_unwatched)
                counts = "; ".join(
                    f"{followed[a, g]:.0f} of {sizes[a, g]:.0f} in {self._cell(a, g)}"
                    for a, g in cells[:_MOST_NAMED]
                ) + "; and more" * (len(cells) > _MOST_NAMED)
                warn(
                    f"Almost no one is still followed at time {time:g} ({counts}), so the estimate "
                    "rests on extrapolation. Ask about earlier times.",
                    ExtrapolationWarning,
                )
        if estimand.name in WHOLE_LIFE:
            left = self._left_at_ends()
            if left.max() > (_MUCH_FOR_A_MEAN if estimand.name == "mean_time" else _MUCH):
                arm, group = np.unravel_index(left.argmax(), left.shape)
                warn(
                    f"{estimand.name!r} rests on times past follow-up: under "
                    f"{self._cell(arm, group)}, about {left.max():.0%} of the events would come "
                    f"after time {self.ends[arm, group]:g}, when its follow-up ends. The data say "
                    "nothing of when, so that part is extrapolation. Use 'rmst', 'survival' or "
                    "'risk' with a horizon.",
                    ExtrapolationWarning,
                )

    def blank_late_medians(
        self, estimand: Estimand, figures: Floats, arms: Sequence[int]
    ) -> Floats:
        """`figures` is (draws, arms, groups, 1), over the rows of a comparison of these arms."""
        if estimand.name != "median_survival":
            return figures
        is_own = np.isin(np.arange(len(self.ends)), arms)[:, None]
        is_late = (self.ends < figures[..., 0]).mean(axis=0) * is_own
        missing, doubtful = is_late >= 0.5, (is_late > 0.025) & (is_late < 0.5)
        for marked, text in (
            (missing, "is not reached by the end of follow-up, and is given as NaN,"),
            (doubtful, "may lie past the end of follow-up, and its interval is extrapolation,"),
        ):
            for arm in np.flatnonzero(marked.any(axis=1)):
                group, more = marked[arm].argmax(), marked[arm].sum() - 1
                warn(
                    f"The median {text} in {self._cell(arm, group)} (time "
                    f"{self.ends[arm, group]:g}){f' and {more} more groups' * bool(more)}. Use "
                    "'rmst', 'survival' or 'risk' with a horizon.",
                    ExtrapolationWarning,
                )
        return np.where(missing[..., None], np.nan, figures)

    @cached_property
    def ends(self) -> Floats:
        """(arms, groups): the last time at which anyone in the arm was known to be free of the
        event, or the first of some times at which the cell's own follow-up had run short."""
        lower, arms = self.target.lower, range(len(self.study.arms))
        ends = np.array(
            [[lower[self.received == a].max()] * self.population.n_groups for a in arms]
        )
        for time in np.unique(np.quantile(lower, np.arange(1, _LOOKS) / _LOOKS)):
            ends = np.where(self._at(time, False)[2], np.minimum(ends, time), ends)
        return ends

    def _at(self, time: float, from_entry: bool = True) -> tuple[Floats, Mask, Mask]:
        """For each cell: how many are followed, whether that is too few, and whether it is clearly
        fewer than its arm's follow-up would leave."""
        target = self.target
        # An event within an interval may have come at its very start.
        is_followed = target.lower >= time
        if from_entry and target.entry is not None and time > target.entry.min():
            is_followed &= target.entry <= time
        kinds = is_followed, ~is_followed & (target.upper > time), np.ones(len(target))
        followed, lost, sizes = (self._sums(self.weights * kind) for kind in kinds)
        in_arm, lost_in_arm, arm_sizes = (np.bincount(self.received, k)[:, None] for k in kinds)
        is_few = self.is_compared & (followed + 1e-9 < np.maximum(_FEW_ROWS, _FEW_SHARE * sizes))
        least = np.maximum(np.minimum(_FEW_ROWS, arm_sizes / 2), _FEW_SHARE * arm_sizes)
        # The binomial chance of losing so many: in a cell, or in its group as a whole.
        expected = (followed + lost) * ratio(lost_in_arm, in_arm + lost_in_arm)
        chances = _chance(followed, lost, expected), _chance(*np.sum([followed, lost, expected], 1))
        is_short = is_few & (np.minimum(*chances) < _SURPRISE / followed.size)
        return followed, is_short | (is_few & (in_arm < least)), is_short

    def _left_at_ends(self) -> Floats:
        """Roughly, each cell's survival at the end of its follow-up."""
        population, arms = self.population, np.flatnonzero(self.is_compared).tolist()
        rows = population.rows.at_most(_ROUGH_ROWS * population.n_groups).thinned(_ROUGH_DRAWS)
        times, places = np.unique(self.ends.ravel(), return_inverse=True)
        (means,) = replace(population, rows=rows).means(Survival(times), [arms])
        left = np.take_along_axis(means.mean(axis=0), places.reshape(*self.ends.shape, 1), axis=2)
        return np.nan_to_num(left[..., 0]) * self.is_compared

    def _sums(self, values: NDArray[np.floating]) -> NDArray[Any]:
        shape = len(self.study.arms), self.population.n_groups
        return np.bincount(self.cells, values, shape[0] * shape[1]).reshape(shape)

    def _cell(self, arm: int | np.intp, group: int | np.intp) -> str:
        return f"arm {show(self.study.arms.labels[arm])}{self.population.where(group)}"


def _chance(followed: Floats, lost: Floats, expected: Floats) -> Floats:
    share = ratio(expected, followed + lost).clip(0, 1)
    return np.where(lost >= 1, betainc(np.maximum(lost, 1), followed + 1, share), 1)
