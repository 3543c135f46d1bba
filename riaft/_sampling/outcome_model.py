"""Turn an outcome model's options and encoded data into a problem that chains can sample."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._forest.draws import CLUSTER
from .._inputs import Encoder, Rows, Target
from .._posterior.state import State
from .._utils.types import Floats
from .bounds import LogBounds
from .calibration import Calibration, calibrate
from .description import Description
from .design import Design
from .knots import scale_prior
from .priors import FADING_SHARE, ErrorPrior, Prior, leaf_sd
from .problems import AFTProblem


@dataclass(frozen=True)
class Options:
    """The estimator's settings, checked, with columns as indexes into the binned ones."""

    n_trees: int
    k: float
    alpha: float
    beta: float
    half_t: bool
    mixture: bool
    flexible: bool
    strata: int | None
    column_weights: NDArray[np.float64] | None
    splits_on_cluster: bool
    learns_cluster_share: bool


def outcome_problem(
    options: Options, encoder: Encoder, rows: Rows, target: Target, offset: Floats
) -> AFTProblem:
    bounds = LogBounds.of(target, offset, None, options.flexible)
    design, bounds = Design.with_bounds(encoder, rows, options.splits_on_cluster, bounds)
    scales = calibrate(encoder, design, bounds.lower, bounds.upper)
    bounds = bounds.recentred(scales.intercept)
    errors = ErrorPrior.calibrate(scales.total_sd, scales.residual_sd, options.mixture)
    prior = Prior(
        options.n_trees,
        options.alpha,
        options.beta,
        leaf_sd(2 * scales.total_sd, options.k, options.n_trees),
        half_t_scale=scales.residual_sd if options.half_t else None,
        slope_sd=scales.total_sd / 2,
        errors=errors.smoothed(scales.residual_sd)
        if options.mixture and options.flexible
        else errors,
        column_weights=options.column_weights,
        term_sd=scales.residual_sd / 2,
    )
    if options.learns_cluster_share and CLUSTER in design.kind:
        given = np.ones(len(design.kind)) if prior.column_weights is None else prior.column_weights
        prior = replace(prior, column_weights=np.r_[given[:-1], 0], cluster_share=FADING_SHARE)
    if options.flexible:
        # A log-normal fit says little of how large effects are on the scale to be learned.
        scale = scale_prior(bounds, design.rows, options.strata, scales.total_sd)
        prior = replace(prior, scale=scale, learns_leaf_variance=True)
    description = Description(
        prior, CLUSTER in design.kind, design.slope_groups, bounds.centre, bounds.origin
    )
    return AFTProblem(design, description, bounds, _cold_start(design, prior, scales))


def _cold_start(design: Design, prior: Prior, calibration: Calibration) -> State:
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
