"""How strong the measured confounders are, as a yardstick for an unmeasured one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ..._inputs import column_positions
from ..._inputs.messages import show
from ..._utils.seeds import seed_sequence
from ..._utils.types import Floats
from ..._utils.warnings import each_warning_once, silenced
from ...exceptions import DataWarning
from .._effects import average_effects, effect_draws
from .._estimand import Estimand
from .._models import check_convergence
from .._population import Population
from .._study import Cohort, Pairs, Study
from ..results import ConfoundingBenchmarks
from .confounding import Shift
from .tipping import SIZES, WIDE_KNOTS, Surface


def find_benchmarks(
    study: Study, columns: Any, estimand: Estimand, pairs: Pairs, shift: Shift
) -> ConfoundingBenchmarks:
    training, sets = study.training, check_columns(columns, study.training)
    population, tables = Population.choose(study), []
    # One order for all, so that a column's figure does not depend on which others are listed.
    order = np.random.default_rng(seed_sequence(study.seed, "benchmarks")).permutation(
        len(training)
    )
    with each_warning_once():
        full = average_effects(study, population, estimand, pairs)
        if np.isnan(full.draws).any():
            raise ValueError("The effect has no estimate, so nothing can move it.")
        surfaces = [Surface(study, population.rows, estimand, p, shift, WIDE_KNOTS) for p in pairs]
        draws = [_without(study, positions, order, estimand, pairs) for positions in sets]
    for positions, without in zip(sets, draws, strict=True):
        table = study.arms.table(pairs)
        table.insert(0, "column", ", ".join(map(str, training.frame.columns[positions])))
        estimate, moved = full.draws.mean(axis=0), without.mean(axis=0)
        values = np.array(list(map(_equivalent, surfaces, moved - estimate)))
        tables.append(
            table.assign(
                estimate=estimate,
                estimate_without=moved,
                strength=abs(values),
                c_treatment=values,
                c_reference=0.0 - values,
            )
        )
    n_chains = population.rows.posterior.n_chains
    figures = check_convergence(np.hstack(draws), n_chains, "effects with a column left out")
    return ConfoundingBenchmarks(
        unit=shift.unit,
        _table=pd.concat(tables, ignore_index=True),
        population=population.words,
        convergence=pd.concat([figures, full.convergence], ignore_index=True),
        **estimand.asked,
    )


def check_columns(columns: Any, training: Cohort, argument: str = "columns") -> list[list[int]]:
    entries = list(columns) if pd.api.types.is_list_like(columns) else [columns]
    sets = [column_positions(training.frame, entry, argument) for entry in entries]
    if not (sets and all(sets)):
        raise ValueError(f"{argument} must name at least one covariate; got {columns!r}.")
    if any(training.treatment in positions for positions in sets):
        name = show(training.frame.columns[training.treatment])
        raise ValueError(f"{argument} names the treatment, {name}. Name covariates only.")
    return sets


def _without(
    study: Study, positions: list[int], order: Any, estimand: Estimand, pairs: Pairs
) -> Floats:
    """The effects from a fit in which some columns are shuffled. That hides them from the model as
    dropping them would, and every step and setting that names them still works."""
    X = study.training.shuffled(positions, order)
    with silenced(DataWarning):
        cohort = replace(study.training, X=X, model=study.model.fitted_to(X, study.target.to_y()))
        reduced = replace(study, training=cohort)
        return effect_draws(reduced, Population.choose(reduced), estimand, pairs)


def _equivalent(surface: Surface, bias: float) -> float:
    """The c(a, b) which, with c(b, a) at minus that, biases the effect by so much. NaN if none."""
    if np.isnan(bias):
        return np.nan
    # Adjusting for c takes its bias away, so adjusting for -c puts that bias in.
    sign, start = surface.direction(bias, SIZES[3]), surface.opposed(0).mean()

    def gap(size: float) -> float:
        return float(abs(surface.opposed(sign * size).mean() - start) - abs(bias))

    enough = [size for size in SIZES if gap(size) >= 0]
    return -sign * brentq(gap, 0, enough[0]) if enough else np.nan
