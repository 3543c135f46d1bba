"""Summaries over draws, one for each row of a block."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp

from .._inputs import Rows
from .._utils.types import Floats
from .draw_sets import TimeDraws
from .draws import AFTPosterior
from .lognormal import SMALLEST_SHARE
from .numerics import bisect, centred_log
from .predictive import Predictive, Quantity, Values


def quantity_draws(posterior: TimeDraws, versions: list[Rows], quantity: Quantity) -> Floats:
    """(versions, draws, rows)"""
    out = np.empty((len(versions), len(posterior), len(versions[0])))
    for draws, predictives in posterior.predictives(versions, quantity.is_central):
        for version, predictive in zip(out, predictives, strict=True):
            version[draws] = predictive.value(quantity)
    return out


def mean_quantity(posterior: TimeDraws, rows: Rows, quantity: Quantity) -> Floats:
    total = np.zeros(len(rows))
    for _, (predictive,) in posterior.predictives([rows], quantity.is_central):
        # Adding draw by draw gives a row the same rounding in a batch of any size.
        for values in predictive.value(quantity):
            total += values
    return total / len(posterior)


def mean_curves(
    posterior: TimeDraws, rows: Rows, read: Callable[[Predictive], Values], width: int
) -> Floats:
    """The mean of something that is (draws, ..., rows), with the row moved to the first axis."""
    chunks = posterior.predictives([rows], width=width)
    total = sum(read(predictive).sum(axis=0, dtype=np.float64) for _, (predictive,) in chunks)
    return np.moveaxis(np.asarray(total), -1, 0) / len(posterior)


def mean_survival(posterior: TimeDraws, rows: Rows, times: Floats) -> Floats:
    """(rows, times), for increasing times."""
    means = mean_curves(posterior, rows, lambda each: each.curves(times), -(-len(times) // 8))
    # Rounding must not make a curve rise.
    return np.minimum.accumulate(means, axis=1)


def cumulative_hazard(posterior: AFTPosterior, rows: Rows, times: Floats) -> Floats:
    """(rows, times), for many increasing positive times.

    Between knots, the curves are smooth on the scale of the narrowest error component. Where a grid
    that is fine on that scale has fewer points than `times`, they are interpolated from it.
    """
    hazard = np.zeros((len(rows), len(times)))
    log_times = centred_log(np.maximum(times - posterior.origin, 0), posterior.centre)
    narrowest = np.sqrt(posterior.parameters["error_variance"].min())
    segment, steepest = np.zeros(len(times), int), np.ones(1)
    if posterior.grid is not None:
        segment = np.searchsorted(posterior.grid.knots, log_times)
        steepest = np.exp(np.r_[posterior.parameters["time_scale"].max(axis=(0, 1))[:-1], 0])
    pieces = []
    for j in np.unique(segment[times > posterior.origin]):
        own = np.flatnonzero((segment == j) & (times > posterior.origin))
        n_points = int(6 * steepest[j] * np.ptp(log_times[own]) / narrowest) + 8
        grid = np.linspace(log_times[own[0]], log_times[own[-1]], min(n_points, len(own)))
        pieces.append((own, grid if n_points < len(own) else log_times[own]))
    if not pieces:
        return hazard
    points = posterior.origin + np.exp(
        np.concatenate([grid for _, grid in pieces]) + posterior.centre
    )
    known = _cumulative_hazard(posterior, rows, points)
    for own, grid in pieces:
        values, known = np.hsplit(known, [len(grid)])
        is_whole = len(grid) == len(own)
        hazard[:, own] = values if is_whole else CubicSpline(grid, values, axis=1)(log_times[own])
    return np.maximum.accumulate(np.maximum(hazard, 0), axis=1)


def _cumulative_hazard(posterior: TimeDraws, rows: Rows, times: Floats) -> Floats:
    survival = mean_survival(posterior, rows, times)
    hazard = -np.log(np.maximum(survival, SMALLEST_SHARE))
    row, time = np.nonzero(survival < SMALLEST_SHARE)
    if len(row):
        never = np.full(len(row), np.inf)
        hazard[row, time] = -log_predictive_density(posterior, rows.take(row), times[time], never)
    return np.maximum.accumulate(hazard, axis=1)


def log_predictive_density(
    posterior: TimeDraws, rows: Rows, lower: Floats, upper: Floats, entry: Floats | None = None
) -> Floats:
    """The log of each row's mean likelihood over draws, given that it lived to any `entry`."""
    total = np.full(len(rows), -np.inf)
    for _, (predictive,) in posterior.predictives([rows]):
        terms = predictive.log_likelihood(lower, upper)
        if entry is not None:
            terms -= predictive.log_likelihood(entry, np.full(len(rows), np.inf))
        total = np.logaddexp(total, logsumexp(terms, axis=0))
    return total - np.log(len(posterior))


def predictive_quantile(posterior: TimeDraws, rows: Rows, quantile: float) -> Floats:
    (predictive,) = posterior.predictive([rows], posterior.all_draws)
    # The answer lies between the smallest and the largest quantile of any draw's component.
    low, high = predictive.quantile_range(quantile)
    # Tail areas are accurate where they are small, so a low quantile is sought in the lower one.
    sign = 1 if quantile >= 0.5 else -1

    def falling(log_time: Floats) -> Floats:
        return sign * predictive.tail(np.exp(log_time), sign < 0).mean(axis=0, dtype=np.float64)

    target = sign * min(quantile, 1 - quantile)
    return np.exp(bisect(falling, target, low.min(axis=0), high.max(axis=0)))
