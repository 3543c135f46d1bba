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
from ..._utils.warnings import silenced
from ...exceptions import DataWarning
from .._question import Question
from .._study import Cohort
from ..results import ConfoundingBenchmarks
from .confounding import Shift
from .tipping import SIZES, WIDE_KNOTS, Surface


def find_benchmarks(
    question: Question, sets: list[list[int]], shift: Shift
) -> ConfoundingBenchmarks:
    full, rows, tables = question.draws(), question.population.rows, []
    if np.isnan(full).any(axis=0).all():
        raise ValueError("The effect has no estimate, so nothing can move it.")
    without = [np.vstack([_without(fit, positions) for fit in question.fits]) for positions in sets]
    estimate, moved = full.mean(axis=0), np.mean(without, axis=1)
    values = np.full(moved.shape, np.nan)
    for cell, (_, pair, is_in) in enumerate(question.cells()):
        if not np.isnan(estimate[cell]):
            surface = Surface(question, rows.take(is_in[rows.positions]), pair, shift, WIDE_KNOTS)
            values[:, cell] = [_equivalent(surface, own - estimate[cell]) for own in moved[:, cell]]
    for positions, own, c in zip(sets, moved, values, strict=True):
        table = question.table().assign(estimate=estimate, estimate_without=own, strength=abs(c))
        name = ", ".join(map(str, question.study.training.frame.columns[positions]))
        table.insert(0, "column", name)
        tables.append(table.assign(c_treatment=c, c_reference=0.0 - c))
    asked = question.record(np.hstack([*without, full]))
    return ConfoundingBenchmarks(shift.unit, pd.concat(tables, ignore_index=True), **asked)


def check_columns(columns: Any, training: Cohort, argument: str = "columns") -> list[list[int]]:
    entries = list(columns) if pd.api.types.is_list_like(columns) else [columns]
    sets = [column_positions(training.frame, entry, argument) for entry in entries]
    if not (sets and all(sets)):
        raise ValueError(f"{argument} must name at least one covariate; got {columns!r}.")
    if any(training.treatment in positions for positions in sets):
        name = show(training.frame.columns[training.treatment])
        raise ValueError(f"{argument} names the treatment, {name}. Name covariates only.")
    return sets


def _without(question: Question, positions: list[int]) -> Floats:
    """The effects from a fit in which some columns are shuffled. That hides them from the model as
    dropping them would, and every step and setting that names them still works."""
    study = question.study
    # One order for all, so that a column's figure does not depend on which others are listed.
    generator = np.random.default_rng(seed_sequence(study.seed, "benchmarks"))
    X = study.training.shuffled(positions, generator.permutation(len(study.training)))
    with silenced(DataWarning):
        return question.through(replace(study.training, X=X).fitted_again(study.layout)).draws()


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
