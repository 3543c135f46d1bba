"""The distribution of log time in a block of draws and rows, and the quantities read from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from .._kernels.loops import add_curves
from .._sampling.lognormal import log_normal_density, log_normal_mass
from .._utils.arguments import check_choice, check_times
from .._utils.parallel import checkpoint
from .._utils.types import Floats

QUANTITIES = ("log_time", "median_time", "mean_time", "survival", "rmst")
NEED_HORIZON = ("survival", "rmst")
# Below this, a float32 curve has lost its relative accuracy.
SMALLEST_SHARE = 1e-20


@dataclass(frozen=True)
class Quantity:
    name: str
    horizon: float | None = None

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


@dataclass(frozen=True, eq=False)
class Predictive:
    """log T = centre + location + a mixture of normals with mean zero + N(0, extra_variance).

    The centre stays apart, so that the float32 parts do not depend on the unit of time.
    """

    centre: float
    location: NDArray[np.float32]
    """(draws, rows)"""
    extra_variance: NDArray[np.floating]
    """(draws, rows) or (draws, 1): that of the effects of clusters not seen in training."""
    share: Floats
    """(draws, components), like `mean` and `variance`."""
    mean: Floats
    variance: Floats

    def lowered(self, amount: NDArray[np.floating] | float) -> Predictive:
        return replace(self, location=np.subtract(self.location, amount, dtype=np.float32))

    def hastened(self, amount: NDArray[np.floating] | float) -> Predictive:
        """Take an amount off log T itself, and not off the right-hand side of the model."""
        return self.lowered(amount)

    def mirrored(self) -> Predictive:
        """The distribution of 1 / T."""
        return replace(self, centre=-self.centre, location=-self.location, mean=-self.mean)

    def value(self, quantity: Quantity) -> Floats:
        """(draws, rows)"""
        if quantity.horizon is not None:
            if quantity.name == "rmst":
                return self._rmst(quantity.horizon)
            return self.curves(np.array([quantity.horizon]))[:, 0].astype(np.float64)
        log_time = np.add(self.location, self.centre, dtype=np.float64)
        if quantity.name == "median_time":
            return np.exp(log_time + self._median_error())
        if quantity.name == "mean_time":
            by_errors = logsumexp(self.mean + self.variance / 2, axis=1, b=self.share)
            return np.exp(log_time + by_errors[:, None] + self.extra_variance / 2)
        return log_time

    def curves(self, times: Floats, restricted_mean: bool = False) -> NDArray[np.float32]:
        """S(t), or RMST(t) / t: (draws, times, rows)."""
        with np.errstate(divide="ignore"):
            log_times = np.maximum(np.log(times) - self.centre, -1e6)
        curves = self.curves_at_log(log_times, restricted_mean)
        curves[:, times == 0] = 1
        return curves

    def curves_at_log(self, log_times: Floats, restricted: bool = False) -> NDArray[np.float32]:
        """The same, at log times less the centre."""
        n_draws, n_rows = self.location.shape
        out = np.zeros((n_draws, len(log_times), n_rows), np.float32)
        for c in range(self.share.shape[1]):
            location = np.add(self.location, self.mean[:, [c]], dtype=np.float32, order="C")
            scale = np.sqrt(self.variance[:, [c]] + self.extra_variance, dtype=np.float32)
            add_curves(location, scale, self.share[:, c].copy(), log_times, out, restricted)
        return np.minimum(out, 1, out=out)

    def log_likelihood(self, lower: Floats, upper: Floats) -> Floats:
        """The log density of each event time, or log chance of each interval: (draws, rows)."""
        with np.errstate(divide="ignore"):
            log_lower, log_upper = np.log(lower), np.log(upper)
        exact = lower == upper
        location = np.add(self.location, self.centre, dtype=np.float64) + self.mean.T[:, :, None]
        scale = np.sqrt(self.variance.T[:, :, None] + self.extra_variance)
        low, high = (log_lower - location) / scale, (log_upper - location) / scale
        terms = log_normal_density(low) - np.log(scale) - np.where(exact, log_lower, 0)
        terms[..., ~exact] = log_normal_mass(low[..., ~exact], high[..., ~exact])
        return logsumexp(terms + np.log(self.share.T)[:, :, None], axis=0)

    def _rmst(self, horizon: float) -> Floats:
        share = self.curves(np.array([horizon]), restricted_mean=True)[:, 0]
        rmst = np.multiply(share, horizon, dtype=np.float64)
        if share.min(initial=1) >= SMALLEST_SHARE:
            return rmst
        # A horizon this far out restricts nothing.
        with np.errstate(over="ignore"):
            mean = np.minimum(self.value(Quantity("mean_time")), SMALLEST_SHARE * horizon)
        return np.where(share < SMALLEST_SHARE, mean, rmst)

    def _median_error(self) -> Floats:
        if self.share.shape[1] == 1:
            return self.mean
        errors = replace(self, location=np.zeros(self.extra_variance.shape, np.float32))
        low, high = self.mean.min(axis=1, keepdims=True), self.mean.max(axis=1, keepdims=True)
        return bisect(lambda x: errors.lowered(x).curves_at_log(np.zeros(1))[:, 0], 0.5, low, high)


def bisect(
    falling: Callable[[Floats], NDArray[np.floating]], target: float, low: Floats, high: Floats
) -> Floats:
    """Find, element by element, where a falling function reaches the target."""
    for _ in range(24):
        checkpoint()
        middle = (low + high) / 2
        above = falling(middle) > target
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return (low + high) / 2
