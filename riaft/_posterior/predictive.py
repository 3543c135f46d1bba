"""The distribution of log time in a block of draws and rows, and the quantities read from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtri

from .._kernels.broken_lines import interpolate
from .._kernels.loops import add_curves
from .._utils.arguments import check_choice, check_times
from .._utils.normal import log_normal_density, log_normal_mass
from .._utils.parallel import checkpoint
from .._utils.types import Floats

Amount = NDArray[np.floating] | float

QUANTITIES = ("log_time", "median_time", "mean_time", "survival", "rmst")
NEED_HORIZON = ("survival", "rmst")
# Below this, a float32 curve has lost its relative accuracy.
SMALLEST_SHARE = 1e-20
_POINTS_PER_SD = 10


@dataclass(frozen=True)
class Quantity:
    name: str
    horizon: float | None = None
    cause: int | None = None
    """For "risk" and "time_lost" under competing risks: an index, or None for any cause."""

    @classmethod
    def check(cls, name: str, horizon: Any, argument: str = "quantity") -> Quantity:
        check_choice(argument, name, QUANTITIES)
        if name not in NEED_HORIZON:
            if horizon is not None:
                raise ValueError(f"Only 'survival' and 'rmst' take a horizon; got {horizon!r}.")
            return cls(name)
        if horizon is None or np.ndim(horizon):
            raise ValueError(f"{name!r} needs a horizon: one time, in the unit of y.")
        return cls(name, float(check_times(horizon, "horizon")[0]))

    @property
    def is_central(self) -> bool:
        """Whether it describes the middle of the distribution, whatever the spread."""
        return self.name in ("log_time", "median_time")


class Predictive(ABC):
    """The distribution of the event time in a block of draws and rows."""

    @abstractmethod
    def lowered(self, amount: Amount) -> Predictive:
        """Take an amount off the right-hand side of the model."""

    @abstractmethod
    def hastened(self, amount: Amount) -> Predictive:
        """Take an amount off log T itself."""

    @abstractmethod
    def curves(self, times: Floats) -> NDArray[np.float32]:
        """S(t): (draws, times, rows)."""

    @abstractmethod
    def rmst(self, horizon: float) -> Floats: ...

    @abstractmethod
    def time(self, name: str) -> Floats:
        """One of the quantities that have no horizon."""

    def condensed(
        self, weights: Floats | None, starts: NDArray[np.intp]
    ) -> tuple[Predictive, Floats] | None:
        """A few stand-ins for many rows, or None where that would save nothing.

        Groups of rows run from each start to the next. A group's weighted sum of any figure that
        has a horizon is that of the stand-ins, with the weights given: (draws, stand-ins, groups).
        """
        return None

    def value(self, quantity: Quantity) -> Floats:
        """(draws, rows)"""
        name, horizon = quantity.name, quantity.horizon
        if horizon is None:
            return self.time(name)
        if name in ("rmst", "time_lost"):
            rmst = self.rmst(horizon)
            return rmst if name == "rmst" else horizon - rmst
        survival = self.curves(np.array([horizon]))[:, 0].astype(np.float64)
        return survival if name == "survival" else 1 - survival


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

    def lowered(self, amount: Amount) -> LogNormal:
        return replace(self, location=self.location - np.asarray(amount, np.float32))

    def hastened(self, amount: Amount) -> LogNormal:
        return self.lowered(amount)

    def take(self, rows: NDArray[np.intp]) -> LogNormal:
        extra = of_rows(self.extra_variance, rows)
        return replace(self, location=self.location[:, rows], extra_variance=extra)

    def components(self) -> Iterator[tuple[Floats, Floats, NDArray[np.float32]]]:
        """Each normal's share, (draws,), its mean about the location, (draws, 1), and its scale."""
        for c in range(self.share.shape[1]):
            scale = np.sqrt(self.variance[:, [c]] + self.extra_variance, dtype=np.float32)
            yield self.share[:, c].copy(), self.mean[:, [c]], scale

    def smoothly(self, function: Callable[[LogNormal], NDArray[np.floating]]) -> Floats:
        """Apply a function of each row's location. For many rows it is read from a table, with an
        error near that of float32, as it is smooth on the scale of the narrowest component."""
        if (found := self.on_grid()) is None:
            return function(self).astype(np.float64)
        grid, places = found
        return interpolate(np.ascontiguousarray(function(grid), np.float64), places)

    def on_grid(self, n_uses: int = 1) -> tuple[LogNormal, NDArray[np.float32]] | None:
        """Evenly spaced locations that cover the rows, and each row's place among them. None where
        rows differ in more than their location, or are too few to pay for `n_uses` such grids."""
        if self.extra_variance.shape[1] > 1:
            return None
        narrowest = self.variance.min(axis=1, keepdims=True) + self.extra_variance
        step = (np.sqrt(narrowest) / _POINTS_PER_SD).astype(np.float32)
        places = np.divide(self.location, step, order="C")
        first = np.floor(places.min(axis=1, keepdims=True)) - 1
        n_points = int((places.max(axis=1, keepdims=True) - first).max()) + 3
        if 2 * n_uses * n_points > places.shape[1]:
            return None
        grid = (first + np.arange(n_points, dtype=np.float32)) * step
        return replace(self, location=grid), np.subtract(places, first, out=places)

    def time(self, name: str) -> Floats:
        log_time = np.add(self.location, self.centre, dtype=np.float64)
        if name == "median_time":
            return np.exp(log_time + self.median_error())
        if name == "mean_time":
            by_errors = logsumexp(self.mean + self.variance / 2, axis=1, b=self.share)
            return np.exp(log_time + by_errors[:, None] + self.extra_variance / 2)
        return log_time

    def curves(self, times: Floats, restricted_mean: bool = False) -> NDArray[np.float32]:
        """S(t), or RMST(t) / t: (draws, times, rows)."""
        curves = self.curves_at_log(centred_log(times, self.centre), restricted_mean)
        curves[:, times == 0] = 1
        return curves

    def curves_at_log(self, log_times: Floats, restricted: bool = False) -> NDArray[np.float32]:
        """The same, at log times less the centre: (times,) or (draws, times)."""
        n_draws, n_rows = self.location.shape
        out = np.zeros((n_draws, log_times.shape[-1], n_rows), np.float32)
        location = np.ascontiguousarray(self.location)
        for share, mean, scale in self.components():
            add_curves(location, scale, share, log_times - mean, out, restricted)
        return np.minimum(out, 1, out=out)

    def tail(self, log_time: Floats, lower: bool = False) -> NDArray[np.float32]:
        """The chance of lying above, or below, each row's log time less the centre."""
        moved = self.lowered(log_time)
        if lower:
            moved = replace(moved, location=-moved.location, mean=-moved.mean)
        return moved.curves_at_log(np.zeros(1))[:, 0]

    def quantile_range(self, quantile: float) -> tuple[Floats, Floats]:
        """Bounds on each draw's and row's quantile of log time, less the centre."""
        each = [mean + ndtri(quantile) * scale for _, mean, scale in self.components()]
        return self.location + np.min(each, axis=0), self.location + np.max(each, axis=0)

    def log_likelihood(self, lower: Floats, upper: Floats) -> Floats:
        """The log density of each event time, or log chance of each interval: (draws, rows)."""
        with np.errstate(divide="ignore"):
            low, high = np.log([lower, upper])
        exact = lower == upper
        jacobian = np.where(exact, low, 0)
        return self.log_chance(low - self.centre, high - self.centre, exact) - jacobian

    def log_chance(self, low: Floats, high: Floats, exact: NDArray[np.bool_]) -> Floats:
        """The same, for log times less the centre."""
        location = self.location + self.mean.T[:, :, None]
        scale = np.sqrt(self.variance.T[:, :, None] + self.extra_variance)
        low, high = (low - location) / scale, (high - location) / scale
        terms = log_normal_density(low) - np.log(scale)
        terms[..., ~exact] = log_normal_mass(low[..., ~exact], high[..., ~exact])
        return logsumexp(terms + np.log(self.share.T)[:, :, None], axis=0)

    def rmst(self, horizon: float) -> Floats:
        return rmst_from_share(self, self.curves(np.array([horizon]), True)[:, 0], horizon)

    def median_error(self) -> Floats:
        if self.share.shape[1] == 1:
            return self.mean
        errors = replace(self, location=np.zeros(self.extra_variance.shape, np.float32))
        low, high = self.mean.min(axis=1, keepdims=True), self.mean.max(axis=1, keepdims=True)
        return bisect(errors.tail, 0.5, low, high)


def centred_log(times: Floats, centre: float) -> Floats:
    """Time zero comes out far below all others, but finite."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(times) - centre, -1e6)


def of_rows(values: NDArray[Any], rows: NDArray[np.intp]) -> NDArray[Any]:
    """Select from (draws, rows), or leave a single column that serves all rows."""
    return values if values.shape[1] == 1 else values[:, rows]


def rmst_from_share(predictive: Predictive, share: NDArray[np.floating], horizon: float) -> Floats:
    """From RMST / horizon. A horizon so far out that this underflows restricts nothing."""
    rmst = np.multiply(share, horizon, dtype=np.float64)
    if share.min(initial=1) >= SMALLEST_SHARE:
        return rmst
    with np.errstate(over="ignore"):
        mean = np.minimum(predictive.time("mean_time"), SMALLEST_SHARE * horizon)
    return np.where(share < SMALLEST_SHARE, mean, rmst)


def bisect(
    falling: Callable[[Floats], NDArray[np.floating]], target: float, low: Floats, high: Floats
) -> Floats:
    """Find, element by element, where a falling function reaches the target."""
    for _ in range(30):
        checkpoint()
        middle = (low + high) / 2
        above = falling(middle) > target
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return (low + high) / 2
