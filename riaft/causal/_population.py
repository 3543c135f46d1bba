"""Whom a result is about: the rows that it averages over, their groups and their weights."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any, TypedDict

import joblib
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._inputs import check_weights, column_position
from .._inputs.labels import factorize, plain_labels, warn_of_lookalikes
from .._inputs.messages import count_rows, show
from .._inputs.mistakes import warn_of_row_order
from .._inputs.tables import as_column, is_blank_text
from .._nonparametric import ratio
from .._utils.arguments import check_choice
from .._utils.types import Floats
from .._utils.warnings import warn
from ..exceptions import OverlapWarning
from . import _overlap
from ._means import Adjust, Bootstrap, Counterfactuals, Reading
from ._study import Cohort, Study
from ._weights import warn_of_outcome_weights

MISSING = "(missing)"
# More values than this, of a number or a date, look like a measurement and not like groups.
_MANY_GROUPS, _ROWS_PER_GROUP = 20, 5
_INTERVALS = {
    "sample": "Intervals take these patients as fixed.",
    "patients": "Intervals are for the population that these patients were drawn from.",
    "clusters": "Intervals are for the population that these clusters were drawn from.",
}
# The columns of results, which a column of groups must not hide.
_TAKEN = {
    *["treatment", "reference", "horizon", "time", "estimate", "sd", "lower", "upper", "r_hat"],
    *["ess", "prob_positive", "n", "n_dropped", "patients", "events", "method", "column", "rule"],
    *["nnt", "nnt_lower", "nnt_upper", "e_value", "e_value_interval", "share", "strength"],
    *["difference", "difference_lower", "difference_upper", "estimate_without", "tipping_point"],
    *["c_treatment", "c_reference", "p_value", "slope", "fifth", "predicted", "expected"],
}
_passes: ContextVar[dict[Any, list[Floats]] | None] = ContextVar("passes", default=None)


class RowArguments(TypedDict, total=False):
    """What every question that averages over rows takes. `CausalSurvivalEffect.effect` explains."""

    X: Any
    among: Any
    by: Any
    support: str | None
    weights: Any
    population: str


@contextmanager
def sharing_passes() -> Iterator[None]:
    """Within it, questions that need the same means over the same rows work them out once."""
    token = _passes.set({})
    try:
        yield
    finally:
        _passes.reset(token)


@dataclass(frozen=True, eq=False)
class Population:
    cohort: Cohort
    rows: Counterfactuals
    """The chosen rows, before any support rule."""
    among: int | None
    groups: pd.Index | None
    codes: NDArray[np.integer]
    """For every row of the cohort, its group, or -1 if no chosen row is in that group."""
    supported: NDArray[np.bool_] | None
    """(arms, rows of the cohort)"""
    whom: str
    """Such as "300 patients of the study who received a"."""
    sampled: str
    """What the intervals take as drawn at random: "sample" for nothing."""
    is_balanced: bool
    """Whether rows with little chance of an arm are left out or weighted down already."""
    ignores_arms: bool
    """Whether the rows are sure to have been chosen without regard to the arms that they got."""

    @classmethod
    def choose(
        cls,
        study: Study,
        *,
        X: Any = None,
        among: Any = None,
        by: Any = None,
        support: str | None = None,
        weights: Any = None,
        population: str = "sample",
    ) -> Population:
        check_choice("support", support, [None, *_overlap.RULES])
        cohort = study.training.other(X)
        if X is None:
            by, weights = map(study.layout.for_each_patient, (by, weights))
        bootstrap = choose_bootstrap(population, cohort, study.seed)
        arm = None if among is None else study.arms.index(among, "among")
        chosen = np.ones(len(cohort), bool) if arm is None else cohort.received == arm
        if not chosen.any():
            raise ValueError(f"among={among!r}, but no row of X received that arm.")
        whole = None, np.zeros(len(cohort), np.intp)
        groups, codes = whole if by is None else groups_of(by, cohort)
        by_overlap = isinstance(weights, str)
        by_hand = X, among, by, None if by_overlap else weights
        if by_overlap:
            if weights != "overlap":
                raise ValueError(f"weights must be 'overlap' or a number a row; got {weights!r}.")
            weights = _overlap.overlap_weights(study.propensities(cohort).mean)
        elif weights is not None:
            weights = _check_weights(weights, cohort, chosen)
            if X is None:
                own = (weights * chosen)[study.layout.patient]
                warn_of_outcome_weights(study.followed, study.layout.followed, own)
        if weights is not None:
            chosen, weights = chosen & (weights > 0), weights / weights.max()

        rows = replace(Counterfactuals.of(cohort), weights=weights, bootstrap=bootstrap)
        rows = rows if chosen.all() else rows.take(chosen)
        whom = _describe(study, rows, X is None, among, by_overlap, groups, support)
        if groups is not None:
            present = np.unique(codes[chosen])
            name = group_column(groups.name)
            groups, codes = groups[present].rename(name), pd.Index(present).get_indexer(codes)
        supported = None if support is None else _overlap.supported_rows(support, study, cohort)
        is_balanced = by_overlap or support == "propensity"
        is_blind = support in (None, "propensity") and all(given is None for given in by_hand)
        return cls(
            cohort, rows, arm, groups, codes, supported, whom, population, is_balanced, is_blind
        )

    @property
    def fits(self) -> list[Population]:
        """The same rows, groups and weights in each fit."""
        fits, bootstrap = self.cohort.fits, self.rows.bootstrap
        each = list(map(self.through, fits)) if fits[1:] else [self]
        if bootstrap is None:
            return each
        starts = (replace(bootstrap, first=j * len(fits[0].posterior)) for j in range(len(fits)))
        return [
            replace(own, rows=replace(own.rows, bootstrap=start))
            for own, start in zip(each, starts, strict=True)
        ]

    def through(self, cohort: Cohort) -> Population:
        return replace(self, cohort=cohort, rows=self.rows.through(cohort))

    @property
    def words(self) -> str:
        return f"Averaged over {self.whom}. {_INTERVALS[self.sampled]}"

    def where(self, group: int | np.intp) -> str:
        """Such as " where sex = 'f'", or nothing if there are no groups."""
        groups = self.groups
        return "" if groups is None else f" where {groups.name} = {show(groups[group])}"

    @property
    def n_groups(self) -> int:
        return 1 if self.groups is None else len(self.groups)

    @property
    def weights(self) -> Floats:
        """For every row of the cohort."""
        return np.ones(len(self.cohort)) if self.rows.weights is None else self.rows.weights

    def grouping(self, arms: Sequence[int]) -> NDArray[np.integer]:
        """For every row of the cohort, whatever arm it received, its group in a comparison of these
        arms. It is -1 for a row that weighs nothing or lacks support."""
        kept = True if self.supported is None else self.supported[list(arms)].all(axis=0)
        return np.where(kept & (self.weights > 0), self.codes, -1)

    def counted(self, comparisons: Sequence[Sequence[int]]) -> Floats:
        """(arms, rows of the cohort): what a row counts for under each arm, `among` apart."""
        counted = np.zeros((len(self.cohort.arms), len(self.cohort)), bool)
        for arms in comparisons:
            counted[list(arms)] |= self.grouping(arms) >= 0
        return counted * self.weights

    def sizes(self, arms: Sequence[int] = ()) -> NDArray[np.intp]:
        """The number of rows averaged in each group, in a comparison of these arms."""
        groups = self.grouping(arms)[self.rows.positions]
        return np.bincount(groups + 1, minlength=self.n_groups + 1)[1:]

    def groupings(self, comparisons: Sequence[Sequence[int]]) -> NDArray[np.integer]:
        """Those of the chosen rows. With no support rule, one serves every comparison."""
        distinct = comparisons[:1] if self.supported is None else comparisons
        return np.array([self.grouping(arms)[self.rows.positions] for arms in distinct])

    def means(
        self, reading: Reading, comparisons: Sequence[Sequence[int]], adjust: Adjust | None = None
    ) -> Iterator[Floats]:
        """Yield (draws, arms, groups, values) over the rows that support each set of arms."""
        rows, groupings = self.rows, self.groupings(comparisons)
        means = rows.group_means(reading, groupings, self.n_groups, adjust)
        if adjust is None and (passes := _passes.get()) is not None:
            work = reading, groupings, rows.versions, rows.positions, rows.weights, rows.bootstrap
            key = self.cohort, len(rows.posterior), joblib.hash(work)
            means = iter(passes.get(key) or passes.setdefault(key, list(means)))
        return repeat(next(means), len(comparisons)) if self.supported is None else means

    def warn_of_poor_overlap(self, study: Study, comparisons: Sequence[Sequence[int]]) -> None:
        if not all(self.sizes(arms).all() for arms in comparisons):
            warn("Some figures have no rows with common support, and are NaN.", OverlapWarning)
        if self.is_balanced:
            return
        own, weights = self.rows.positions, self.counted(comparisons)
        unlikely = weights * _overlap.unlikely_rows(study.training, self.cohort)
        parts = []
        for arm in range(len(weights)):
            sums = [np.bincount(self.codes[own], w[arm, own]) for w in (unlikely, weights)]
            share, where = ratio(*np.sum(sums, axis=1)), ""
            if share < _overlap.MANY:
                share, where = ratio(*sums).max(), self.where(ratio(*sums).argmax())
            if share >= _overlap.MANY:
                parts.append(
                    f"About {share:.0%} of the rows{where} had almost no chance of arm "
                    f"{show(study.arms.labels[arm])}{_overlap.example(study.training, arm)}."
                )
        if parts:
            warn(
                f"The arms overlap poorly. {' '.join(parts)} For such rows the effect is an "
                "extrapolation from other kinds of patient. See overlap(), and use "
                "support='propensity' or weights='overlap' to leave them out.",
                OverlapWarning,
            )


def group_column(name: Any) -> Any:
    """What a result calls its column of groups."""
    return f"{name}_group" if name in _TAKEN else name


def choose_bootstrap(population: str, cohort: Cohort, seed: int) -> Bootstrap | None:
    check_choice("population", population, list(_INTERVALS))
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


def groups_of(by: Any, cohort: Cohort) -> tuple[pd.Index, NDArray[np.integer]]:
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
    words = f"{len(rows):,} {'patient' if len(rows) == 1 else 'patients'}"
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
    return words
