"""Read the scales of the priors, and a start for the intercepts, from the data."""

from typing import NamedTuple

import numpy as np

from .._inputs import Encoder
from .._utils.seeds import fixed_sample
from .._utils.types import Floats
from .design import Design
from .lognormal import SMALLEST_SCALE, fit_lognormal, linear_design

# The linear fit only sets a prior's scale, so a sample of large data serves.
_LINEAR_ROWS, _LINEAR_COLUMNS = 20_000, 500


class Calibration(NamedTuple):
    """What two log-normal regressions say about the data."""

    intercept: float
    total_sd: float
    residual_sd: float
    cluster_means: Floats


def calibrate(encoder: Encoder, design: Design, lower: Floats, upper: Floats) -> Calibration:
    n = len(design.rows)
    plain = linear = fit_lognormal(np.ones((n, 1)), lower, upper)
    sample = fixed_sample(n, _LINEAR_ROWS)
    rows, lower, upper = design.rows.take(sample), lower[sample], upper[sample]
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
