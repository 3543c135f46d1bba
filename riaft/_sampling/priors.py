"""The priors of both models. docs/method.md lists them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.stats import chi2

from .._posterior.time_scale import TimeGrid
from .._utils.types import Floats

_SIGMA_DEGREES, _SIGMA_QUANTILE = 3.0, 0.9
_MIXTURE_COMPONENTS = 4
_SMOOTH_DEGREES, _SMOOTH_SHARE = 10.0, 0.8
# A class's sum of trees is expected within this many noise standard deviations of its centre.
_UTILITY_HALF_RANGE = 3.0
# The beta prior of the cluster's share of the splits. It has a mean of 1% and a spike at zero.
FADING_SHARE = (0.25, 25.0)


@dataclass(frozen=True)
class ErrorPrior:
    """Each component's variance is inverse gamma. The other fields concern mixtures only."""

    variance_shape: float
    variance_scale: float
    n_components: int
    concentration: float
    component_mean_sd: float
    largest_variance: float

    def smoothed(self, residual_sd: float) -> ErrorPrior:
        """A few broad components, for a learned time scale. That follows the curves' own bends, and
        leaves the errors only their skew and tails. Narrow components would slow the chains."""
        scale = _SMOOTH_DEGREES / 2 * (_SMOOTH_SHARE * residual_sd) ** 2
        return replace(
            self, variance_shape=_SMOOTH_DEGREES / 2, variance_scale=scale, n_components=3
        )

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
class ScalePrior:
    """Each stratum's log slopes are shared ones plus a departure of its own.

    The shared ones are a random walk, and each departure is a stationary autoregression. Both
    variances are scaled inverse chi-squared, about `step_sd` and `departure_sd` squared.
    """

    grid: TimeGrid
    event_shares: Floats
    """(strata, knots): weights under which the mean log slope of all periods is N(0, mean_sd^2).
    Stretching the scales with all else leaves the likelihood as it is: this sets their unit."""
    mean_sd: float
    level_sd: float
    step_sd: float = 0.4
    departure_sd: float = 0.3
    correlation: float = 0.7
    degrees: float = 2.0
    period_sd: float | None = None
    """Of this period's own mean log slope, where there are several periods."""


@dataclass(frozen=True, eq=False)
class DeparturePrior:
    """Of each period's own small forest, and its coefficients for the propensity terms."""

    n_trees: int
    alpha: float
    beta: float
    leaf_sd: float
    """The scale of the half-normal prior on the leaves' standard deviation."""
    column_weights: NDArray[np.float64]
    term_sd: float
    share_concentration: float
    first_factors: tuple[float, ...] = ()
    """What `leaf_sd` is multiplied by in the first periods."""

    def in_period(self, index: int) -> DeparturePrior:
        factor = self.first_factors[index] if index < len(self.first_factors) else 1.0
        return replace(self, leaf_sd=factor * self.leaf_sd)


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
    learns_leaf_variance: bool = False
    cluster_share: tuple[float, float] | None = None
    """The beta prior of the cluster's share of the splits, where that is learned."""
    term_sd: float = 0.0
    scales: list[ScalePrior] = field(default_factory=list)
    """One for each period, where the time scale is learned."""
    least_survival: float = 0.002
    """About the smallest chance of living to its entry that a late row is credited with."""
    by_period: DeparturePrior | None = None
    share_concentration: float = 0.0
    """Each column's parameter in the Dirichlet prior of learned shares of splits."""

    @property
    def trees_per_patient(self) -> int:
        """About how many trees an iteration passes over each patient."""
        each = 0 if self.by_period is None else self.by_period.n_trees + 50
        return self.n_trees + each * len(self.scales)


def leaf_sd(half_range: float, k: float, n_trees: int) -> float:
    """Put `half_range` at k prior standard deviations of the sum of trees."""
    return float(half_range / (k * np.sqrt(n_trees)))


def probit_prior(n_trees: int, k: float = 2.0, alpha: float = 0.95, beta: float = 2.0) -> Prior:
    """Classes give no scale to calibrate the leaves by, so each forest learns its own."""
    sd = leaf_sd(_UTILITY_HALF_RANGE, k, n_trees)
    return Prior(int(n_trees), float(alpha), float(beta), sd, 1.0, learns_leaf_variance=True)
