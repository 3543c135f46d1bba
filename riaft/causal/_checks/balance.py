"""Describe the covariates of each arm, and how far weighting brings the arms together."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._inputs.labels import factorize
from ..._inputs.tables import as_numbers
from ..._utils.types import Floats
from .._population import MISSING, Population
from .._study import Study
from ..results import Balance

OTHER = "(other)"
# Levels past this many are pooled. So are those with few rows, which could point to a patient.
_MOST_LEVELS, _FEWEST_ROWS = 20, 5


class Term(NamedTuple):
    """One line of Table 1: a measurement, or whether a covariate is at one of its levels."""

    covariate: Any
    level: Any
    """None for a measurement."""
    values: NDArray[Any]
    """Booleans for a level. NaN for a missing measurement."""
    missing: NDArray[np.bool_]


def covariate_terms(study: Study) -> list[Term]:
    """The terms of every column but the treatment, the cluster, and dropped ids or outcomes."""
    training = study.training
    left_out = training.treatment, training.cluster, *training.dropped_leaks(study.target)
    declared = training.model.categorical_columns(training.frame)
    terms = []
    for position, (name, column) in enumerate(training.measured.items()):
        if position not in left_out:
            terms += _terms(name, column, name in declared)
    return terms


def _terms(name: Any, column: pd.Series, is_declared: bool) -> list[Term]:
    numbers = None if is_declared else _measurement(column)
    if numbers is not None:
        missing = ~np.isfinite(numbers)
        terms = [Term(name, None, np.where(missing, np.nan, numbers), missing)]
    else:
        labels, codes = factorize(column)
        missing, counts = codes < 0, np.bincount(codes + 1, minlength=len(labels) + 1)[1:]
        kept = np.sort(np.argsort(-counts, kind="stable")[:_MOST_LEVELS])
        if len(labels) > _MOST_LEVELS or 2 * len(labels) > len(column):
            kept = kept[counts[kept] >= _FEWEST_ROWS]
        pooled = ~missing & ~np.isin(codes, kept)
        # Of two levels that hold every row, the first adds nothing.
        if len(kept) == len(labels) == 2 and not missing.any():
            kept = kept[1:]
        terms = [Term(name, labels[code], codes == code, missing) for code in kept]
        if pooled.any():
            terms.append(Term(name, OTHER, pooled, missing))
    return [*terms, Term(name, MISSING, missing, missing)] if missing.any() else terms


def _measurement(column: pd.Series) -> Floats | None:
    """The column as numbers, with dates as years, or None if it holds levels."""
    if column.dtype.kind == "M":
        return (column.dt.year + (column.dt.day_of_year - 1) / 366).to_numpy(float, na_value=np.nan)
    if column.dtype.kind not in "iufm" or column.dropna().isin([0, 1]).all():
        return None
    return as_numbers(column)


def arm_weights(study: Study, wanted: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Weights that make each arm stand for the `wanted` weights of all rows, and which are capped.

    Where all rows are wanted equally, the cap is a floor of 5 / (√n ln n) under the propensities.
    """
    n_rows = len(wanted)
    chances = study.propensities().mean[np.arange(n_rows), study.training.received]
    floor = min(5 / (np.sqrt(n_rows) * np.log(n_rows)), 0.5 / len(study.arms))
    cap = (wanted**2).sum() / wanted.sum() / floor
    weights = wanted / np.maximum(chances, 1e-12)
    return np.minimum(weights, cap), weights > cap


def wanted_weights(population: Population, arms: tuple[int, ...]) -> Floats:
    """Each training row's weight in the population of a comparison of these arms."""
    weights = population.rows.weights
    return np.where(population.grouping(arms) >= 0, 1.0 if weights is None else weights, 0.0)


def check_balance(study: Study, population: Population) -> Balance:
    training, labels = study.training, study.arms.labels
    wanted = wanted_weights(population, tuple(range(len(labels))))
    if not wanted.any():
        raise ValueError(
            "No row has support for every arm, so there is no population to weight to."
        )
    weights, floored = arm_weights(study, wanted)
    members = [np.flatnonzero(training.received == arm) for arm in range(len(labels))]
    described, differences = [], []
    for term in covariate_terms(study):
        before, sd, after = np.transpose(
            [_moments(term.values[rows], weights[rows]) for rows in members]
        )
        for label, rows, *figures in zip(labels, members, before, sd, after, strict=True):
            counts = len(rows), term.missing[rows].sum()
            described.append((term.covariate, term.level, label, *counts, *figures))
        for a, b in study.arms.pairs(None):
            # The unit is the same before and after, so that only a change of means shows.
            gaps = np.array([before[a] - before[b], after[a] - after[b]])
            unit = np.sqrt((sd[a] ** 2 + sd[b] ** 2) / 2)
            with np.errstate(divide="ignore", invalid="ignore"):
                sizes = np.where(abs(gaps) <= 1e-12 * abs(before[a]), 0, gaps / unit)
            differences.append((term.covariate, term.level, labels[a], labels[b], *sizes))
    by_arm = _frame(described, ["patients", "missing", "mean", "sd", "weighted_mean"])
    effective = [
        weights[rows].sum() ** 2 / max((weights[rows] ** 2).sum(), 1e-300) for rows in members
    ]
    return Balance(
        by_arm,
        _frame(differences, ["reference", "before", "after"]),
        pd.Series(effective, pd.Index(labels, name="treatment"), name="effective_patients"),
        float(floored[wanted > 0].mean()),
        population=population.whom,
    )


def _frame(rows: list[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["covariate", "level", "treatment", *columns])
    # Levels keep their own types: pandas would turn whole numbers beside None into floats.
    return table.assign(level=pd.Series([row[1] for row in rows], dtype=object))


def _moments(values: NDArray[Any], weights: Floats) -> tuple[float, float, float]:
    """The mean, the standard deviation and the weighted mean of the values that are known."""
    known = ~np.isnan(values)
    if not known.any():
        return np.nan, np.nan, np.nan
    sd = values[known].std(ddof=int(values.dtype != bool and known.sum() > 1))
    total = weights[known].sum()
    return values[known].mean(), sd, weights[known] @ values[known] / total if total else np.nan
