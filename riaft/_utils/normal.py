"""The standard normal distribution, on the log scale."""

import numpy as np
from scipy.special import log_ndtr

from .types import Floats

_HALF_LOG_2PI = 0.5 * np.log(2 * np.pi)


def log_normal_mass(low: Floats, high: Floats) -> Floats:
    """log(Phi(high) - Phi(low)), accurate in both tails."""
    mirror = low > -high
    low, high = np.where(mirror, -high, low), np.where(mirror, -low, high)
    top = log_ndtr(high)
    with np.errstate(divide="ignore"):
        return top + np.log(-np.expm1(log_ndtr(low) - top))


def log_normal_density(z: Floats) -> Floats:
    return -0.5 * z * z - _HALF_LOG_2PI
