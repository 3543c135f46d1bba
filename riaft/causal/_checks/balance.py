"""Describe the covariates of each arm, and how far weighting brings the arms together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._inputs.covariates import dates_as_years
from ..._inputs.labels import factorize
from ..._inputs.tables import as_numbers
from ..._nonparametric import ratio
from ..._utils.types import Floats
from .._population import MISSING, Population, RowArguments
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
    """The terms of every column that is a covariate."""
    training = study.training
    left_out = *training.roles, *training.unused, *training.dropped_columns(study.target)
    declared = training.model.categorical_columns(training.frame)
    terms = []
    for position, (name, column) in enumerate(dates_as_years(training.measured).items()):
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
    """The column as numbers, or None if it holds levels."""
    if column.dtype.kind not in "iufm" or column.dropna().isin([0, 1]).all():
        return None
    return as_numbers(column)


def wanted_rows(study: Study, population: Population, is_in: NDArray[np.bool_]) -> Floats:
    """What each patient counts for in the population that every arm must stand for."""
    among = population.among
    return (
        is_in * population.weights * (1 if among is None else study.propensities().mean[:, among])
    )


def chance_floors(study: Study) -> Floats:
    """For each arm, a floor of 5 / (√n ln n) under the chances that weights come from. All the
    chances of a small arm are small, so its floor shrinks with its share."""
    n_rows, n_arms = len(study.training), len(study.arms)
    floor = min(5 / (np.sqrt(n_rows) * np.log(n_rows)), 0.5 / n_arms)
    return floor * np.minimum(n_arms * np.bincount(study.training.received) / n_rows, 1)


def arm_weights(
    study: Study, population: Population, is_in: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """Weights that make each arm stand for some of a population's rows, and for each row 1 if its
    weight was capped, 0 if not, and NaN if it has none."""
    received, chances = study.training.received, study.propensities().mean
    wanted = wanted_rows(study, population, is_in)
    caps = ratio((wanted**2).sum(), wanted.sum()) / chance_floors(study)[received]
    weights = wanted / np.maximum(chances[np.arange(len(received)), received], 1e-12)
    return np.minimum(weights, caps), np.where(is_in, weights > caps, np.nan)


def shares_floored(study: Study, is_capped: Floats) -> dict[str, Any]:
    """The fields in which a result says how many weights were capped."""
    capped, arms = pd.Series(is_capped), pd.Index(study.arms.labels, name="treatment")
    by_arm = capped.groupby(study.training.received).mean().fillna(0).set_axis(arms)
    return {"share_floored": float(np.nan_to_num(capped.mean())), "floored_by_arm": by_arm}


def check_balance(study: Study, chosen: RowArguments) -> Balance:
    if chosen.get("X") is not None or chosen.get("by") is not None:
        raise ValueError(
            "balance takes no X or by: it is one table of the study's own arms. To weight them to "
            "stand for a group, pass its rows, as in weights=X.age > 65."
        )
    if chosen.get("population", "sample") != "sample":
        raise ValueError("balance gives no intervals, so population has none to widen.")
    population = Population.choose(study, **chosen)
    is_in = population.grouping(range(len(study.arms))) >= 0
    if not is_in.any():
        raise ValueError(
            "No row has support for every arm, so there is no population to weight to."
        )
    study.propensities()
    recorded = covariate_terms(study) if study.fits[1:] else None
    each = [_compare(fit, population, is_in, recorded) for fit in study.fits]
    by_arm, differences, effective, is_capped = zip(*each, strict=True)
    arms = pd.Index(study.arms.labels, name="treatment")
    return Balance(
        _mean(by_arm, ["mean", "sd", "weighted_mean"]),
        _mean(differences, ["before", "after"]),
        pd.Series(np.mean(effective, axis=0), arms, name="effective_patients"),
        population=f"Each arm is weighted to stand for {population.whom}. {study.words}".strip(),
        **shares_floored(study, np.mean(is_capped, axis=0)),
    )


def _mean(tables: Sequence[pd.DataFrame], figures: list[str]) -> pd.DataFrame:
    means = np.mean([table[figures].to_numpy(float) for table in tables], axis=0)
    return tables[0].assign(**dict(zip(figures, means.T, strict=True)))


def _completed(study: Study, recorded: list[Term]) -> Iterator[Term]:
    """The recorded table's terms with one fit's values, so that all fits have the same lines."""
    frame = dates_as_years(study.training.measured)
    for name, group in groupby(recorded, lambda term: term.covariate):
        column, terms = frame[name], list(group)
        if column.isna().any() or not terms[0].missing.any():
            yield from terms
            continue
        # The last line is that of the gaps. Any value stands in the line of a row that recorded it.
        codes, known = factorize(column)[1], np.flatnonzero(~terms[0].missing)
        example = np.empty(codes.max() + 1, np.intp)
        example[codes[known]] = known
        yield from (term._replace(values=term.values[example[codes]]) for term in terms[:-1])


def _compare(
    study: Study, population: Population, is_in: NDArray[np.bool_], recorded: list[Term] | None
) -> tuple[pd.DataFrame, pd.DataFrame, list[float], Floats]:
    """Of one fit: the arms, their differences, their effective sizes, and the capped weights."""
    training, labels = study.training, study.arms.labels
    weights, is_capped = arm_weights(study, population, is_in)
    members = [np.flatnonzero(training.received == arm) for arm in range(len(labels))]
    described, differences = [], []
    for term in covariate_terms(study) if recorded is None else _completed(study, recorded):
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
    return by_arm, _frame(differences, ["reference", "before", "after"]), effective, is_capped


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
