"""The distribution of the event time where its scale is learned."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr

from .._kernels.broken_lines import integrate_lines, weigh_entries
from .._utils.normal import log_normal_density
from .._utils.types import Floats
from .predictive import Amount, LogNormal, Predictive, centred_log, of_rows, rmst_from_share
from .time_scale import Lines


@dataclass(frozen=True, eq=False)
class Flexible(Predictive):
    """The event time T, as a `latent` time seen through each stratum's broken line.

    log(latent time) = line(log(T - origin) - centre + haste), where `haste` is the amount that
    `hastened` has taken off the log time.
    """

    centre: float
    origin: float
    latent: LogNormal
    strata: list[tuple[NDArray[np.intp], Lines]]
    haste: Floats
    """(draws, rows) or (draws, 1)"""

    def lowered(self, amount: Amount) -> Flexible:
        return replace(self, latent=self.latent.lowered(amount))

    def hastened(self, amount: Amount) -> Flexible:
        haste = self.haste + amount
        # One amount for all rows is much the quicker.
        return replace(self, haste=haste[:, :1] if (haste == haste[:, :1]).all() else haste)

    def condensed(
        self, weights: Floats | None, starts: NDArray[np.intp]
    ) -> tuple[Flexible, Floats] | None:
        alike = len(self.strata) == 1 and self.haste.shape[1] == 1
        if not alike or (found := self.latent.on_grid(len(starts))) is None:
            return None
        (grid, places), ((_, lines),) = found, self.strata
        n_points = grid.location.shape[1]
        weights = np.ones((1, places.shape[1])) if weights is None else weights
        return (
            replace(self, latent=grid, strata=[(np.arange(n_points), lines)]),
            weigh_entries(places, np.ascontiguousarray(weights, np.float64), starts, n_points),
        )

    def curves(self, times: Floats) -> NDArray[np.float32]:
        log_times = centred_log(np.maximum(times - self.origin, 0), self.centre)
        if self.haste.shape[1] > 1:
            curves = np.stack([self.tail(np.array([time])) for time in log_times], axis=1)
        else:
            curves = self._by_stratum(
                lambda latent, lines, _: latent.curves_at_log(lines.at(log_times + self.haste)[0])
            )
        curves[:, times <= self.origin] = 1
        return curves

    def tail(self, log_time: Floats, lower: bool = False) -> NDArray[np.float32]:
        """The chance of lying above, or below, each row's log time less the centre."""
        return self.latent.tail(self._on_scale(log_time)[0], lower)

    def quantile_range(self, quantile: float) -> tuple[Floats, Floats]:
        """Bounds on each draw's and row's quantile of log time, less the centre."""
        low, high = self.latent.quantile_range(quantile)
        return self._off_scale(low), self._off_scale(high)

    def log_likelihood(self, lower: Floats, upper: Floats) -> Floats:
        """The log density of each event time, or log chance of each interval: (draws, rows)."""
        with np.errstate(divide="ignore"):
            bounds = np.log(np.maximum(np.subtract([lower, upper], self.origin), 0))
        (low, slope), (high, _) = (self._on_scale(bound - self.centre) for bound in bounds)
        possible = upper > self.origin
        exact = (lower == upper) & possible
        chance = self.latent.log_chance(low, np.where(possible, high, np.inf), exact)
        jacobian = np.log(slope) - np.where(exact, bounds[0], 0)
        return np.where(possible, chance + exact * jacobian, -np.inf)

    def rmst(self, horizon: float) -> Floats:
        span = horizon - self.origin
        if span <= 0:
            return np.full(self.latent.location.shape, horizon)
        limit = np.log(span) - self.centre + self.haste

        def own_share(latent: LogNormal, lines: Lines, rows: NDArray[np.intp]) -> NDArray[Any]:
            function = partial(_rmst_share, lines=lines, limit=of_rows(limit, rows))
            return function(latent) if limit.shape[1] > 1 else latent.smoothly(function).clip(0, 1)

        share = self._by_stratum(own_share)
        return self.origin + rmst_from_share(replace(self, origin=0.0), share, span)

    def time(self, name: str) -> Floats:
        """A "log_time" is that of the time since the origin."""
        if name == "median_time":
            log_time = self._off_scale(self.latent.location + self.latent.median_error())
        else:
            function = _mean_of_log if name == "log_time" else _log_of_mean
            log_time = self._by_stratum(
                lambda latent, lines, _: latent.smoothly(partial(function, lines=lines))
            )
            log_time -= self.haste
        log_time += self.centre
        return log_time if name == "log_time" else self.origin + np.exp(log_time)

    def _on_scale(self, log_time: Floats) -> Floats:
        """The line's height and slope: (2, draws, rows)."""
        moved = np.broadcast_to(log_time + self.haste, self.latent.location.shape)
        return self._by_stratum(lambda _, lines, rows: lines.at(moved[:, rows]))

    def _off_scale(self, height: Floats) -> Floats:
        return self._by_stratum(lambda _, lines, rows: lines.inverse(height[:, rows])) - self.haste

    def _by_stratum(
        self, function: Callable[[LogNormal, Lines, NDArray[np.intp]], NDArray[Any]]
    ) -> NDArray[Any]:
        """Join results whose last axis is the row."""
        if len(self.strata) == 1:
            ((rows, lines),) = self.strata
            return function(self.latent, lines, rows)
        parts = [function(self.latent.take(rows), lines, rows) for rows, lines in self.strata]
        order = np.argsort(np.concatenate([rows for rows, _ in self.strata]))
        return np.concatenate(parts, axis=-1).take(order, axis=-1)


def _rmst_share(latent: LogNormal, lines: Lines, limit: Floats) -> NDArray[np.float32]:
    """RMST(t) / t, for t = exp(limit)."""
    total = latent.tail(lines.at(limit)[0])
    for share, location, scale in _normals(latent):
        total += share[:, None] * _integrate(lines, location, scale, limit.astype(np.float32))
    return np.clip(total, 0, 1, out=total)


def _mean_of_log(latent: LogNormal, lines: Lines) -> Floats:
    """The first knot, plus the area under S above it, less that above S below it."""
    total = np.full(latent.location.shape, lines.knots[0])
    for share, location, scale in _normals(latent):
        first, last = ((lines.heights[:, [j]] - location) / scale for j in (0, -1))
        ends = scale * (_mean_excess(last) - _mean_excess(-first) / lines.slopes[:, :1])
        total += share[:, None] * (ends + _integrate(lines, location, scale, None))
    return total


def _log_of_mean(latent: LogNormal, lines: Lines) -> Floats:
    """Times up to the last knot, and those in the log-normal tail beyond it."""
    end = np.full((len(lines.heights), 1), lines.knots[-1], np.float32)
    total = np.zeros(latent.location.shape)
    for share, location, scale in _normals(latent):
        z = (lines.heights[:, -1:] - location) / scale
        beyond = np.exp(scale * (scale / 2 - z) + log_ndtr(scale - z))
        total += share[:, None] * (beyond + _integrate(lines, location, scale, end))
    return lines.knots[-1] + np.log(np.maximum(total, 1e-300))


def _normals(latent: LogNormal) -> Iterator[tuple[Floats, Any, NDArray[np.float32]]]:
    """Each component's share, whole location and scale."""
    for share, mean, scale in latent.components():
        yield share, np.add(latent.location, mean.astype(np.float32), order="C"), scale


def _mean_excess(z: Floats) -> Floats:
    """E max(Z - z, 0), for a standard normal Z."""
    return np.exp(log_normal_density(z)) - z * ndtr(-z)


def _integrate(lines: Lines, *rest: Any) -> NDArray[np.float32]:
    return integrate_lines(lines.knots, lines.heights, lines.slopes, *rest)
