"""How much confounding between two arms it takes to overturn their effect."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from ..._posterior.blocks import over_rows
from ..._posterior.predictive import Quantity
from ..._posterior.summaries import interval, summarise
from ..._utils.types import Floats
from ..._utils.warnings import warn
from .._arms import Arms
from .._effects import check_convergence
from .._estimand import Estimand
from .._means import Population
from .._models.propensity import Propensities
from ..results import TippingPoint

# An arm's mean is smooth in its confounding value, so a spline through a few values serves.
_KNOTS, _GRID = 13, 41


def find_tipping_point(
    population: Population,
    propensities: Propensities,
    estimand: Estimand,
    arms: Arms,
    pair: tuple[int, int],
    limit: float | None,
    unit: tuple[str, float],
    level: float,
) -> TippingPoint:
    unit_name, unit_size = unit
    if limit is None:
        limit = _default_limit(population, propensities, pair) / unit_size
    knots = np.linspace(-limit, limit, _KNOTS)
    means = _lowered_means(population, propensities, estimand.quantity, pair, knots * unit_size)
    treated, control = CubicSpline(knots, means[0]), CubicSpline(knots, means[1])

    def effect(of_treatment: float, of_reference: float | Floats) -> Floats:
        return estimand.contrast(treated(of_treatment), control(of_reference))

    check_convergence(effect(0, 0)[:, None], population)
    # The effect falls with c(a, b) and rises with c(b, a). Of all values no larger than some size,
    # the pair with opposite signs therefore moves it furthest.
    sign = 1 if np.median(effect(0, 0)) > estimand.null else -1

    def margin(size: float) -> float:
        bounds = interval(effect(sign * size, -sign * size), level)
        return float(np.min(sign * (bounds - estimand.null)))

    if margin(0) <= 0:
        size = 0.0
    elif margin(limit) > 0:
        warn(f"No confounding up to {limit:.3g} overturns the effect. Raise limit to look further.")
        size = np.nan
    else:
        size = brentq(margin, 0, limit)

    values = np.linspace(-limit, limit, _GRID)
    grid = pd.concat([summarise(effect(value, values).T, level) for value in values])
    grid.index = pd.MultiIndex.from_product([values, values], names=["c_treatment", "c_reference"])
    table = arms.table([pair]).join(summarise(effect(0, 0)[:, None], level))
    table = table.assign(
        tipping_point=size, c_treatment=sign * size + 0.0, c_reference=0.0 - sign * size
    )
    horizon = estimand.quantity.horizon
    return TippingPoint(grid.reset_index(), estimand.name, horizon, unit_name, level, table)


def _default_limit(
    population: Population, propensities: Propensities, pair: tuple[int, int]
) -> float:
    """Half as much again as it takes to cancel a high draw of the log-time effect."""
    means = population.means(Quantity("log_time"))
    high = np.quantile(abs(means[:, pair[0]] - means[:, pair[1]]), 0.95)
    shares = propensities.draws(population.positions, np.arange(1), 1)[0].mean(axis=1)
    return float(max(1.5 * high / shares[list(pair)].sum(), 0.01))


def _lowered_means(
    population: Population,
    propensities: Propensities,
    quantity: Quantity,
    pair: tuple[int, int],
    values: Floats,
) -> Floats:
    """Each arm's mean when its c against the other arm takes each value: (2, values, draws)."""
    posterior = population.posterior

    def block_sums(block: slice) -> Floats:
        part, out = population.take(block), np.empty((2, len(values), len(posterior)))
        versions = [part.versions[arm] for arm in pair]
        for draws, both in posterior.predictives(versions, quantity.is_central):
            scores = propensities.draws(part.positions, draws, len(posterior))
            for side, predictive in enumerate(both):
                for index, value in enumerate(values.tolist()):
                    lowered = predictive.lowered(value * scores[:, pair[1 - side]])
                    out[side, index, draws] = lowered.value(quantity).sum(axis=1)
        return out

    return np.divide(
        sum(over_rows(block_sums, len(population), population.n_jobs)), len(population)
    )
