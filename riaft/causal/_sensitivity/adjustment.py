"""Effects under stated confounding: by shifting each draw, or by the refits of Algorithm 2."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._posterior.blocks import Draws
from ..._posterior.predictive import Predictive
from ..._utils.arguments import MOST_REFITS, check_choice, check_count, check_product
from ..._utils.parallel import Monitor, run_jobs
from ..._utils.seeds import seed_sequence
from ..._utils.types import Floats
from .._effects import average_effects
from .._estimand import Estimand
from .._means import Counterfactuals, Positions, Shifted
from .._models import Propensities, Refits
from .._question import Question, centres
from .._study import Cohort
from ..results import Effects
from .confounding import Confounding, Shift


@dataclass(frozen=True)
class RefitPlan:
    n_runs: int
    """One for each propensity draw."""
    n_refits: int
    """Within a run, one for each confounding draw."""
    n_reburn: int

    @classmethod
    def check(cls, method: str, n_runs: Any, n_refits: Any, n_reburn: Any) -> RefitPlan | None:
        check_choice("method", method, ["refit", "analytic"])
        check_product(
            MOST_REFITS, "refits", n_propensity_draws=n_runs, n_confounding_draws=n_refits
        )
        plan = cls(int(n_runs), int(n_refits), check_count("n_reburn", n_reburn))
        return plan if method == "refit" else None


def adjusted_effects(
    question: Question, given: Any, shift: Shift, plan: RefitPlan | None
) -> Effects:
    """With no plan of refits, the method is the analytic one."""
    fits, n_pairs = question.fits, len(question.pairs)
    streams = seed_sequence(question.study.seed, "sensitivity").spawn(2 * len(fits))
    each = zip(fits, streams[::2], streams[1::2], strict=True)
    if plan is None:
        drawn, means = zip(*(_shifted(fit, given, shift, own) for fit, own, _ in each), strict=True)
    else:
        # The fits share the runs out between them.
        plan = replace(plan, n_runs=-(-plan.n_runs // len(fits)))
        drawn, shared, jobs = zip(*(_plan(*own, given, shift, plan) for own in each), strict=True)
        runs: list[Any] = [(fit, *job) for fit, own in enumerate(jobs) for job in own]
        means = tuple(
            run_jobs(
                _run,
                shared,
                runs,
                steps_per_job=shared[0].refits.n_iterations,
                n_jobs=question.population.rows.n_jobs,
                verbose=question.study.verbose,
                label="Refitting",
            )
        )
    # The propensities' chains are judged over all the fits.
    shift.propensities(question)
    pooled = [np.concatenate(own) for own in zip(*means, strict=True)]
    draws = question.draws(pooled * (n_pairs // len(pooled)))
    values = pd.concat([own.table(question.study.arms) for own in drawn], ignore_index=True)
    values = values.take(values.index.repeat(len(draws) // len(values))).reset_index(drop=True)
    unadjusted = average_effects(question, centres(draws))
    return replace(unadjusted, draws=draws, confounding=values, unadjusted=unadjusted)


def _shifted(
    question: Question, given: Any, shift: Shift, seed: np.random.SeedSequence
) -> tuple[Confounding, list[Floats]]:
    """For one fit, the confounding of each draw, and each grouping's means under it."""
    population, n_values = question.population, len(question.population.rows.posterior)
    confounding = Confounding.draw(given, population.cohort, shift.size, n_values, seed)
    chances = shift.propensities(question)

    def adjust(positions: Positions, draws: Draws, arms: list[Predictive]) -> Shifted:
        mix = None if chances is None else chances.draws(positions, draws, n_values)
        return map(shift.apply, arms, confounding.correction(positions, draws, mix))

    rows = replace(population.rows, received=population.cohort.received)
    groups = population.groupings(question.comparisons), population.n_groups
    return confounding, list(rows.group_means(question.estimand, *groups, adjust))


def _plan(
    question: Question,
    for_values: np.random.SeedSequence,
    for_refits: np.random.SeedSequence,
    given: Any,
    shift: Shift,
    plan: RefitPlan,
) -> tuple[Confounding, _Shared, list[Any]]:
    """For one fit, the confounding of each refit, and what its runs need."""
    study, population, cohort = question.study, question.population, question.population.cohort
    drawing = shift.size, plan.n_runs * plan.n_refits, for_values
    in_fit = confounding = Confounding.draw(given, cohort, *drawing)
    if cohort is not study.training:
        in_fit = Confounding.draw(given, study.training, *drawing)
    fitted = study.followed.as_treated, study.layout.on_model_clock
    sizes = plan.n_runs, plan.n_refits, plan.n_reburn
    refits, starts = study.model.refits(*fitted, *sizes, shift.cause)
    bare = replace(population.rows, received=cohort.received, posterior=None, n_jobs=1)  # type: ignore[arg-type]
    chances = shift.propensities(question)
    whose, asked = (study.layout.arm, study.layout.patient), None if chances else confounding
    groups = population.groupings(question.comparisons), population.n_groups
    shared = _Shared(refits, whose, in_fit, shift, bare, *groups, question.estimand, asked)
    mixes = _offset_chances(study.training, chances, plan.n_runs)
    jobs = zip(range(plan.n_runs), mixes, starts, for_refits.spawn(plan.n_runs), strict=True)
    return confounding, shared, list(jobs)


def _offset_chances(training: Cohort, chances: Propensities | None, n_runs: int) -> NDArray[Any]:
    """For each run, the mix of arms that sets a row's offset: (runs, arms, rows or 1)."""
    if chances is None:
        # The offset is put back afterwards, so any will do. One that is the same for every `among`
        # makes the overall effect the mean of theirs, draw by draw.
        shares = np.bincount(training.received) / len(training)
        return np.tile(shares[:, None].astype(np.float32), (n_runs, 1, 1))
    runs, rows = np.arange(n_runs), Counterfactuals.of(training)
    blocks = rows.in_blocks(lambda part: chances.draws(part.positions, runs, n_runs))
    return np.concatenate(list(blocks), axis=2)


@dataclass(frozen=True, eq=False)
class _Shared:
    """What all runs of refits of one fit share. It goes once to each worker."""

    refits: Refits
    whose: tuple[Positions, Positions]
    """Each fitted row's arm and patient."""
    in_fit: Confounding
    """That of the training rows."""
    shift: Shift
    rows: Counterfactuals
    """Those that were asked about, without the draws of the first fit."""
    groupings: NDArray[np.integer]
    n_groups: int
    estimand: Estimand
    asked: Confounding | None
    """That of these rows, or None if the offset is all the correction that they need."""


def _run(
    of_each_fit: tuple[_Shared, ...],
    job: tuple[int, int, NDArray[np.float32], Any, np.random.SeedSequence],
    monitor: Monitor,
) -> list[Floats]:
    """Steps 4 and 5 of Algorithm 2, for one draw of the propensities: each grouping's means."""
    fit, run, chances, start, seed = job
    shared = of_each_fit[fit]
    in_fit, asked, shift = shared.in_fit, shared.asked, shared.shift
    (arm, patient), everyone = shared.whose, np.arange(len(in_fit.received))
    n_refits = len(shared.refits.schedules)
    values = run * n_refits + np.arange(n_refits)
    corrections = (in_fit.correction(everyone, one, chances[None]) for one in values[:, None])
    offsets = np.array([own[arm, 0, patient] for own in corrections], np.float64)
    posterior = shared.refits.run(offsets, shift.on_log_time, start, seed, monitor)
    value_of_draw = values.repeat(len(posterior) // n_refits)

    def adjust(positions: Positions, draws: Draws, arms: list[Predictive]) -> Shifted:
        """Put the offset back, and shift each row for the arm that it received."""
        assert asked is not None
        mix = asked.certain(positions) - chances
        return map(shift.apply, arms, asked.correction(positions, value_of_draw[draws], mix))

    rows = replace(shared.rows, posterior=posterior)
    if rows.bootstrap is not None:
        rows = replace(rows, bootstrap=replace(rows.bootstrap, seed=rows.bootstrap.seed + run))
    groups = shared.groupings, shared.n_groups
    return list(rows.group_means(shared.estimand, *groups, None if asked is None else adjust))
