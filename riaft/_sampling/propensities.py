"""Fit the short propensity model whose utilities become terms of an outcome model."""

from dataclasses import replace

import numpy as np

from .._inputs import Encoder, Rows
from .._posterior.propensity_terms import PropensityTerms
from .._utils.parallel import Verbose
from .._utils.seeds import fixed_sample
from .design import Design
from .priors import probit_prior
from .problems import ProbitProblem
from .runner import Schedule, run_chains, stack_chains

_N_TREES, _SCHEDULE = 50, Schedule(n_burn=200, n_draws=50, thin=6)
# Deep trees follow each row's own arm, and terms that do so make the outcome model adjust too much.
# So a second split must earn its place.
_DEPTH_POWER = 6.0
# In a trial the utilities are nearly constant, and standardising would blow their noise up.
_SMALLEST_SCALE = 0.25


def fit_propensity_terms(
    encoder: Encoder,
    rows: Rows,
    column: int,
    seed: np.random.SeedSequence,
    n_jobs: int | None,
    verbose: Verbose,
) -> PropensityTerms | None:
    """`column` is the binned column of the treatment. None if nothing could confound it."""
    design = Design.build(encoder, rows)
    arms, classes = np.unique(design.rows.bins[column], return_inverse=True)
    weights = np.where(np.arange(len(design.kind)) == column, 0.0, 1.0)
    if len(arms) < 2 or not (weights.any() or design.n_clusters):
        return None
    design = replace(
        design,
        rows=replace(design.rows, slopes=design.rows.slopes[:0]),
        slope_groups=design.slope_groups[:0],
    )
    prior = replace(probit_prior(_N_TREES, beta=_DEPTH_POWER), column_weights=weights)
    problem = ProbitProblem.of(design, prior, classes.astype(np.int32))
    chains = run_chains(problem, _SCHEDULE, [seed], 1, verbose, "Propensities")
    forests, parameters = stack_chains(chains, design)
    by_cluster = np.zeros((len(arms), design.n_clusters + 1))
    if design.n_clusters:
        by_cluster[:, 1:] = parameters["effects"].mean(axis=0)
        by_cluster[:, 1:] -= by_cluster[:, 1:].mean(axis=1, keepdims=True)
    raw = PropensityTerms(forests, by_cluster - by_cluster.mean(axis=0), np.zeros(len(arms)), 1.0)
    sample = raw.added_to(rows.take(fixed_sample(len(rows), 20_000)), n_jobs).terms
    scale = max(float(np.sqrt(sample.var(axis=1, dtype=float).mean())), _SMALLEST_SCALE)
    return replace(raw, centre=sample.mean(axis=1, dtype=float), scale=scale)
