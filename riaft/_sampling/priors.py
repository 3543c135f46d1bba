"""The priors of both models. docs/method.md lists them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import chi2

_SIGMA_DEGREES, _SIGMA_QUANTILE = 3.0, 0.9
_MIXTURE_COMPONENTS = 4


@dataclass(frozen=True)
class ErrorPrior:
    """Each component's variance is inverse gamma. The other fields concern mixtures only."""

    variance_shape: float
    variance_scale: float
    n_components: int
    concentration: float
    component_mean_sd: float
    largest_variance: float

    @classmethod
    def calibrate(cls, total_sd: float, residual_sd: float, mixture: bool) -> ErrorPrior:
        """Make it 90% likely that sigma is below the linear fit's `residual_sd`."""
        return cls(
            variance_shape=_SIGMA_DEGREES / 2,
            variance_scale=float(chi2.isf(_SIGMA_QUANTILE, _SIGMA_DEGREES)) * residual_sd**2 / 2,
            n_components=_MIXTURE_COMPONENTS if mixture else 1,
            concentration=2.0,
            component_mean_sd=residual_sd / 2,
            # Without a limit, a component with few rows would make mean times overflow.
            largest_variance=(1.5 * max(total_sd, residual_sd)) ** 2,
        )


@dataclass(frozen=True, eq=False)
class Prior:
    n_trees: int
    alpha: float
    beta: float
    leaf_sd: float
    half_t_scale: float | None
    """The scale of the half-t prior on each cluster standard deviation, or None for the paper's."""
    slope_sd: float = 0.0
    errors: ErrorPrior | None = None
    column_weights: NDArray[np.float64] | None = None
    """How likely a split is to use each of the design's columns, or None if all are alike."""


def leaf_sd(half_range: float, k: float, n_trees: int) -> float:
    """Put `half_range` at k prior standard deviations of the sum of trees."""
    return float(half_range / (k * np.sqrt(n_trees)))
