"""How much confounding between two arms it takes to overturn their effect."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from ..._posterior.blocks import Draws
from ..._posterior.predictive import Predictive
from ..._posterior.summaries import interval, summarise
from ..._utils.types import Floats
from ..._utils.warnings import warn
from ...exceptions import RiaftWarning
from .._means import Counterfactuals, Positions, Shifted
from .._question import Question
from ..results import TippingPoint
from .confounding import Shift

_GRID, _KNOTS = 41, 15
_ROUGH_ROWS, _ROUGH_DRAWS = 2000, 40
# From next to nothing, up to more than anyone would believe.
SIZES = 0.01 * 2.0 ** np.arange(11)
WIDE_KNOTS = np.r_[-SIZES[::-1], 0, SIZES]


class Surface:
    """An effect's draws as a function of c(a, b) and c(b, a).

    A hidden prognosis u gives c(i, j) = u_i - u_j, so it cannot part two arms and leave a third
    level with both. Other arms are placed midway: c(a, other) = c(a, b) / 2, and c(b, other) =
    c(b, a) / 2. On log time the answer would be the same wherever they lay.

    Each arm's mean then depends on one of the two. It is computed at the knots, and interpolated.
    """

    def __init__(
        self,
        question: Question,
        rows: Counterfactuals,
        pair: tuple[int, int],
        shift: Shift,
        knots: Floats,
    ) -> None:
        self.estimand, received = question.estimand, question.population.cohort.received
        knots = knots[[0, -1]] if shift.is_linear else knots
        chances, amounts = shift.propensities(question), (knots * shift.size).tolist()
        is_pace = shift.on_log_time and shift.cause is None and chances is None
        rows = replace(rows, received=received, adjusts_averages=is_pace)

        def spline(arm: int, other: int) -> CubicSpline:
            distance = np.full(len(rows.versions), 0.5, np.float32)
            distance[[arm, other]] = 0, 1

            def adjust(positions: Positions, draws: Draws, own: list[Predictive]) -> Shifted:
                share = distance[received[positions[0]]]
                if chances is not None:
                    share = distance @ chances.draws(positions, draws, len(rows.posterior))
                return (shift.apply(own[0], c * share) for c in amounts) if share.any() else own

            means = rows.under(arm).means(self.estimand, adjust)
            return CubicSpline(knots, means * np.ones((len(knots), 1)), axis=1)

        self.arms = spline(*pair), spline(*pair[::-1])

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


def find_tipping_point(
    question: Question, shift: Shift, limit: float | None, level: float
) -> TippingPoint:
    draws, names, rows = question.draws(), question.table(), question.population.rows
    asked, grids, signed = question.record(draws), [], np.full(len(names), np.nan)
    for group, _, is_in in question.cells():
        if not np.isnan(draws[:, group]).any():
            own = rows.take(is_in[rows.positions])
            signed[group], grid = _tip(question, own, draws[:, group], shift, limit, level)
            grids.append(names.iloc[[group], :-2].merge(grid, how="cross"))
    if not grids:
        raise ValueError("The effect has no estimate, so nothing can overturn it.")
    table = names.join(summarise(draws, level))
    table = table.assign(
        tipping_point=abs(signed), c_treatment=signed + 0.0, c_reference=0 - signed
    )
    grid, n_arms = pd.concat(grids, ignore_index=True), len(question.study.arms)
    return TippingPoint(grid, shift.unit, level, table, n_arms, **asked)


def _tip(
    question: Question,
    rows: Counterfactuals,
    draws: Floats,
    shift: Shift,
    limit: float | None,
    level: float,
) -> tuple[float, pd.DataFrame]:
    """The c(a, b) at which the effect over some rows tips, and its grid."""
    estimand, (pair,) = question.estimand, question.pairs
    side = 1 if np.median(draws) > estimand.null else -1
    if limit is None:
        rough = rows.at_most(_ROUGH_ROWS).thinned(_ROUGH_DRAWS)
        limit = _default_limit(Surface(question, rough, pair, shift, WIDE_KNOTS), draws)
    values = np.linspace(-limit, limit, _GRID)
    # At one time, a curve can be steep or have corners. Areas under it, and means, are smooth.
    has_corners = estimand.name in ("survival", "risk", "average_hazard", "median_survival")
    knots = values if has_corners else np.linspace(-limit, limit, _KNOTS)
    surface = Surface(question, rows, pair, shift, knots)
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
    return sign * size, grid.reset_index()


def _default_limit(rough: Surface, draws: Floats) -> float:
    """Half as much again as it takes to cancel a high draw of the effect."""

    def scaled(effects: Floats) -> Floats:
        return np.log(np.maximum(effects, 1e-300)) if rough.estimand.is_ratio else effects

    sign = rough.direction(-np.median(scaled(draws)), SIZES[3])
    start = np.median(scaled(rough.opposed(0)))
    moves = [abs(np.median(scaled(rough.opposed(sign * size))) - start) for size in SIZES]
    high = np.quantile(abs(scaled(draws)), 0.95)
    return 1.5 * float(np.interp(high, np.fmax.accumulate(moves), SIZES))
