"""Fill gaps column by column, in a way that agrees with how the columns act.

This is the method of Bartlett, Seaman, White and Carpenter (2015). A gap's level is drawn in
proportion to its chance given the other covariates and the cluster, times the chance of the arm
received, times the likelihood of the outcome. A regression on the outcome could only move a
column's mean. This also finds the patients whose value is far out on either side.

That is why scikit-learn's IterativeImputer, or trees that regress a column on the outcome, will not
do: they leave in most of the confounding of a marker that harms when high and when low.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._inputs import Target
from ..._sampling.cox import CoxRows
from ..._utils.parallel import checkpoint
from ..._utils.types import Floats
from .coding import Column, Levels
from .regressions import Choice, Hazard, Mask, Regression, Score, Step, model_of

_MOST_TERMS, _FEWEST_TERMS, _ROWS_PER_TERM = 120, 30, 10
_EVENTS_PER_PERIOD, _MOST_PERIODS = 300, 3
# The prior sd of an intercept, and that of an interaction as a share of its main effect's.
_INTERCEPT, _INTERACTION = 5.0, 0.25
_MOST_MODIFIED, _MODIFIERS = 16, 2


@dataclass(frozen=True, eq=False)
class Patients:
    """All that the imputer is given."""

    columns: list[Column]
    levels: Levels
    """(columns, rows), with -1 for a gap."""
    cluster: NDArray[np.int32]
    arms: NDArray[np.intp]
    target: Target

    @cached_property
    def gappy(self) -> list[int]:
        """The columns to fill. One that was only ever given one value, such as a tick, says
        something by its gaps."""
        has_gaps = np.flatnonzero((self.levels < 0).any(axis=1)).tolist()
        return [j for j in has_gaps if len(self.columns[j].shares) > 1]

    @cached_property
    def steps(self) -> list[Step]:
        return [Step(self.arms, arm) for arm in range(self.arms.max())]

    @cached_property
    def hazards(self) -> list[Hazard]:
        """Those of each cause, by arm. With many events, prognosis may change between periods."""
        causes = map(self.target.for_cause, range(max(len(self.target.causes), 1)))
        periods = (period for cause in causes for period in _periods(cause))
        return list(map(self.hazard, periods))

    def hazard(self, target: Target) -> Hazard:
        return Hazard(CoxRows.of(target, self.arms))

    @cached_property
    def ranked(self) -> list[int]:
        """The columns that predict others, from the one that goes most with an arm or an event.
        They are as many as the rows can bear."""
        n_rows = len(self.arms)
        parts: list[Step | Hazard] = [*self.steps, *self.hazards]
        errors = np.array([part(np.zeros(n_rows))[0] for part in parts])
        errors /= np.maximum(errors.std(axis=1, keepdims=True), 1e-9)
        strengths = [
            np.square(errors @ column.terms[levels]).sum().round(3)
            for column, levels in zip(self.columns, self.levels, strict=True)
        ]
        order = np.argsort(np.negative(strengths), kind="stable")
        widths = np.cumsum([self.columns[j].terms.shape[1] for j in order])
        most = np.clip(n_rows // _ROWS_PER_TERM, _FEWEST_TERMS, _MOST_TERMS)
        return order[(widths <= most) & (np.diff(widths, prepend=0) > 0)].tolist()

    @cached_property
    def places(self) -> dict[int, slice]:
        """Where each of those stands among the terms. The intercept comes first."""
        ends = np.cumsum([1, *(self.columns[j].terms.shape[1] for j in self.ranked)]).tolist()
        return dict(zip(self.ranked, map(slice, ends, ends[1:]), strict=False))

    @cached_property
    def kept(self) -> Mask:
        """The terms that no model leaves out: the intercept, and the plain effects of the columns
        with gaps."""
        kept = np.arange(1 + sum(self.columns[j].terms.shape[1] for j in self.ranked)) == 0
        for j in set(self.gappy) & set(self.places):
            kept[self.places[j]][: 1 if self.columns[j].is_ordered else None] = True
        return kept

    def terms(self, levels: Levels) -> Floats:
        """(rows, terms)"""
        each = (self.columns[j].terms[levels[j]] for j in self.ranked)
        return np.hstack([np.full((levels.shape[1], 1), _INTERCEPT), *each])

    def others(self, terms: NDArray[Any], column: int) -> NDArray[Any]:
        return np.delete(terms, self.places.get(column, slice(0)), axis=-1)

    def set_level(
        self, levels: Levels, terms: Floats, column: int, rows: NDArray[np.intp], new: Levels
    ) -> None:
        levels[column, rows] = new
        if column in self.places:
            terms[rows, self.places[column]] = self.columns[column].terms[new]

    def model_of(self, column: int, generator: np.random.Generator) -> Choice | Score:
        return model_of(self.columns[column], int(self.cluster.max()), generator)


def _periods(target: Target) -> Iterator[Target]:
    times = target.upper[target.observed]
    count = np.clip(len(times) // _EVENTS_PER_PERIOD, 1, _MOST_PERIODS)
    cuts = np.unique(np.quantile(times, np.arange(1, count) / count)) if count > 1 else times[:0]
    entry = np.zeros(len(target)) if target.entry is None else target.entry
    for start, end in zip([0, *cuts], [*cuts, np.inf], strict=True):
        exit = np.minimum(target.last_seen, end)
        upper = np.where(target.upper <= end, target.upper, np.inf)
        yield replace(target, lower=exit, upper=upper, entry=np.minimum(entry.clip(start), exit))


class _Response:
    """Models of the arm or of the outcome. In them the columns with gaps may act differently by
    some `modifiers`, which are (rows, modifiers)."""

    def __init__(
        self,
        patients: Patients,
        parts: Sequence[Step | Hazard],
        modifiers: Floats,
        generator: np.random.Generator,
    ) -> None:
        self.patients, self.parts, self.modifiers = patients, parts, modifiers
        self.models = [Regression(int(patients.cluster.max()), generator) for _ in parts]
        own = (np.r_[place] for j, place in patients.places.items() if j in patients.gappy)
        self.modified = np.concatenate([np.zeros(0, int), *own])[:_MOST_MODIFIED]

    def draw(self, terms: Floats) -> None:
        products = terms[:, self.modified, None] * _INTERACTION * self.modifiers[:, None]
        design = np.hstack([terms, products.reshape(len(terms), -1), self.modifiers])
        self.fitted, self.slopes = [], []
        kept = np.pad(self.patients.kept, (0, design.shape[1] - terms.shape[1]))
        for part, model in zip(self.parts, self.models, strict=True):
            model.draw(design, self.patients.cluster, part, kept)
            self.fitted.append(model.predict(design, self.patients.cluster))
            main, rest = np.split(model.coefficients, [terms.shape[1]])
            slopes = np.zeros((terms.shape[1], self.modifiers.shape[1]))
            slopes[self.modified] = rest[: products[0].size].reshape(products[0].shape)
            self.slopes.append((main, _INTERACTION * slopes))

    def log_likelihood(self, column: int, rows: NDArray[np.intp], now: Levels) -> Floats:
        """(rows, levels of the column)"""
        place, terms = self.patients.places[column], self.patients.columns[column].terms[:-1]
        self.tried, total = [], np.zeros((len(rows), len(terms)))
        for part, fitted, (main, slopes) in zip(self.parts, self.fitted, self.slopes, strict=True):
            effects = (main[place] + self.modifiers[rows] @ slopes[place].T) @ terms.T
            effects += (fitted[rows] - effects[np.arange(len(rows)), now])[:, None]
            total += part.log_likelihood(fitted, rows, effects)
            self.tried.append(effects)
        return total

    def accept(self, rows: NDArray[np.intp], new: Levels) -> None:
        for fitted, tried in zip(self.fitted, self.tried, strict=True):
            fitted[rows] = tried[np.arange(len(rows)), new]


def fill(patients: Patients, generator: np.random.Generator) -> Levels:
    """One draw of all the levels, from a chain of its own."""
    levels, cluster = patients.levels.copy(), patients.cluster
    gaps = {j: np.flatnonzero(levels[j] < 0) for j in patients.gappy}
    for j, rows in gaps.items():
        levels[j, rows] = generator.choice(np.delete(levels[j], rows), len(rows))
    terms, models = patients.terms(levels), {j: patients.model_of(j, generator) for j in gaps}
    whole = [place.start for j, place in patients.places.items() if j not in gaps]
    strongest = terms[:, whole[:_MODIFIERS]]
    arms = np.eye(patients.arms.max() + 1)[patients.arms, 1:]
    responses = [
        _Response(patients, patients.steps, strongest, generator),
        _Response(patients, patients.hazards, np.c_[strongest, arms - arms.mean(0)], generator),
    ]
    for _ in range(_n_sweeps(max(map(len, gaps.values())) / len(cluster))):
        for response in responses:
            response.draw(terms)
        for j, rows in gaps.items():
            checkpoint()
            others, informed = patients.others(terms, j), responses * (j in patients.places)
            models[j].draw(others, cluster, levels[j], patients.others(patients.kept, j))
            chances = models[j].log_chances(others[rows], cluster[rows])
            chances += sum(own.log_likelihood(j, rows, levels[j, rows]) for own in informed)
            new = choose(chances, generator.random(len(rows)))
            patients.set_level(levels, terms, j, rows, new)
            for response in informed:
                response.accept(rows, new)
    return levels


def _n_sweeps(share: float) -> int:
    """Enough to forget 99% of the start. Each sweep keeps the share of the information that is
    missing, which is above the share of the rows where gaps lie together."""
    return int(np.clip(np.ceil(np.log(0.01) / np.log(share**0.6)), 3, 40))


def choose(log_chances: Floats, uniforms: Floats) -> Levels:
    below = np.exp(log_chances - log_chances.max(axis=1, keepdims=True)).cumsum(axis=1)
    return (uniforms[:, None] * below[:, -1:] > below[:, :-1]).sum(axis=1).astype(np.int8)
