"""Effects under stated confounding: by shifting each draw, or by the refits of Algorithm 2."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._posterior.blocks import Draws
from ..._utils.parallel import Monitor, run_jobs
from ..._utils.seeds import seed_sequence
from ..._utils.types import Floats
from .._effects import average_effects, contrast_means, warn_of_skew
from .._estimand import Estimand
from .._means import Counterfactuals, Positions
from .._models import Refits
from .._population import Population
from .._study import Pairs, Study
from ..results import Effects
from .confounding import Confounding, Shift


@dataclass(frozen=True)
class RefitPlan:
    n_runs: int
    """One for each propensity draw."""
    n_refits: int
    """Within a run, one for each confounding draw."""
    n_reburn: int


def adjusted_effects(
    study: Study,
    population: Population,
    estimand: Estimand,
    pairs: Pairs,
    given: Any,
    shift: Shift,
    among: int | None,
    plan: RefitPlan | None,
) -> Effects:
    """With no plan of refits, the method is the analytic one."""
    rows, arms = population.rows, study.arms
    for_values, for_refits = seed_sequence(study.seed, "sensitivity").spawn(2)
    n_values = len(rows.posterior) if plan is None else plan.n_runs * plan.n_refits
    confounding = Confounding.draw(given, arms, study.training.X, shift.size, n_values, for_values)
    unadjusted = average_effects(study, population, estimand, pairs)
    if plan is None:
        chances = shift.chances(study, among)

        def adjust(positions: Positions, draws: Draws, predictives: list[Any]) -> Any:
            mix = chances.draws(positions, draws, n_values)
            return map(shift.apply, predictives, confounding.correction(positions, draws, mix))

        means = rows.means(estimand, adjust, study.training.received)
    else:
        means = _refit_means(study, rows, estimand, confounding, shift, among, plan, for_refits)
    draws = contrast_means(study, [means[:, :, None]] * len(pairs), estimand, pairs)
    warn_of_skew(draws, estimand)
    values = confounding.table(arms)
    values = values.take(values.index.repeat(len(draws) // n_values)).reset_index(drop=True)
    return replace(unadjusted, draws=draws, confounding=values, unadjusted=unadjusted)


@dataclass(frozen=True, eq=False)
class _Shared:
    """What all runs of refits share. It goes once to each worker."""

    refits: Refits
    rows: Counterfactuals
    """Without the draws of the first fit."""
    estimand: Estimand
    confounding: Confounding
    shift: Shift
    received: Positions
    n_arms: int


def _refit_means(
    study: Study,
    rows: Counterfactuals,
    estimand: Estimand,
    confounding: Confounding,
    shift: Shift,
    among: int | None,
    plan: RefitPlan,
    seed: np.random.SeedSequence,
) -> Floats:
    """Refit the training rows once for each confounding draw, and pool: (draws, arms, values)."""
    training, runs = study.training, np.arange(plan.n_runs)
    refits, starts = study.model.refits(
        training.as_treated, study.target, plan.n_runs, plan.n_refits, plan.n_reburn, shift.cause
    )
    if shift.is_linear:
        source = shift.chances(study, among)
        blocks = Counterfactuals.of(training).in_blocks(
            lambda part: source.draws(part.positions, runs, len(runs))
        )
        chances = np.concatenate(list(blocks), axis=2)
    else:
        # The offset is put back afterwards, so any will do. One that is the same for every `among`
        # makes the overall effect the mean of theirs, draw by draw.
        shares = np.bincount(training.received) / len(training)
        chances = np.tile(shares[:, None].astype(np.float32), (len(runs), 1, 1))
    bare = replace(rows, posterior=None, n_jobs=1)  # type: ignore[arg-type]
    means = run_jobs(
        _run,
        _Shared(refits, bare, estimand, confounding, shift, training.received, len(study.arms)),
        list(zip(runs.tolist(), chances, starts, seed.spawn(len(runs)), strict=True)),
        steps_per_job=refits.n_iterations,
        n_jobs=rows.n_jobs,
        verbose=study.verbose,
        label="Refitting",
    )
    return np.concatenate(means)


def _run(
    shared: _Shared,
    job: tuple[int, NDArray[np.float32], Any, np.random.SeedSequence],
    monitor: Monitor,
) -> Floats:
    """Steps 4 and 5 of Algorithm 2, for one draw of the propensities."""
    run, chances, start, seed = job
    confounding, shift, received = shared.confounding, shared.shift, shared.received
    everyone, n_refits = np.arange(len(received)), len(shared.refits.schedules)
    chances = np.broadcast_to(chances, (1, shared.n_arms, len(received)))
    values = run * n_refits + np.arange(n_refits)
    offsets = np.array(
        [
            confounding.correction(everyone, one, chances)[received, 0, everyone]
            for one in values[:, None]
        ],
        np.float64,
    )
    posterior = shared.refits.run(offsets, shift.on_log_time, start, seed, monitor)
    value_of_draw = values.repeat(len(posterior) // n_refits)

    def adjust(positions: Positions, draws: Draws, predictives: list[Any]) -> Any:
        """Put the offset back, and shift each row for the arm that it received."""
        own = np.equal.outer(np.arange(shared.n_arms), received[positions])
        amounts = confounding.correction(
            positions, value_of_draw[draws], own - chances[:, :, positions]
        )
        return map(shift.apply, predictives, amounts)

    rows = replace(shared.rows, posterior=posterior)
    if rows.bootstrap is not None:
        rows = replace(rows, bootstrap=replace(rows.bootstrap, seed=rows.bootstrap.seed + run))
    return rows.means(shared.estimand, None if shift.is_linear else adjust, received)
