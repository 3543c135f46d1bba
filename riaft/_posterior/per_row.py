"""Summaries over draws, one for each row of a block."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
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
    if not (pieces := list(_smooth_pieces(posterior, times))):
        return hazard
    known = _cumulative_hazard(posterior, rows, np.concatenate([piece.times for piece in pieces]))
    for piece in pieces:
        values, known = np.hsplit(known, [len(piece.grid)])
        if len(piece.grid) < len(piece.wanted):
            values = CubicSpline(piece.grid, values, axis=1)(piece.wanted)
        hazard[:, piece.positions] = values
    return np.maximum.accumulate(np.maximum(hazard, 0), axis=1)


class _Piece(NamedTuple):
    """Some times that lie between two knots, and a grid from which to interpolate them."""

    positions: NDArray[np.intp]
    wanted: Floats
    grid: Floats
    """Like `wanted`, on the period's own scale of log time."""
    times: Floats
    """Those of the grid."""


def _smooth_pieces(posterior: AFTPosterior, times: Floats) -> Iterator[_Piece]:
    narrowest = np.sqrt(posterior.parameters["error_variance"].min())
    since = times - posterior.origin
    period_of = np.searchsorted([period.start for period in posterior.periods], since) - 1
    for index, period in enumerate(posterior.periods):
        inside = np.flatnonzero(period_of == index)
        log_times = centred_log(since[inside] - period.start, period.centre)
        segment, steepest = np.zeros(len(inside), int), np.ones(1)
        if period.grid is not None:
            segment = np.searchsorted(period.grid.knots, log_times)
            steepest = np.exp(np.r_[posterior.time_scale(index).max(axis=(0, 1))[:-1], 0])
        for j in np.unique(segment):
            wanted = log_times[segment == j]
            n_points = int(6 * steepest[j] * np.ptp(wanted) / narrowest) + 8
            is_few = len(wanted) <= n_points
            grid = wanted if is_few else np.linspace(wanted[0], wanted[-1], n_points)
            points = posterior.origin + period.start + np.exp(grid + period.centre)
            yield _Piece(inside[segment == j], wanted, grid, points)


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
