"""The distribution of the event time where its logarithm is a mixture of normals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtr, ndtri

from .._kernels.broken_lines import interpolate
from .._kernels.mixtures import mixture_curves
from .._utils.normal import log_normal_density, log_normal_mass
from .._utils.types import Floats
from .numerics import bisect, centred_log
from .predictive import Amount, Predictive

# Below this, a float32 curve has lost its relative accuracy.
SMALLEST_SHARE = 1e-20
_POINTS_PER_SD = 10
_SCORE_STEP = 0.2
_SCORES = np.arange(-30, 31) * _SCORE_STEP


class Places(NamedTuple):
    """Values, (draws, rows), among each draw's points at (first + 0, 1, ...) * step."""

    values: NDArray[np.float32]
    step: NDArray[np.float32]
    first: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class LogNormal(Predictive):
    """log T = centre + location + a mixture of normals with mean zero + N(0, extra_variance).

    The centre stays apart, so that the float32 parts do not depend on the unit of time.
    """

    centre: float
    location: NDArray[np.float32]
    """(draws, rows)"""
    extra_variance: NDArray[np.floating]
    """(draws, rows) or (draws, 1): that of a new cluster's intercept and slopes."""
    share: Floats
    """(draws, components), like `mean` and `variance`."""
    mean: Floats
    variance: Floats

    def lowered(self, amount: Amount, cause: int | None = None) -> LogNormal:
        return replace(self, location=self.location - np.asarray(amount, np.float32))

    def hastened(self, amount: Amount, cause: int | None = None) -> LogNormal:
        return self.lowered(amount)

    @property
    def bends(self) -> Floats:
        return np.exp([self.centre])

    def take(self, rows: NDArray[np.intp]) -> LogNormal:
        extra = of_rows(self.extra_variance, rows)
        return replace(self, location=self.location[:, rows], extra_variance=extra)

    def components(self) -> Iterator[tuple[Floats, Floats, NDArray[np.float32]]]:
        """Each normal's share, (draws,), its mean about the location, (draws, 1), and its scale."""
        for c, scale in enumerate(self._scales.swapaxes(0, 1)):
            yield self.share[:, c], self.mean[:, c, None], scale

    @property
    def _scales(self) -> NDArray[np.float32]:
        """(draws, components, rows or 1)"""
        variance = self.variance[:, :, None] + self.extra_variance[:, None]
        return np.sqrt(variance, dtype=np.float32, order="C")

    def smoothly(self, function: Callable[[LogNormal], NDArray[np.floating]]) -> Floats:
        """Apply a function of each row's location. For many rows it is read from a table, with an
        error near that of float32, as it is smooth on the scale of the narrowest component."""
        if (found := self.on_grid()) is None:
            return function(self).astype(np.float64)
        grid, places = found
        return interpolate(np.ascontiguousarray(function(grid), np.float64), *places)

    def on_grid(self, n_uses: int = 1) -> tuple[LogNormal, Places] | None:
        """Evenly spaced locations that cover the rows, and each row's place among them. None where
        rows differ in more than their location, or are too few to pay for `n_uses` such grids."""
        if self.extra_variance.shape[1] > 1:
            return None
        narrowest = self.variance.min(axis=1, keepdims=True) + self.extra_variance
        step = (np.sqrt(narrowest) / _POINTS_PER_SD).astype(np.float32)
        first = np.floor(self.location.min(axis=1, keepdims=True) / step) - 1
        n_points = int((self.location.max(axis=1, keepdims=True) / step - first).max()) + 3
        if 2 * n_uses * n_points > self.location.shape[1]:
            return None
        grid = (first + np.arange(n_points, dtype=np.float32)) * step
        places = Places(np.ascontiguousarray(self.location), step.ravel(), first.ravel())
        return replace(self, location=grid), places

    def time(self, name: str) -> Floats:
        if name == "median_time":
            return super().time(name)
        log_time = np.add(self.location, self.centre, dtype=np.float64)
        if name == "mean_time":
            by_errors = logsumexp(self.mean + self.variance / 2, axis=1, b=self.share)
            return np.exp(log_time + by_errors[:, None] + self.extra_variance / 2)
        return log_time

    def curves(self, times: Floats) -> NDArray[np.float32]:
        return one_at_zero(self.curves_at_log(centred_log(times, self.centre)), times)

    def curves_at_log(self, log_times: Floats, restricted: bool = False) -> NDArray[np.float32]:
        """S(t), or RMST(t) / t, at log times less the centre: (times,) or (draws, times)."""
        location, times = np.ascontiguousarray(self.location), np.atleast_2d(log_times)
        return mixture_curves(location, self.share, self.mean, self._scales, times, restricted)

    def tail(self, time: Amount, lower: bool = False) -> NDArray[np.float32]:
        return self.tail_at_log(centred_log(time, self.centre), lower)

    def tail_at_log(self, log_time: Floats, lower: bool = False) -> NDArray[np.float32]:
        """The same, at each row's log time less the centre."""
        moved = self.lowered(log_time)
        if lower:
            moved = replace(moved, location=-moved.location, mean=-moved.mean)
        return moved.curves_at_log(np.zeros(1))[:, 0]

    def rmst(self, horizon: Amount) -> Floats:
        limit = log_horizon(horizon, self.centre)
        moved, at = (self, limit) if limit.shape[1] == 1 else (self.lowered(limit), np.zeros(1))
        return rmst_from_share(self, moved.curves_at_log(at, True)[:, 0], horizon)

    def quantile_range(self, share: Amount) -> tuple[Floats, Floats]:
        low, high = self._error_range(share)
        return self.centre + (self.location + low), self.centre + (self.location + high)

    def log_quantile(self, share: Amount) -> Floats:
        return self.centre + (self.location + self._error_quantile(share))

    def _error_quantile(self, share: Amount) -> Floats:
        if self.extra_variance.shape[1] == 1 and np.shape(share)[1:] > (2 * len(_SCORES),):
            # It is smooth in the share's normal score, so many rows are read from a table.
            places = (ndtri(share).clip(*_SCORES[[1, -2]]) - _SCORES[0]) / _SCORE_STEP
            places = np.broadcast_to(places, self.location.shape).astype(np.float32, order="C")
            table, ones = (
                self._error_quantile(ndtr(_SCORES)[None]),
                np.ones(len(places), np.float32),
            )
            return interpolate(table, places, ones, 0 * ones)
        low, high = self._error_range(share)
        errors = replace(self, location=np.zeros(low.shape, np.float32))
        if np.size(share) == 1:
            return bisect(errors.tail_at_log, 1 - share, low, high)
        # Tail areas are accurate where they are small.
        above = bisect(errors.tail_at_log, 1 - share, low, high)
        below = bisect(lambda at: -errors.tail_at_log(at, lower=True), -share, low, high)
        return np.where(share < 0.5, below, above)

    def _error_range(self, share: Amount) -> tuple[Floats, Floats]:
        """The errors' quantile lies between the smallest and the largest of the components'."""
        z = ndtri(share)
        each = [mean + z * scale for _, mean, scale in self.components()]
        return np.min(each, axis=0), np.max(each, axis=0)

    def log_likelihood(self, lower: Floats, upper: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            low, high = np.log(lower), np.log(upper)
        exact = lower == upper
        jacobian = np.where(exact, low, 0)
        return self.log_chance(low - self.centre, high - self.centre, exact) - jacobian

    def log_chance(self, low: Floats, high: Floats, exact: NDArray[np.bool_]) -> Floats:
        """The same, for log times less the centre."""
        location = self.location + self.mean.T[:, :, None]
        scale = np.sqrt(self.variance.T[:, :, None] + self.extra_variance)
        low, high = (low - location) / scale, (high - location) / scale
        terms = log_normal_density(low) - np.log(scale)
        vague = ~np.broadcast_to(exact, self.location.shape)
        terms[:, vague] = log_normal_mass(low[:, vague], high[:, vague])
        return logsumexp(terms + np.log(self.share.T)[:, :, None], axis=0)


def one_at_zero(curves: NDArray[np.float32], times: Floats) -> NDArray[np.float32]:
    """The components' shares add up to one only within rounding."""
    if not times.all():
        curves[np.broadcast_to(times == 0, curves.shape[:2])] = 1
    return curves


def log_horizon(horizon: Amount, centre: float) -> Floats:
    """Less the centre, with two axes. Any value serves for zero, by which it will be multiplied."""
    horizon = np.atleast_2d(horizon)
    return np.where(horizon > 0, centred_log(horizon, centre), 0)


def of_rows(values: NDArray[Any], rows: NDArray[np.intp]) -> NDArray[Any]:
    """Select from (draws, rows), or leave a single column that serves all rows."""
    return values if values.shape[1] == 1 else values[:, rows]


def rmst_from_share(predictive: Predictive, share: NDArray[np.floating], horizon: Amount) -> Floats:
    """From RMST / horizon. A horizon so far out that this underflows restricts nothing."""
    rmst = np.multiply(share, horizon, dtype=np.float64)
    if share.min(initial=1) >= SMALLEST_SHARE:
        return rmst
    with np.errstate(over="ignore"):
        mean = np.minimum(predictive.time("mean_time"), SMALLEST_SHARE * horizon)
    return np.where(share < SMALLEST_SHARE, mean, rmst)
