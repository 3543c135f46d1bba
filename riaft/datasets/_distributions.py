"""Distributions of potential survival times, with one row a patient and one column an arm."""

from dataclasses import dataclass

import numpy as np
from scipy import special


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

    def survival(self, horizon: float) -> np.ndarray:
        return np.exp(-self._cumulative_hazard(horizon))

    def rmst(self, horizon: float) -> np.ndarray:
        hazard = self._cumulative_hazard(horizon)
        scale = np.broadcast_to(self.scale, hazard.shape)
        rmst = np.empty_like(hazard)
        # For the long-lived, the incomplete gamma form is an overflow times an underflow.
        low = hazard < 1
        rmst[low] = horizon * special.hyp1f1(scale[low], 1 + scale[low], -hazard[low])
        rmst[~low] = np.exp(self.log_mean()[~low]) * special.gammainc(scale[~low], hazard[~low])
        return rmst

    def _cumulative_hazard(self, horizon: float) -> np.ndarray:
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
