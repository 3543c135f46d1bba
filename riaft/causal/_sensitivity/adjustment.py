"""Each arm's mean, adjusted for unmeasured confounding: by formula, or by Algorithm 2's refits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._inputs import Rows, Target
from ..._posterior.blocks import Draws, over_rows
from ..._posterior.draws import AFTPosterior
from ..._posterior.predictive import Quantity
from ..._posterior.state import State
from ..._sampling.design import Design
from ..._sampling.priors import Prior
from ..._sampling.problems import AFTProblem, LogBounds
from ..._sampling.runner import LEAST_AUTO_THIN, Schedule, draw_states, stack_states
from ..._utils.parallel import Monitor, Verbose, run_jobs
from ..._utils.types import Floats
from .._arms import Arms, Pairs
from .._cohort import Cohort
from .._estimand import Estimand
from .._means import Population
from .._models.propensity import Propensities
from ..results import Effects
from .confounding import Confounding


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Effects over all rows need `propensities`; those among one arm need `among`."""

    population: Population
    quantity: Quantity
    confounding: Confounding
    propensities: Propensities | None
    among: int | None


def adjusted_effects(
    unadjusted: Effects,
    means: Floats,
    confounding: Confounding,
    estimand: Estimand,
    arms: Arms,
    pairs: Pairs,
) -> Effects:
    """Contrast the adjusted `means`, and set beside each draw the confounding values behind it."""
    draws = np.column_stack([estimand.contrast(means[:, a], means[:, b]) for a, b in pairs])
    values = confounding.table(arms)
    values = values.take(values.index.repeat(len(draws) // len(values))).reset_index(drop=True)
    return replace(unadjusted, draws=draws, confounding=values, unadjusted=unadjusted)


def analytic_means(adjustment: Adjustment) -> Floats:
    """Lower each draw of the unadjusted fit, with its own propensities and confounding."""
    population, propensities = adjustment.population, adjustment.propensities

    def correction(positions: NDArray[np.intp], draws: Draws) -> NDArray[np.float32]:
        scores = None
        if propensities is not None:
            scores = propensities.draws(positions, draws, len(population.posterior))
        return adjustment.confounding.correction(
            len(population.versions), positions, draws, scores, adjustment.among
        )

    return population.means(adjustment.quantity, correction)


@dataclass(frozen=True, eq=False)
class _Refits:
    """What all refits share. It holds no forests, and goes once to each worker."""

    design: Design
    prior: Prior
    target: Target
    centre: float
    received: NDArray[np.intp]
    versions: list[Rows]
    quantity: Quantity
    confounding: Confounding
    propensities: NDArray[np.float32] | None
    among: int | None
    schedules: list[Schedule]
    """One for each refit within a propensity draw."""

    def offset(self, propensity_draw: int, confounding_draw: int) -> Floats:
        """Step 4: the correction under the arm that each row received."""
        rows = np.arange(len(self.received))
        scores = None if self.propensities is None else self.propensities[[propensity_draw]]
        nested = np.array([propensity_draw * len(self.schedules) + confounding_draw])
        amounts = self.confounding.correction(len(self.versions), rows, nested, scores, self.among)
        return amounts[self.received, 0, rows].astype(np.float64)

    def arm_means(self, states: list[State]) -> Floats:
        stacked = stack_states(states, self.design.kind, self.design.n_levels)
        posterior = AFTPosterior(*stacked, 1, self.centre, self.design.slope_groups)
        positions = np.arange(len(self.versions[0]))
        return Population(posterior, self.versions, positions, 1).means(self.quantity)


def _refit(
    refits: _Refits, job: tuple[int, State, list[np.random.SeedSequence]], monitor: Monitor
) -> Floats:
    """Step 5 for one propensity draw: each refit starts where the last one ended.

    The trees follow an offset's size within a few iterations, but take hundreds to learn its shape.
    The refits of one propensity draw share that shape, so only the first needs a full burn-in.
    """
    propensity_draw, start, seeds = job
    kept: list[State] = []
    for confounding_draw, (schedule, seed) in enumerate(zip(refits.schedules, seeds, strict=True)):
        offset = refits.offset(propensity_draw, confounding_draw)
        bounds = LogBounds.of(refits.target, offset, refits.design, refits.centre)
        problem = AFTProblem(refits.design, refits.prior, bounds, kept[-1] if kept else start)
        kept += draw_states(problem, schedule, seed, monitor)
    return refits.arm_means(kept)


def refit_means(
    adjustment: Adjustment,
    training: Cohort,
    target: Target,
    n_propensity_draws: int,
    n_reburn: int,
    seed: np.random.SeedSequence,
    verbose: Verbose,
) -> Floats:
    """Refit the training rows once for each confounding draw, and pool: (draws, arms)."""
    model, rows, n_jobs = training.model, training.as_treated(), adjustment.population.n_jobs
    posterior, n_refits = model._posterior, len(adjustment.confounding.values)
    # Keep at least as many draws in all as the unadjusted fit has. The burn-ins space them out.
    thin = LEAST_AUTO_THIN if model.thin == "auto" else model.thin
    schedule = Schedule(n_reburn, max(2, -(-len(posterior) // n_refits)), thin)
    first = replace(schedule, n_burn=max(n_reburn, model.n_burn))
    schedules = [first, *[schedule] * (n_refits // n_propensity_draws - 1)]
    refits = _Refits(
        Design.build(model._encoder, rows, posterior.forest.splits_on_cluster),
        model._prior,
        target,
        posterior.centre,
        training.received,
        adjustment.population.versions,
        adjustment.quantity,
        adjustment.confounding,
        None,
        adjustment.among,
        schedules,
    )
    if (source := adjustment.propensities) is not None:
        positions, which = np.arange(len(rows)), np.arange(n_propensity_draws)
        blocks = over_rows(
            lambda block: source.draws(positions[block], which, len(which)), len(rows), n_jobs
        )
        refits = replace(refits, propensities=np.concatenate(list(blocks), axis=2))
    jobs = [
        (index, posterior.state(draw), seed.spawn(len(schedules)))
        for index, draw in enumerate(posterior.spaced_draws(n_propensity_draws))
    ]
    means = run_jobs(
        _refit,
        refits,
        jobs,
        steps_per_job=sum(schedule.n_iterations for schedule in schedules),
        n_jobs=n_jobs,
        verbose=verbose,
        label="Refitting",
    )
    return np.concatenate(means)
