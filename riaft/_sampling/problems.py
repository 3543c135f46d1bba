"""Turn encoded data into all that a worker needs to start a chain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs import Encoder, Target
from .aft_chain import AFTChain
from .design import Design
from .lognormal import SMALLEST_SCALE, Floats, fit_lognormal, linear_design, typical_values
from .priors import Prior
from .probit_chain import ProbitChain
from .state import State

# The linear fit only sets a prior's scale, so a sample of large data serves.
_LINEAR_ROWS, _LINEAR_COLUMNS = 20_000, 500


class LogBounds(NamedTuple):
    """Bounds on log time less its offset and `centre`, in the design's row order."""

    lower: Floats
    upper: Floats
    centre: float

    @classmethod
    def of(
        cls, target: Target, offset: Floats, design: Design, centre: float | None = None
    ) -> LogBounds:
        with np.errstate(divide="ignore"):
            bounds = (np.log([target.lower, target.upper]) - offset)[:, design.order]
        if centre is None:
            centre = float(np.nanmean(typical_values(*bounds)))
        # Once centred, days and years differ only by rounding error, which this removes.
        lower, upper = np.round((bounds - centre) * 2**24) / 2**24
        return cls(lower, upper, centre)

    def shifted(self, amount: float) -> LogBounds:
        return LogBounds(self.lower - amount, self.upper - amount, self.centre + amount)


class Calibration(NamedTuple):
    """What two log-normal regressions say about the data."""

    intercept: float
    total_sd: float
    residual_sd: float
    cluster_means: Floats


def calibrate(encoder: Encoder, design: Design, bounds: LogBounds) -> Calibration:
    n = len(design.rows)
    plain = linear = fit_lognormal(np.ones((n, 1)), bounds.lower, bounds.upper)
    sample = np.linspace(0, n - 1, min(n, _LINEAR_ROWS)).astype(np.intp)
    rows, lower, upper = design.rows.take(sample), bounds.lower[sample], bounds.upper[sample]
    fitted = np.full(len(rows), plain.coefficients[0])
    n_events = int(np.isfinite(upper).sum())
    matrix = linear_design(encoder, rows, min(n_events - 2, _LINEAR_COLUMNS))
    if matrix is not None:
        candidate = fit_lognormal(matrix, lower, upper)
        if candidate.scale > 2 * SMALLEST_SCALE:
            linear, fitted = candidate, matrix @ candidate.coefficients
    residuals = np.clip(fitted, lower, upper) - fitted
    sums, counts = (
        np.bincount(rows.cluster, weights, design.n_clusters + 1)[1:]
        for weights in (residuals, None)
    )
    cluster_means = (sums / np.maximum(counts, 1)).round(4)
    return Calibration(float(plain.coefficients[0]), plain.scale, linear.scale, cluster_means)


@dataclass(frozen=True, eq=False)
class AFTProblem:
    design: Design
    prior: Prior
    bounds: LogBounds
    start: State

    def chain(self, generator: np.random.Generator) -> AFTChain:
        chain = AFTChain(self.design, self.prior, self.bounds.lower, self.bounds.upper, generator)
        chain.load(self.start)
        return chain


def cold_start(design: Design, prior: Prior, calibration: Calibration) -> State:
    """Empty trees, the linear fit's scale, and its residuals' cluster means."""
    assert prior.errors is not None
    n_components = prior.errors.n_components
    parameters = {
        "error_share": np.full(n_components, 1 / n_components),
        "error_variance": np.full(n_components, calibration.residual_sd**2),
    }
    if design.n_clusters:
        parameters["effects"] = np.zeros((1 + len(design.slope_groups), design.n_clusters))
        parameters["effects"][0] = calibration.cluster_means
    return State([], parameters)


@dataclass(frozen=True, eq=False)
class ProbitProblem:
    design: Design
    prior: Prior
    centre: Floats
    classes: NDArray[np.int32]
    """In the design's row order."""

    def chain(self, generator: np.random.Generator) -> ProbitChain:
        chain = ProbitChain(self.design, self.prior, self.centre, self.classes, generator)
        chain.load(State([], {}))
        return chain
