"""Whom a result is about: the rows that it averages over, their groups and their weights."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._inputs import check_weights, column_position
from .._inputs.labels import factorize, plain_labels, warn_of_lookalikes
from .._inputs.messages import count_rows, show
from .._inputs.mistakes import warn_of_row_order
from .._inputs.tables import as_column, is_blank_text
from .._utils.arguments import check_choice
from .._utils.types import Floats
from .._utils.warnings import warn
from . import _overlap
from ._means import Adjust, Bootstrap, Counterfactuals, Reading
from ._study import Cohort, Study

MISSING = "(missing)"
# More values than this, of a number or a date, look like a measurement and not like groups.
_MANY_GROUPS, _ROWS_PER_GROUP = 20, 5
_INTERVALS = {
    "sample": "Intervals take these patients as fixed.",
    "patients": "Intervals are for the population that these patients were drawn from.",
    "clusters": "Intervals are for the population that these clusters were drawn from.",
}


@dataclass(frozen=True, eq=False)
class Population:
    cohort: Cohort
    rows: Counterfactuals
    """The chosen rows, before any support rule."""
    groups: pd.Index | None
    codes: NDArray[np.integer]
    """For every row of the cohort, its group, or -1 if it has none or weighs nothing."""
    supported: NDArray[np.bool_] | None
    """(arms, rows of the cohort)"""
    whom: str
    """The rows, in a sentence."""
    sampled: str
    """What the intervals take as drawn at random: "sample" for nothing."""
    is_balanced: bool
    """Whether rows with little chance of an arm are left out or weighted down already."""

    @classmethod
    def choose(
        cls,
        study: Study,
        X: Any = None,
        among: Any = None,
        by: Any = None,
        weights: Any = None,
        support: str | None = None,
        population: str = "sample",
    ) -> Population:
        """The arguments are those of `CausalSurvivalEffect.effect`."""
        check_choice("support", support, [None, *_overlap.RULES])
        check_choice("population", population, list(_INTERVALS))
        cohort = study.training.other(X)
        bootstrap, chosen = _bootstrap(population, cohort, study.seed), _among(among, cohort)
        groups, codes = (None, np.zeros(len(cohort), np.intp)) if by is None else _by(by, cohort)
        by_overlap = isinstance(weights, str)
        if by_overlap:
            if weights != "overlap":
                raise ValueError(f"weights must be 'overlap' or a number a row; got {weights!r}.")
            weights = _overlap.overlap_weights(study.propensities(cohort).mean)
        elif weights is not None:
            weights = _check_weights(weights, cohort, chosen)
        if weights is not None:
            chosen, codes = chosen & (weights > 0), np.where(weights > 0, codes, -1)
            weights = weights / weights.max()
        if groups is not None:
            present = np.unique(codes[chosen])
            groups, codes = groups[present], pd.Index(present).get_indexer(codes)

        rows = replace(Counterfactuals.of(cohort), weights=weights, bootstrap=bootstrap)
        rows = rows if chosen.all() else rows.take(chosen)
        supported = None if support is None else _overlap.supported_rows(support, study, cohort)
        whom = _describe(study, rows, X is None, among, by_overlap, groups, support)
        is_balanced = by_overlap or support == "propensity"
        return cls(cohort, rows, groups, codes, supported, whom, population, is_balanced)

    @property
    def words(self) -> str:
        return f"{self.whom} {_INTERVALS[self.sampled]}"

    @property
    def n_groups(self) -> int:
        return 1 if self.groups is None else len(self.groups)

    def grouping(self, arms: Sequence[int]) -> NDArray[np.integer]:
        """For every row of the cohort, its group in a comparison of these arms, or else -1."""
        if self.supported is None:
            return self.codes
        return np.where(self.supported[list(arms)].all(axis=0), self.codes, -1)

    def sizes(self, arms: Sequence[int] = ()) -> NDArray[np.intp]:
        """The number of rows averaged in each group, in a comparison of these arms."""
        groups = self.grouping(arms)[self.rows.positions]
        return np.bincount(groups + 1, minlength=self.n_groups + 1)[1:]

    def means(
        self, reading: Reading, comparisons: Sequence[Sequence[int]], adjust: Adjust | None = None
    ) -> Iterator[Floats]:
        """Yield (draws, arms, groups, values) over the rows that support each set of arms."""
        distinct = comparisons[:1] if self.supported is None else comparisons
        groupings = np.array([self.grouping(arms)[self.rows.positions] for arms in distinct])
        means = self.rows.group_means(reading, groupings, self.n_groups, adjust)
        return repeat(next(means), len(comparisons)) if self.supported is None else means

    def warn_of_poor_overlap(self, study: Study, comparisons: Sequence[Sequence[int]]) -> None:
        if self.is_balanced:
            return
        counted, own = np.zeros((len(study.arms), len(self.cohort))), self.rows.positions
        for arms in comparisons:
            counted[np.ix_(np.array(arms), own[self.grouping(arms)[own] >= 0])] = 1
        weights = counted if self.rows.weights is None else counted * self.rows.weights
        _overlap.warn_of_poor_overlap(study.training, self.cohort, weights)


def _among(arm: Any, cohort: Cohort) -> NDArray[np.bool_]:
    if arm is None:
        return np.ones(len(cohort), bool)
    chosen = np.equal(cohort.arms.index(arm, "among"), cohort.received)
    if not chosen.any():
        raise ValueError(f"among={arm!r}, but no row of X received that arm.")
    return chosen


def _bootstrap(population: str, cohort: Cohort, seed: int) -> Bootstrap | None:
    if population == "sample":
        return None
    units = np.arange(len(cohort)) if population == "patients" else cohort.clusters
    if units is None:
        raise ValueError(
            "population='clusters' needs a cluster. Name its column on CausalSurvivalEffect, or "
            "use population='patients'."
        )
    return Bootstrap.of(units, seed)


def _check_weights(given: Any, cohort: Cohort, chosen: NDArray[np.bool_]) -> Floats:
    weights = check_weights(given, len(cohort), "weights")
    if not weights[chosen].any():
        raise ValueError("weights is zero for every row that was chosen, so there is no average.")
    warn_of_row_order({"X": cohort.X, "weights": given})
    return weights


def _by(by: Any, cohort: Cohort) -> tuple[pd.Index, NDArray[np.integer]]:
    """The groups, and each row's index into them. Missing values form the last."""
    frame = cohort.measured
    if hasattr(by, "__len__") and not isinstance(by, str | bytes | tuple):
        name = getattr(by, "name", None)
        column, is_declared = as_column(by, "group" if name in (None, "") else name), False
        if len(column) != len(frame):
            raise ValueError(
                f"by has {len(column)} entries, but X has {count_rows(len(frame))}. Name one "
                "column, or give one value for every row."
            )
        warn_of_row_order({"X": cohort.X, "by": by})
    else:
        position = column_position(frame, by, "by")
        column = frame.iloc[:, position]
        declared = cohort.model.categorical_columns(frame)
        is_declared = position == cohort.cluster or column.name in declared
    labels, codes = factorize(column)
    if not is_declared and column.dtype.kind in "iufmM" and len(labels) > _MANY_GROUPS:
        _check_many_groups(column, labels)
    warn_of_lookalikes(column.name, plain_labels(labels))
    is_blank = np.array([*map(is_blank_text, labels), True])
    if is_blank[codes].any():
        codes = np.where(is_blank[codes], len(labels), codes)
        labels = pd.Index([*labels, MISSING], dtype=object)
    return labels.rename(column.name), codes


def _check_many_groups(column: pd.Series, labels: pd.Index) -> None:
    """Refuse a measurement as `by`. Whole numbers that each have several rows may be codes, so
    they get only a warning."""
    message = (
        f"by={show(column.name)} looks continuous: it has {len(labels)} different values in "
        f"{count_rows(len(column))}. Cut it into bins, as in by=pandas.qcut(values, 4) or "
        "by=values > 65. If each value really is a group, pass by=values.astype('category')."
    )
    is_fractional = column.dtype.kind == "f" and bool((labels.to_numpy(float) % 1).any())
    if is_fractional or len(labels) * _ROWS_PER_GROUP > len(column):
        raise ValueError(message)
    warn(message)


def _describe(
    study: Study,
    rows: Counterfactuals,
    is_training: bool,
    among: Any,
    by_overlap: bool,
    groups: pd.Index | None,
    support: str | None,
) -> str:
    words = f"Averaged over {len(rows):,} {'patient' if len(rows) == 1 else 'patients'}"
    words += " of the study" if is_training else " of the table given"
    if among is not None:
        words += f" who received {among}"
    if groups is not None:
        words += f", by {groups.name}"
    if rows.weights is not None:
        own = rows.weights[rows.positions]
        kind = "overlap weights" if by_overlap else "the weights given"
        words += f", with {kind} (worth {own.sum() ** 2 / (own**2).sum():,.0f} equal ones)"
    if support == "propensity":
        words += ", less those with almost no chance of an arm that is compared"
    elif support is not None:
        words += f", less those without common support by the {support} rule"
    if (entry := study.target.entry) is not None:
        words += ". Some entered late, so these are patients who lived long enough to enter"
        if study.model.learns_time_scale and entry.min() > 0:
            words += (
                f", and the figures assume no event before the first entry, at time {entry.min():g}"
            )
    return f"{words}."
