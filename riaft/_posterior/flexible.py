"""The distribution of the event time where its scale is learned."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr

from .._kernels.broken_lines import integrate_lines, mean_chances, weigh_entries
from .._utils.normal import log_normal_density
from .._utils.types import Floats
from .lognormal import LogNormal, Places, log_horizon, of_rows, one_at_zero, rmst_from_share
from .numerics import centred_log
from .predictive import Amount, Averaged, Predictive, Starts, Tabulated, Values
from .time_scale import Lines

_TIMES_AT_ONCE = 8


@dataclass(frozen=True, eq=False)
class Flexible(Predictive):
    """The event time T, as a `latent` time seen through each stratum's broken line.

    log(latent time) = line(log T - centre)
    """

    centre: float
    latent: LogNormal
    strata: list[tuple[NDArray[np.intp], Lines]]

    def lowered(self, amount: Amount, cause: int | None = None) -> Flexible:
        return replace(self, latent=self.latent.lowered(amount))

    @property
    def bends(self) -> Floats:
        knots = self.strata[0][1].knots
        # A single knot lies at the end of follow-up, far from where the curves fall.
        return np.exp(self.centre + (knots if len(knots) > 1 else knots - np.arange(0, 7, 0.5)))

    def averaged(self, weights: Values | None, starts: Starts) -> Predictive:
        if (found := self.stand_ins(len(starts))) is None:
            return _SmallGroups(self, weights, starts)
        few, places = found
        each, n_points = _each_weight(weights, places), few.latent.location.shape[1]
        return Tabulated(few, each, starts, partial(weigh_entries, *places, each, starts, n_points))

    def stand_ins(self, n_uses: int = 1) -> tuple[Flexible, Places] | None:
        """A few rows that cover these, and each row's place among them, if that pays."""
        if len(self.strata) > 1 or (found := self.latent.on_grid(n_uses)) is None:
            return None
        (grid, places), ((_, lines),) = found, self.strata
        rows = np.arange(grid.location.shape[1])
        return replace(self, latent=grid, strata=[(rows, lines)]), places

    def curves(self, times: Floats) -> NDArray[np.float32]:
        at = centred_log(times, self.centre)
        curves = self._by_stratum(lambda latent, lines, _: latent.curves_at_log(lines.at(at)[0]))
        return one_at_zero(curves, times)

    def tail(self, time: Amount, lower: bool = False) -> NDArray[np.float32]:
        found = self.latent.tail_at_log(self._on_scale(centred_log(time, self.centre))[0], lower)
        return np.where(np.equal(time, 0), np.float32(not lower), found)

    def area(self, times: Floats, weights: Floats) -> Floats:
        at = centred_log(times, self.centre)

        def own_area(latent: LogNormal, lines: Lines) -> Floats:
            heights, total = lines.at(at)[0], np.zeros(latent.location.shape)
            for part in (slice(j, j + _TIMES_AT_ONCE) for j in range(0, len(at), _TIMES_AT_ONCE)):
                curves = latent.curves_at_log(heights[:, part])
                total += np.einsum("t,dtr->dr", weights[part], curves)
            return total

        return self._smoothly(own_area)

    def quantile_range(self, share: Amount) -> tuple[Floats, Floats]:
        low, high = self.latent.quantile_range(share)
        return self._off_scale(low), self._off_scale(high)

    def log_quantile(self, share: Amount) -> Floats:
        return self._off_scale(self.latent.log_quantile(share))

    def log_likelihood(self, lower: Floats, upper: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            bounds = np.log(lower), np.log(upper)
        (low, slope), (high, _) = (self._on_scale(bound - self.centre) for bound in bounds)
        exact = lower == upper
        jacobian = np.log(slope) - np.where(exact, bounds[0], 0)
        return self.latent.log_chance(low, high, exact) + exact * jacobian

    def rmst(self, horizon: Amount) -> Floats:
        limit = log_horizon(horizon, self.centre)
        limit = np.broadcast_to(limit, (len(self.latent.location), limit.shape[1]))

        def own_share(latent: LogNormal, lines: Lines, rows: NDArray[np.intp]) -> NDArray[Any]:
            function = partial(_rmst_share, lines=lines, limit=of_rows(limit, rows))
            return function(latent) if limit.shape[1] > 1 else latent.smoothly(function).clip(0, 1)

        return rmst_from_share(self, self._by_stratum(own_share), horizon)

    def time(self, name: str) -> Floats:
        if name == "median_time":
            return super().time(name)
        if name == "log_time":
            return self.centre + self._smoothly(_mean_of_log)
        return np.exp(self.centre + self._smoothly(_log_of_mean))

    def _on_scale(self, log_time: Floats) -> Floats:
        """The line's height and slope at a log time less the centre: (2, draws, rows)."""
        moved = np.broadcast_to(log_time, self.latent.location.shape)
        return self._by_stratum(lambda _, lines, rows: lines.at(moved[:, rows]))

    def _off_scale(self, height: Floats) -> Floats:
        """The log time at which the line has a height."""
        return self.centre + self._by_stratum(lambda _, lines, rows: lines.inverse(height[:, rows]))

    def _smoothly(self, function: Callable[[LogNormal, Lines], Floats]) -> Floats:
        return self._by_stratum(
            lambda latent, lines, _: latent.smoothly(lambda few: function(few, lines))
        )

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


@dataclass(frozen=True, eq=False)
class _SmallGroups(Averaged):
    """Groups with too few rows to pay for weighing all stand-ins. At many times, each member is
    still read more quickly from its nearest ones."""

    members: Flexible

    def curves(self, times: Floats) -> Values:
        if times.shape[-1] < _TIMES_AT_ONCE or (found := self.members.stand_ins()) is None:
            return super().curves(times)
        few, places = found
        table = np.ascontiguousarray(few.curves(times).swapaxes(1, 2))
        weights = _each_weight(self.weights, places)
        return mean_chances(*places, weights, self.starts, table).swapaxes(1, 2)


def _each_weight(weights: Values | None, places: Places) -> Values:
    return (
        np.ones((1, places.values.shape[1])) if weights is None else np.ascontiguousarray(weights)
    )


def _rmst_share(latent: LogNormal, lines: Lines, limit: Floats) -> NDArray[np.float32]:
    """RMST(t) / t, for t = exp(limit)."""
    total = latent.tail_at_log(lines.at(limit)[0])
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
