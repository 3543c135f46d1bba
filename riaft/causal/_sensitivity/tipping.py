"""How much confounding between two arms it takes to overturn their effect."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from ..._posterior.blocks import Draws
from ..._posterior.summaries import interval, summarise
from ..._utils.types import Floats
from ..._utils.warnings import each_warning_once, warn
from ...exceptions import RiaftWarning
from .._effects import average_effects
from .._estimand import Estimand
from .._means import Counterfactuals, Positions
from .._population import Population
from .._study import Study
from ..results import TippingPoint
from .confounding import Shift

_GRID, _KNOTS = 41, 15
_ROUGH_ROWS, _ROUGH_DRAWS = 2000, 40
# From next to nothing, up to more than anyone would believe.
SIZES = 0.01 * 2.0 ** np.arange(11)
WIDE_KNOTS = np.r_[-SIZES[::-1], 0, SIZES]


class Surface:
    """An effect's draws as a function of c(a, b) and c(b, a), with no confounding elsewhere.

    Each arm's mean depends on one of the two. It is computed at the knots, and interpolated.
    """

    def __init__(
        self,
        study: Study,
        rows: Counterfactuals,
        estimand: Estimand,
        pair: tuple[int, int],
        shift: Shift,
        knots: Floats,
    ) -> None:
        self.estimand = estimand
        knots = knots[[0, -1]] if shift.is_linear else knots
        self.arms = [
            CubicSpline(knots, _shifted_means(study, rows, estimand, arms, shift, knots), axis=1)
            for arms in (pair, pair[::-1])
        ]

    def effect(self, of_treatment: float, of_reference: float) -> Floats:
        treated, control = self.arms[0](of_treatment), self.arms[1](of_reference)
        return self.estimand.contrast(*map(self.estimand.figures, (treated, control)))[:, 0]

    def opposed(self, size: float) -> Floats:
        """The two values move the effect in opposite ways. Of all that are no larger than some
        size, those with opposite signs therefore move it furthest."""
        return self.effect(size, -size)

    def direction(self, change: float, step: float) -> int:
        """The sign of the size that moves the effect the way of `change`."""
        return 1 if change * np.mean(self.opposed(step) - self.opposed(-step)) >= 0 else -1


def _shifted_means(
    study: Study,
    rows: Counterfactuals,
    estimand: Estimand,
    arms: tuple[int, ...],
    shift: Shift,
    knots: Floats,
) -> Floats:
    """The mean under the first arm, at each value of its c against the second: (draws, knots,
    values)."""
    arm, other = arms
    rows, amounts = rows.under(arm), (knots * shift.size).tolist()
    if shift.is_linear:
        chances = shift.chances(study)

        def by_chance(positions: Positions, draws: Draws, predictives: list[Any]) -> Any:
            chance = chances.draws(positions, draws, len(rows.posterior))[:, other]
            return (shift.apply(predictives[0], amount * chance) for amount in amounts)

        return rows.means(estimand, by_chance)

    def in_full(positions: Positions, draws: Draws, predictives: list[Any]) -> Any:
        return (shift.apply(predictives[0], amount) for amount in amounts)

    # Only those who received the other arm are moved.
    is_moved = study.training.received[rows.positions] == other
    means = np.zeros((len(rows.posterior), len(knots), estimand.n_values))
    for part, adjust in (is_moved, in_full), (~is_moved, None):
        if part.any():
            means += part.mean() * rows.take(part).means(estimand, adjust)
    return means


def find_tipping_point(
    study: Study,
    estimand: Estimand,
    pair: tuple[int, int],
    shift: Shift,
    limit: float | None,
    level: float,
) -> TippingPoint:
    population = Population.choose(study)
    unadjusted = average_effects(study, population, estimand, [pair])
    draws = unadjusted.draws[:, 0]
    if np.isnan(draws).any():
        raise ValueError("The effect has no estimate, so nothing can overturn it.")
    side = 1 if np.median(draws) > estimand.null else -1
    with each_warning_once():
        if limit is None:
            rough = population.rows.at_most(_ROUGH_ROWS).thinned(_ROUGH_DRAWS)
            limit = _default_limit(Surface(study, rough, estimand, pair, shift, WIDE_KNOTS), draws)
        values = np.linspace(-limit, limit, _GRID)
        # At one time, a curve can be steep or have corners. Areas under it, and means, are smooth.
        has_corners = estimand.name in ("survival", "risk", "average_hazard", "median_survival")
        knots = values if has_corners else np.linspace(-limit, limit, _KNOTS)
        surface = Surface(study, population.rows, estimand, pair, shift, knots)
    sign = surface.direction(-side, limit)

    def margin(size: float) -> float:
        return float(np.min(side * (interval(surface.opposed(sign * size), level) - estimand.null)))

    sizes = values[_GRID // 2 :].clip(0)
    reached = np.flatnonzero([margin(size) <= 0 for size in sizes])
    if not len(reached):
        warn(
            f"No confounding up to {limit:.3g} overturns the effect. Raise limit to look further.",
            RiaftWarning,
        )
        size = np.nan
    else:
        size = brentq(margin, sizes[reached[0] - 1], sizes[reached[0]]) if reached[0] else 0.0

    treated, control = (estimand.figures(arm(values))[:, :, 0] for arm in surface.arms)
    grid = pd.concat(
        [summarise(estimand.contrast(own[:, None], control), level) for own in treated.T]
    )
    grid.index = pd.MultiIndex.from_product([values, values], names=["c_treatment", "c_reference"])
    table = study.arms.table([pair]).join(summarise(unadjusted.draws, level))
    table = table.assign(
        tipping_point=size, c_treatment=sign * size + 0.0, c_reference=0.0 - sign * size
    )
    return TippingPoint(
        grid.reset_index(),
        unit=shift.unit,
        level=level,
        _table=table,
        population=population.words,
        convergence=unadjusted.convergence,
        **estimand.asked,
    )


def _default_limit(rough: Surface, draws: Floats) -> float:
    """Half as much again as it takes to cancel a high draw of the effect."""

    def scaled(effects: Floats) -> Floats:
        return np.log(np.maximum(effects, 1e-300)) if rough.estimand.is_ratio else effects

    sign = rough.direction(-np.median(scaled(draws)), SIZES[3])
    start = np.median(scaled(rough.opposed(0)))
    moves = [abs(np.median(scaled(rough.opposed(sign * size))) - start) for size in SIZES]
    high = np.quantile(abs(scaled(draws)), 0.95)
    return 1.5 * float(np.interp(high, np.fmax.accumulate(moves), SIZES))
