"""Distributions of potential survival times, with one row a patient and one column an arm."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

# Numerical work takes all times to lie between these, in the units of the data.
_LOG_EARLIEST, _LOG_LATEST = -25.0, 15.0


@dataclass(frozen=True, eq=False, repr=False)
class Weibull:
    """log T = location + scale × log E, with E a unit exponential; the shape is 1 / scale."""

    location: np.ndarray
    scale: np.ndarray | float

    def sample_log_time(self, rng: np.random.Generator) -> np.ndarray:
        return self.location - self.scale * rng.gumbel(size=(len(self.location), 1))

    def log_time(self) -> np.ndarray:
        return self.location - self.scale * np.euler_gamma

    def log_median(self) -> np.ndarray:
        return self.location + self.scale * np.log(np.log(2))

    def log_mean(self) -> np.ndarray:
        return self.location + special.gammaln(1 + self.scale)

    def survival(self, horizon: np.ndarray | float) -> np.ndarray:
        return np.exp(-self._cumulative_hazard(horizon))

    def hazard(self, time: float) -> np.ndarray:
        return self._cumulative_hazard(time) / (self.scale * time)

    def rmst(self, horizon: float) -> np.ndarray:
        hazard = self._cumulative_hazard(horizon)
        scale = np.broadcast_to(self.scale, hazard.shape)
        rmst = np.empty_like(hazard)
        # For the long-lived, the incomplete gamma form is an overflow times an underflow.
        low = hazard < 1
        rmst[low] = horizon * special.hyp1f1(scale[low], 1 + scale[low], -hazard[low])
        rmst[~low] = np.exp(self.log_mean()[~low]) * special.gammainc(scale[~low], hazard[~low])
        return rmst

    def _cumulative_hazard(self, horizon: np.ndarray | float) -> np.ndarray:
        return np.exp(np.minimum((np.log(horizon) - self.location) / self.scale, 700))


@dataclass(frozen=True, eq=False, repr=False)
class LogNormal:
    """log T = location + scale × Z, with Z a standard normal."""

    location: np.ndarray
    scale: float

    def sample_log_time(self, rng: np.random.Generator) -> np.ndarray:
        return self.location + self.scale * rng.normal(size=(len(self.location), 1))

    def log_time(self) -> np.ndarray:
        return self.location

    def log_median(self) -> np.ndarray:
        return self.location

    def log_mean(self) -> np.ndarray:
        return self.location + self.scale**2 / 2

    def survival(self, horizon: float) -> np.ndarray:
        return special.ndtr((self.location - np.log(horizon)) / self.scale)

    def rmst(self, horizon: float) -> np.ndarray:
        z = (np.log(horizon) - self.location) / self.scale
        before_horizon = np.exp(self.log_mean() + special.log_ndtr(z - self.scale))
        return horizon * special.ndtr(-z) + before_horizon


@dataclass(frozen=True, eq=False, repr=False)
class Curves:
    """Times that are known by their survival function alone. The rest is found numerically."""

    survival: Callable[[np.ndarray | float], np.ndarray]
    corners: Sequence[float] = ()

    def sample_log_time(self, rng: np.random.Generator) -> np.ndarray:
        return self._log_quantile(rng.random((len(self.survival(1.0)), 1)))

    def log_time(self) -> np.ndarray:
        self._require_an_end()
        edges = np.exp(np.arange(_LOG_EARLIEST, _LOG_LATEST + 1))
        points = _quadrature(np.union1d(edges, self.corners))
        return _LOG_EARLIEST + _total(weight * self.survival(t) / t for t, weight in points)

    def log_median(self) -> np.ndarray:
        self._require_an_end()
        return self._log_quantile(0.5)

    def log_mean(self) -> np.ndarray:
        self._require_an_end()
        return np.log(self.rmst(np.exp(_LOG_LATEST)))

    def rmst(self, horizon: float) -> np.ndarray:
        return _total(weight * self.survival(t) for t, weight in points_to(horizon, self.corners))

    def _log_quantile(self, surviving: np.ndarray | float) -> np.ndarray:
        """Find by bisection when the curves fall to `surviving`. Infinite if they never do."""
        found = np.full(self.survival(1.0).shape, _LOG_EARLIEST)
        for halving in range(1, 41):
            step = (_LOG_LATEST - _LOG_EARLIEST) / 2**halving
            found += step * (self.survival(np.exp(found + step)) > surviving)
        return np.where(self.survival(np.exp(_LOG_LATEST)) > surviving, np.inf, found)

    def _require_an_end(self) -> None:
        if self.survival(np.exp(_LOG_LATEST)).max() > 1e-6:
            raise ValueError(
                "Some patients of this design never have the event, so their times have no mean "
                "or median. Ask for an estimand with a horizon."
            )


def points_to(horizon: float, corners: Sequence[float] = ()) -> Iterator[tuple[float, float]]:
    """Times and weights for an integral from 0 to `horizon`, closest together near 0."""
    inner = np.union1d(3.0 ** np.arange(-2, np.log(horizon) / np.log(3)), corners)
    return _quadrature(np.r_[0, inner[inner < horizon], horizon])


def _quadrature(edges: np.ndarray) -> Iterator[tuple[float, float]]:
    nodes, weights = special.roots_sh_legendre(8)
    widths = np.diff(edges)[:, None]
    return zip((edges[:-1, None] + widths * nodes).flat, (widths * weights).flat, strict=True)


def _total(terms: Iterator[np.ndarray]) -> np.ndarray:
    return sum(terms, next(terms))
