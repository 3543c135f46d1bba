"""Do the predicted effects follow the scores of patients whom the model has not seen?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from ..._utils.types import Floats
from .._means import Positions
from .._question import Question
from ..results import HeterogeneityCheck
from .folds import hold_out

# A fold with fewer of a cell's patients is passed over, and a cell needs two folds' worth.
_FEWEST_IN_FOLD = 10
# Predictions that differ by less than this share of the scores' spread differ only by rounding.
_FLAT = 1e-6


@dataclass(frozen=True, eq=False)
class Cell:
    """The held-out patients behind one row of a question's table."""

    patients: Positions
    fold: Positions
    predicted: Floats
    scores: Floats
    weights: Floats
    precision: Floats
    """A score is the noisier, the less chance the patient had of either arm."""
    units: Positions
    """What the errors are independent between: patients, or clusters."""

    def folds(self) -> Iterator[Positions]:
        return (np.flatnonzero(self.fold == index) for index in np.unique(self.fold))

    def slope(self) -> tuple[float, float, int]:
        """Of the scores on the predictions within folds, with its error and degrees of freedom."""
        (x, y), weights = np.zeros((2, len(self.patients))), self.weights * self.precision
        for rows in self.folds():
            for centred, values in (x, self.predicted), (y, self.scores):
                centred[rows] = values[rows] - np.average(values[rows], weights=weights[rows])
        if len(x) < 2 * _FEWEST_IN_FOLD or x.std() <= _FLAT * y.std():
            return np.nan, np.nan, 0
        lever = weights * x / (weights @ x**2)
        slope = float(lever @ y)
        return slope, *self._error(lever * (y - slope * x), slice(None))

    def fifths(self) -> Iterator[tuple[int, int, float, float, float, int]]:
        """Each fifth's number, size and mean prediction, then its mean score as in `slope`."""
        ranks = pd.Series(self.predicted).groupby(self.fold).rank(pct=True).to_numpy()
        fifths = np.ceil(5 * ranks - 1e-9).astype(int)
        for fifth in np.unique(fifths).tolist():
            shares = self.weights * (is_in := fifths == fifth)
            shares = shares / shares.sum()
            mean = shares @ self.scores
            error = self._error(shares * (self.scores - mean), is_in)
            yield fifth, is_in.sum(), shares @ self.predicted, mean, *error

    def _error(self, influence: Floats, is_in: NDArray[np.bool_] | slice) -> tuple[float, int]:
        sums = np.bincount(np.unique(self.units[is_in], return_inverse=True)[1], influence[is_in])
        freedom = len(sums) - 1
        return (math.sqrt(sums @ sums * len(sums) / freedom) if freedom else np.nan), freedom


@dataclass(frozen=True, eq=False)
class Cells:
    """One row's cell in each fit. Their figures are pooled by Rubin's rules."""

    each: Sequence[Cell]

    def slope(self) -> tuple[float, float, float]:
        return _pooled([cell.slope() for cell in self.each])

    def p_value(self) -> float:
        slope, error, freedom = self.slope()
        return float(stats.t.sf(slope / error, freedom)) if error > 0 else np.nan

    def fifths(self) -> Iterator[tuple[int, int, float, float, float, float]]:
        every = sorted(fifth for cell in self.each for fifth in cell.fifths())
        for fifth, group in groupby(every, itemgetter(0)):
            own = list(group)
            size, predicted = np.mean([row[1:3] for row in own], axis=0)
            yield fifth, round(size), predicted, *_pooled([row[3:] for row in own])


def _pooled(figures: Sequence[tuple[float, float, float]]) -> tuple[float, float, float]:
    """Each is an estimate, its error and its degrees of freedom."""
    if len(figures) == 1:
        return figures[0]
    estimates, errors, freedoms = np.transpose(figures)
    within, between = np.mean(errors**2), estimates.var(ddof=1) * (1 + 1 / len(figures))
    with np.errstate(divide="ignore", invalid="ignore"):
        vagueness = within**2 / freedoms.mean() + between**2 / (len(figures) - 1)
        return estimates.mean(), np.sqrt(within + between), (within + between) ** 2 / vagueness


def held_out_cells(question: Question) -> list[Cells]:
    """In the order of the question's table."""
    return list(map(Cells, zip(*map(_cells, question.fits), strict=True)))


def _cells(question: Question) -> Iterator[Cell]:
    population, held = question.population, hold_out(question.study, question.estimand)
    clusters = population.cohort.clusters if population.sampled == "clusters" else None
    units = np.arange(len(held.fold)) if clusters is None else clusters.astype(np.intp)
    among, chances = population.among, held.chances.clip(1e-12)
    weights = population.weights * (1 if among is None else chances[:, among])
    for horizon in range(question.estimand.n_figures):
        for _, (a, b), is_in in question.cells():
            is_large = np.bincount(held.fold, is_in) >= _FEWEST_IN_FOLD
            own = np.flatnonzero(is_in & (held.fold > 0) & is_large[held.fold])
            effects = (
                v[a, own, horizon] - v[b, own, horizon] for v in (held.predicted, held.scores)
            )
            predicted, scores = effects
            precision = 1 / (1 / chances[own, a] + 1 / chances[own, b])
            yield Cell(own, held.fold[own], predicted, scores, weights[own], precision, units[own])


def check_heterogeneity(question: Question) -> HeterogeneityCheck:
    cells, table = held_out_cells(question), question.table()
    errors = ["se", "freedom"]
    slopes = pd.DataFrame(
        [(len(cell.each[0].patients), *cell.slope(), cell.p_value()) for cell in cells],
        columns=["n", "slope", *errors, "p_value"],
    )
    fifths = pd.DataFrame(
        [(row, *fifth) for row, cell in enumerate(cells) for fifth in cell.fifths()],
        columns=["row", "fifth", "n", "predicted", "estimate", *errors],
    )
    return HeterogeneityCheck(table, slopes, fifths, **question.record(question.draws()))
