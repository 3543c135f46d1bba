"""Turn an outcome model's options and encoded data into a problem that chains can sample."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._forest.draws import CLUSTER
from .._inputs import Encoder, Rows, Target
from .._posterior.state import State, of_scale
from .._utils.types import Floats
from .bounds import LogBounds
from .calibration import Calibration, calibrate
from .clocks import Clocks
from .description import Description
from .design import Design
from .knots import scale_priors
from .priors import FADING_SHARE, DeparturePrior, ErrorPrior, Prior, leaf_sd
from .problems import AFTProblem

# Each column's parameter in the Dirichlet prior of learned shares of splits.
_CONCENTRATION = 0.5
# A period's forest has this share of the shared forest's trees. The scale of the half-normal prior
# on its size is this many residual standard deviations.
_PERIOD_TREES, _PERIOD_SIZE = 0.3, 0.5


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
    cuts: Floats
    column_weights: NDArray[np.float64] | None
    learns_shares: bool
    splits_on_cluster: bool
    learns_cluster_share: bool

    @property
    def learns_time_scale(self) -> bool:
        return self.flexible or len(self.cuts) > 0


def outcome_problem(
    options: Options, encoder: Encoder, rows: Rows, target: Target, offset: Floats
) -> AFTProblem:
    strata = None if options.strata is None else rows.bins[options.strata]
    bounds = LogBounds.of(target, offset, None, options.learns_time_scale, strata)
    design, bounds = Design.with_bounds(encoder, rows, options.splits_on_cluster, bounds)
    if len(options.cuts):
        clocks = Clocks.of(bounds, bounds.place(options.cuts))
        assert clocks.bounds.stack is not None
        each_row = design.take(clocks.bounds.stack.patient)
        scales = calibrate(encoder, each_row, clocks.on_scale.lower, clocks.on_scale.upper)
    else:
        scales = calibrate(encoder, design, bounds.lower, bounds.upper)
        bounds = bounds.recentred(scales.intercept)
        clocks = Clocks(np.zeros(1), np.zeros(1), np.zeros(1), bounds, bounds)
    prior = _prior(options, design, scales)
    if options.learns_time_scale:
        # A log-normal fit says little of how large effects are on the scale to be learned.
        own = clocks.bounds, design.rows, options.strata, scales.total_sd, options.flexible
        prior = replace(prior, scales=scale_priors(*own), learns_leaf_variance=True)
    if not target.is_first.all():
        prior = _for_clones(prior, target, options.cuts)
    description = Description(
        prior,
        CLUSTER in design.kind,
        design.slope_groups,
        bounds.centre,
        bounds.origin,
        options.cuts,
        clocks.centres,
    )
    return AFTProblem(design, description, bounds, _cold_start(design, prior, scales, clocks))


def _prior(options: Options, design: Design, scales: Calibration) -> Prior:
    errors = ErrorPrior.calibrate(scales.total_sd, scales.residual_sd, options.mixture)
    if options.mixture and options.learns_time_scale:
        errors = errors.smoothed(scales.residual_sd)
    prior = Prior(
        options.n_trees,
        options.alpha,
        options.beta,
        leaf_sd(2 * scales.total_sd, options.k, options.n_trees),
        half_t_scale=scales.residual_sd if options.half_t else None,
        slope_sd=scales.total_sd / 2,
        errors=errors,
        column_weights=options.column_weights,
        term_sd=scales.residual_sd / 2,
        share_concentration=_CONCENTRATION * options.learns_shares,
    )
    given = np.ones(len(design.kind)) if prior.column_weights is None else prior.column_weights
    covariates = given * (design.kind != CLUSTER)
    if options.learns_cluster_share and CLUSTER in design.kind:
        prior = replace(prior, column_weights=covariates, cluster_share=FADING_SHARE)
    if not len(options.cuts):
        return prior
    n_trees = math.ceil(_PERIOD_TREES * options.n_trees)
    sd = float(_PERIOD_SIZE * scales.residual_sd / np.sqrt(n_trees))
    shape = n_trees, options.alpha, options.beta, sd, covariates
    own = DeparturePrior(*shape, prior.term_sd, prior.share_concentration)
    return replace(prior, by_period=own)


def _for_clones(prior: Prior, target: Target, cuts: Floats) -> Prior:
    """Clones repeat a patient's early event, which looks like a signal that trees can learn by
    heart. Learned leaf variances would grow to let them, so they are held down instead."""
    assert target.patient is not None
    n_copies, own = int(np.bincount(target.patient).max()), prior.by_period
    n_periods = 1 + np.count_nonzero(cuts < target.end_of_clones)
    return replace(
        prior,
        leaf_sd=prior.leaf_sd / n_copies,
        learns_leaf_variance=False,
        by_period=own and replace(own, first_factors=(1 / n_copies**2,) * n_periods),
    )


def _cold_start(design: Design, prior: Prior, calibration: Calibration, clocks: Clocks) -> State:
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
    for index, scale in enumerate(prior.scales):
        slopes = np.full(len(scale.grid.knots), clocks.log_slopes[index])
        # With one knot, the line is pinned at the period's end.
        level = np.expm1(slopes[0]) * (scale.grid.knots[scale.grid.pin] - clocks.middles[index])
        parameters[of_scale("shared_log_slopes", index)] = slopes
        parameters[of_scale("time_scale", index)] = np.r_[slopes, level]
    return State([], parameters)
