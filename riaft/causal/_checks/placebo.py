"""Give a study's own patients made-up treatments, whose true effect is zero, and fit again."""

from __future__ import annotations

from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd

from ..._posterior.summaries import summarise
from ..._utils.parallel import Monitor, run_jobs
from ..._utils.seeds import seed_sequence
from ..._utils.types import Floats
from ..._utils.warnings import silenced
from ...exceptions import DataWarning
from .._means import Positions
from .._question import Question
from ..results import PlaceboCheck

_MOST_TRIES = 100


def check_placebo(question: Question, n_repeats: int) -> PlaceboCheck:
    study, table = question.study, question.table()
    study.propensities()
    # Averaged over completed tables, the chances would know the outcome. One table's do not.
    chances = cycle(fit.propensities().mean for fit in study.fits)
    seeds = seed_sequence(study.seed, "placebo").spawn(n_repeats)
    jobs = [_assign(next(chances), np.random.default_rng(seed)) for seed in seeds]
    # Each fit runs its chains in parallel itself.
    each = run_jobs(
        _effects, question, jobs, steps_per_job=1, n_jobs=1, verbose=study.verbose, label="Placebos"
    )
    repeats = pd.concat(
        [table.assign(repeat=j).join(summarise(draws, 0.95)) for j, draws in enumerate(each)],
        ignore_index=True,
    )
    asked = question.record(np.hstack([*each, question.draws()]))
    return PlaceboCheck(table, repeats, study.layout.has_clones, **asked)


def _assign(chances: Floats, generator: np.random.Generator) -> Positions:
    """An arm for each patient, with every arm given to someone."""
    edges = chances.cumsum(axis=1)[:, :-1]
    for _ in range(_MOST_TRIES):
        arms = (generator.random((len(chances), 1)) > edges).sum(axis=1)
        if len(np.unique(arms)) == chances.shape[1]:
            return arms
    raise ValueError(
        "The propensity model gives some arm almost no chance for any patient, so no made-up "
        "treatment holds all the arms. Drop or merge the rare arm."
    )


def _effects(question: Question, arms: Positions, monitor: Monitor) -> Floats:
    """A made-up treatment starts when the comparison does, so nobody needs a clone."""
    study, layout = question.study, question.study.layout
    everyone, target = np.arange(len(arms)), layout.target
    made_up = replace(
        layout, started=arms, patient=everyone, arm=arms, followed=target, starts=None
    )
    with silenced(DataWarning):
        return question.through(study.training.fitted_again(made_up)).draws()
