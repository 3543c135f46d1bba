"""Censored log-normal regressions, which set the scale of the priors."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from .._inputs import Encoder, Rows
from .._inputs.covariates import NumericCoding
from .._utils.types import Floats

# Limits on the log-time scale, for data such as all-equal times that have no finite optimum.
SMALLEST_SCALE, LARGEST_SCALE, LARGEST_COEFFICIENT = 1e-3, 20.0, 50.0
_HALF_LOG_2PI = 0.5 * np.log(2 * np.pi)


class LogNormalFit(NamedTuple):
    coefficients: Floats
    scale: float


def log_normal_mass(low: Floats, high: Floats) -> Floats:
    """log(Phi(high) - Phi(low)), accurate in both tails."""
    mirror = low > -high
    low, high = np.where(mirror, -high, low), np.where(mirror, -low, high)
    top = log_ndtr(high)
    with np.errstate(divide="ignore"):
        return top + np.log(-np.expm1(log_ndtr(low) - top))


def log_normal_density(z: Floats) -> Floats:
    return -0.5 * z * z - _HALF_LOG_2PI


def typical_values(lower: Floats, upper: Floats) -> Floats:
    """A stand-in for each log time: the middle of its finite bounds, or NaN if it has none."""
    low = np.where(np.isfinite(lower), lower, upper)
    high = np.where(np.isfinite(upper), upper, low)
    return np.where(np.isfinite(low), (low + high) / 2, np.nan)


def fit_lognormal(design: Floats, lower: Floats, upper: Floats) -> LogNormalFit:
    """Maximise the censored likelihood. The first column of `design` is the intercept."""
    exact = lower == upper
    events, censored = design[exact], design[~exact]
    observed, bounds = lower[exact], np.stack([lower[~exact], upper[~exact]])

    def objective(parameters: Floats) -> tuple[float, Floats]:
        beta, scale = parameters[:-1], np.exp(parameters[-1])
        z = (observed - events @ beta) / scale
        limits = (bounds - censored @ beta) / scale
        mass = log_normal_mass(*limits)
        pull = np.exp(log_normal_density(limits) - mass) * [[1], [-1]]
        likelihood = log_normal_density(z).sum() - len(z) * parameters[-1] + mass.sum()
        by_beta = (z @ events + pull.sum(axis=0) @ censored) / scale
        by_scale = (z * z - 1).sum() + (pull * np.where(np.isfinite(limits), limits, 0)).sum()
        return -likelihood / len(design), -np.r_[by_beta, by_scale] / len(design)

    typical = typical_values(lower, upper)
    start = np.zeros(design.shape[1] + 1)
    start[0], start[-1] = np.nanmean(typical), np.log(np.clip(np.nanstd(typical), 0.1, 10))
    limits = [(-LARGEST_COEFFICIENT, LARGEST_COEFFICIENT)] * design.shape[1]
    limits.append((np.log(SMALLEST_SCALE), np.log(LARGEST_SCALE)))
    best = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=limits).x
    # Rounding hides the last digits, which depend on how many threads BLAS used.
    best = best.round(6)
    return LogNormalFit(best[:-1], float(np.exp(best[-1])))


def linear_design(encoder: Encoder, rows: Rows, most_columns: int) -> Floats | None:
    """An intercept and standardised covariates, or None if those are none or too many.

    A number stands at the middle of its bin. Levels and missing values get indicators.
    """
    columns = []
    for coding, bins in zip(encoder.codings, rows.bins, strict=True):
        present = np.flatnonzero(np.bincount(bins))
        if isinstance(coding, NumericCoding) and len(present) > 2:
            edges = np.pad(coding.edges / np.abs(coding.edges).max(), 1, mode="edge")
            middles = (edges[:-1].astype(float) + edges[1:]) / 2
            columns.append(np.r_[0, middles][bins])
            present = np.array([1, 0]) if present[0] == 0 else present[:0]
        columns += [(bins == level).astype(float) for level in present[1:]]
        if len(columns) > most_columns:
            return None
    varying = [(column - column.mean()) / column.std() for column in columns if np.ptp(column) > 0]
    return np.column_stack([np.ones(len(rows)), *varying]) if varying else None
