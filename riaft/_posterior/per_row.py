"""Summaries over draws, one for each row of a block."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp, ndtri

from .._inputs import Rows
from .._utils.types import Floats
from .draws import AFTPosterior
from .predictive import SMALLEST_SHARE, Quantity, bisect


def quantity_draws(posterior: AFTPosterior, versions: list[Rows], quantity: Quantity) -> Floats:
    """(versions, draws, rows)"""
    out = np.empty((len(versions), len(posterior), len(versions[0])))
    for draws, predictives in posterior.predictives(versions, quantity.is_central):
        for version, predictive in zip(out, predictives, strict=True):
            version[draws] = predictive.value(quantity)
    return out


def mean_quantity(posterior: AFTPosterior, rows: Rows, quantity: Quantity) -> Floats:
    total = np.zeros(len(rows))
    for _, (predictive,) in posterior.predictives([rows], quantity.is_central):
        # Adding draw by draw gives a row the same rounding in a batch of any size.
        for values in predictive.value(quantity):
            total += values
    return total / len(posterior)


def mean_survival(posterior: AFTPosterior, rows: Rows, times: Floats) -> Floats:
    """(rows, times), for increasing times."""
    total = np.zeros((len(times), len(rows)))
    for _, (predictive,) in posterior.predictives([rows], width=-(-len(times) // 8)):
        total += predictive.curves(times).sum(axis=0, dtype=np.float64)
    # Rounding must not make a curve rise.
    return np.minimum.accumulate(total.T / len(posterior), axis=1)


def cumulative_hazard(posterior: AFTPosterior, rows: Rows, times: Floats) -> Floats:
    """(rows, times), for many increasing positive times.

    The curves are smooth on the scale of the narrowest error component. Where a grid that is fine
    on that scale has fewer points than `times`, they are computed there and interpolated.
    """
    log_times = np.log(times)
    narrowest = np.sqrt(posterior.parameters["error_variance"].min())
    n_points = int(6 * np.ptp(log_times) / narrowest) + 8
    if n_points >= len(times):
        return _cumulative_hazard(posterior, rows, times)
    grid = np.linspace(log_times[0], log_times[-1], n_points)
    hazard = CubicSpline(grid, _cumulative_hazard(posterior, rows, np.exp(grid)), axis=1)(log_times)
    return np.maximum.accumulate(np.maximum(hazard, 0), axis=1)


def _cumulative_hazard(posterior: AFTPosterior, rows: Rows, times: Floats) -> Floats:
    survival = mean_survival(posterior, rows, times)
    hazard = -np.log(np.maximum(survival, SMALLEST_SHARE))
    row, time = np.nonzero(survival < SMALLEST_SHARE)
    if len(row):
        never = np.full(len(row), np.inf)
        hazard[row, time] = -log_predictive_density(posterior, rows.take(row), times[time], never)
    return np.maximum.accumulate(hazard, axis=1)


def log_predictive_density(
    posterior: AFTPosterior, rows: Rows, lower: Floats, upper: Floats
) -> Floats:
    total = np.full(len(rows), -np.inf)
    for _, (predictive,) in posterior.predictives([rows]):
        total = np.logaddexp(total, logsumexp(predictive.log_likelihood(lower, upper), axis=0))
    return total - np.log(len(posterior))


def predictive_quantile(posterior: AFTPosterior, rows: Rows, quantile: float) -> Floats:
    (predictive,) = posterior.predictive([rows], posterior.all_draws)
    # The answer lies between the smallest and the largest quantile of any draw's component.
    low, high = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    for mean, variance in zip(predictive.mean.T, predictive.variance.T, strict=True):
        scale = np.sqrt(variance[:, None] + predictive.extra_variance)
        own = predictive.location + (mean[:, None] + ndtri(quantile) * scale)
        low, high = np.minimum(low, own.min(axis=0)), np.maximum(high, own.max(axis=0))
    # Tail areas are accurate where they are small, so a low quantile is sought in mirror image.
    sign = 1 if quantile >= 0.5 else -1
    if sign < 0:
        predictive, low, high = predictive.mirrored(), -high, -low

    def tail(log_time: Floats) -> Floats:
        curves = predictive.lowered(log_time).curves_at_log(np.zeros(1))
        return curves[:, 0].mean(axis=0, dtype=np.float64)

    return np.exp(posterior.centre + sign * bisect(tail, min(quantile, 1 - quantile), low, high))
