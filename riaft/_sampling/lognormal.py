"""Censored log-normal regressions, which set the scale of the priors."""

from collections.abc import Container, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._inputs import Encoder, Rows
from .._inputs.covariates import NumericCoding
from .._utils.normal import log_normal_density, log_normal_mass
from .._utils.types import Floats

# Limits on the log-time scale, for data such as all-equal times that have no finite optimum.
SMALLEST_SCALE, LARGEST_SCALE, LARGEST_COEFFICIENT = 1e-3, 20.0, 50.0


class LogNormalFit(NamedTuple):
    coefficients: Floats
    scale: float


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
    """An intercept and the linear columns, or None if those are none or too many."""
    columns = list(islice(linear_columns(encoder, rows), max(most_columns, 0) + 1))
    fits = 0 < len(columns) <= most_columns
    return np.column_stack([np.ones(len(rows)), *columns]) if fits else None


def linear_columns(encoder: Encoder, rows: Rows, left_out: Container[int] = ()) -> Iterator[Floats]:
    """The covariates, standardised, apart from some binned columns.

    A number stands at the middle of its bin. Levels and missing values get indicators, and so do
    numbers with two values, whose bins have no middles.
    """
    for index, (coding, bins) in enumerate(zip(encoder.codings, rows.bins, strict=True)):
        if index in left_out:
            continue
        present, numbers = np.flatnonzero(np.bincount(bins)), []
        if isinstance(coding, NumericCoding) and coding.n_levels > 2 and len(present) > 2:
            edges = np.pad(coding.edges / np.abs(coding.edges).max(), 1, mode="edge")
            middles = (edges[:-1].astype(float) + edges[1:]) / 2
            numbers.append(np.r_[0, middles][bins])
            present = np.array([1, 0]) if present[0] == 0 else present[:0]
        for column in chain(numbers, np.equal.outer(present[1:], bins)):
            if column.min() < column.max():
                yield (column - column.mean()) / column.std()
