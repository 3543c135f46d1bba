"""The imputer's regressions. Each gives a draw from the normal approximation to its posterior.

They are fitted hundreds of times, to tables that differ little. So each starts from its last mode,
and one or two Newton steps are enough.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve
from scipy.special import expit, log_expit, ndtr, ndtri

from ..._sampling.cox import CoxRows
from ..._utils.types import Floats
from .coding import Column, Levels

# From the rows' linear predictors, the slope and the curvature of their log likelihoods.
Family = Callable[[Floats], tuple[Floats, Floats]]
Mask = NDArray[np.bool_]

_MOST_STEPS, _SMALL_STEP = 12, 0.2
# An ordered column with more levels than this is taken as a rounded normal score.
_FEW_LEVELS = 6
_CLUSTER_SDS = np.geomspace(0.02, 3, 30)


class Regression:
    """A generalised linear model with cluster intercepts. A coefficient is zero or N(0, 1)."""

    def __init__(self, n_clusters: int, generator: np.random.Generator) -> None:
        self.generator, self.coefficients = generator, np.zeros(0)
        self.intercepts = np.zeros(n_clusters + 1)
        self._mode, self._intercept_modes = np.zeros(0), np.zeros(n_clusters + 1)
        # The information is dear, so it is worked out again only once the mode has moved.
        self._information, self._moved = np.zeros(0), np.inf

    def predict(self, terms: Floats, cluster: NDArray[np.int32]) -> Floats:
        return terms @ self.coefficients + self.intercepts[cluster]

    def draw(self, terms: Floats, cluster: NDArray[np.int32], family: Family, kept: Mask) -> None:
        """`kept` marks the terms that are always in the model."""
        mode = self._mode if len(self._mode) else np.zeros(terms.shape[1])
        fitted = terms @ mode
        for _ in range(_MOST_STEPS):
            slope, curvature = family(fitted + self._intercept_modes[cluster])
            total = max(curvature.sum(), 1e-9)
            if self._moved > _SMALL_STEP**2:
                weighted = terms * np.sqrt(curvature)[:, None]
                self._information, self._moved = weighted.T @ weighted / total, 0.0
            information = self._information * total + np.eye(len(mode))
            step = np.linalg.solve(information, slope @ terms - mode)
            change = terms @ step
            size = max(np.sqrt(np.mean(change**2)), abs(change).max() / 5)
            step, change = step / max(size, 1), change / max(size, 1)
            mode, fitted, self._moved = mode + step, fitted + change, self._moved + size**2
            if len(self.intercepts) > 1:
                self._draw_intercepts(cluster, slope - curvature * change, curvature)
            if size < _SMALL_STEP:
                break
        # Rounding hides the last digits, which depend on how many threads BLAS used.
        self._mode = mode.round(6)
        self.coefficients = self._sparse_draw(information, kept).round(6)

    def _sparse_draw(self, information: Floats, kept: Mask) -> Floats:
        """Each term stays in with its posterior chance, given those before it, from even odds.

        The noise of idle terms would blur the imputed values, and so leave confounding in.
        """
        factor, generator = np.linalg.cholesky(information), self.generator
        log_odds = (self._mode @ factor) ** 2 / 2 - np.log(np.diag(factor))
        is_in = kept | (log_odds > generator.logistic(size=len(log_odds)))
        factor, coefficients = (
            np.linalg.cholesky(information[is_in][:, is_in]),
            np.zeros(len(is_in)),
        )
        pull = information[is_in] @ self._mode + factor @ generator.normal(size=len(factor))
        coefficients[is_in] = cho_solve((factor, True), pull, check_finite=False)
        return coefficients

    def _draw_intercepts(
        self, cluster: NDArray[np.int32], slope: Floats, curvature: Floats
    ) -> None:
        """Their spread is drawn first, with the intercepts integrated out."""
        size, generator = len(self.intercepts), self.generator
        weight = np.bincount(cluster, curvature, size)
        pull = np.bincount(cluster, slope, size) + weight * self._intercept_modes
        precisions = weight + _CLUSTER_SDS[:, None] ** -2
        evidence = pull**2 / precisions - np.log(precisions * _CLUSTER_SDS[:, None] ** 2)
        # A half-normal prior, on a grid of logarithms.
        scores = (evidence.sum(axis=1) - _CLUSTER_SDS**2) / 2 + np.log(_CLUSTER_SDS)
        precision = precisions[np.argmax(scores + generator.gumbel(size=len(scores)))]
        self._intercept_modes += (pull / precision - self._intercept_modes).clip(-1, 1)
        self.intercepts = self._intercept_modes + generator.normal(size=size) / np.sqrt(precision)
        self.intercepts[0] = 0


class Choice:
    """A level is chosen in steps: the first against the rest, then the second, and so on."""

    def __init__(self, n_levels: int, n_clusters: int, generator: np.random.Generator) -> None:
        self.steps = [Regression(n_clusters, generator) for _ in range(n_levels - 1)]

    def draw(self, terms: Floats, cluster: NDArray[np.int32], levels: Levels, kept: Mask) -> None:
        for level, step in enumerate(self.steps):
            rows = levels >= level if level else slice(None)
            step.draw(terms[rows], cluster[rows], partial(_logistic, levels[rows] == level), kept)

    def log_chances(self, terms: Floats, cluster: NDArray[np.int32]) -> Floats:
        """(rows, levels)"""
        odds = np.column_stack([step.predict(terms, cluster) for step in self.steps])
        chances = np.pad(log_expit(odds), [(0, 0), (0, 1)])
        chances[:, 1:] += log_expit(-odds).cumsum(axis=1)
        return chances


def _logistic(is_chosen: NDArray[np.bool_], odds: Floats) -> tuple[Floats, Floats]:
    chance = expit(odds)
    return is_chosen - chance, chance * (1 - chance)


class Score:
    """A number is a normal score, of which its level gives the bounds."""

    def __init__(self, shares: Floats, n_clusters: int, generator: np.random.Generator) -> None:
        self.bounds = np.r_[-np.inf, ndtri(shares.cumsum()[:-1]), np.inf]
        self.mean, self.sd, self._fitted = Regression(n_clusters, generator), 1.0, np.zeros(1)

    def draw(self, terms: Floats, cluster: NDArray[np.int32], levels: Levels, kept: Mask) -> None:
        generator, bounds = self.mean.generator, self.bounds[[levels, levels + 1]]
        below = generator.uniform(*ndtr((bounds - self._fitted) / self.sd))
        scores = (self._fitted + self.sd * ndtri(below.clip(1e-12, 1 - 1e-12))).clip(*bounds)
        precision = np.full(len(scores), self.sd**-2)
        self.mean.draw(terms, cluster, lambda mean: ((scores - mean) * precision, precision), kept)
        self._fitted = self.mean.predict(terms, cluster)
        squares = np.sum((scores - self._fitted) ** 2) + 0.1
        self.sd = float(np.sqrt(squares / generator.chisquare(len(scores) + 1)))

    def log_chances(self, terms: Floats, cluster: NDArray[np.int32]) -> Floats:
        below = ndtr((self.bounds - self.mean.predict(terms, cluster)[:, None]) / self.sd)
        return np.log(np.maximum(np.diff(below), 1e-300))


def model_of(column: Column, n_clusters: int, generator: np.random.Generator) -> Choice | Score:
    if column.is_ordered and len(column.shares) > _FEW_LEVELS:
        return Score(column.shares, n_clusters, generator)
    return Choice(len(column.shares), n_clusters, generator)


class Step:
    """Whether those who were given none of the earlier arms were given this one."""

    def __init__(self, arms: NDArray[np.intp], arm: int) -> None:
        self.is_in, self.is_chosen = arms >= arm, arms == arm

    def __call__(self, odds: Floats) -> tuple[Floats, Floats]:
        slope, curvature = _logistic(self.is_chosen, odds)
        return slope * self.is_in, curvature * self.is_in

    def log_likelihood(self, fitted: Floats, rows: NDArray[np.intp], others: Floats) -> Floats:
        """That of some rows, at (rows, levels) of other linear predictors than the fitted ones."""
        signs = np.where(self.is_chosen[rows, None], -1, 1)
        return -np.log1p(np.exp((signs * others).clip(max=30))) * self.is_in[rows, None]


class Hazard:
    """A Cox model of one cause in one stretch of follow-up."""

    def __init__(self, rows: CoxRows) -> None:
        self.rows, self.events = rows, np.bincount(rows.events, minlength=len(rows.exit))

    def __call__(self, risk: Floats) -> tuple[Floats, Floats]:
        hazard = np.exp(risk.clip(-10, 10))
        expected = hazard * self.rows.baseline(hazard)
        return self.events - expected, expected

    def log_likelihood(self, fitted: Floats, rows: NDArray[np.intp], others: Floats) -> Floats:
        baseline = self.rows.baseline(np.exp(fitted.clip(-10, 10)))[rows, None]
        others = others.clip(-10, 10)
        return self.events[rows, None] * others - baseline * np.exp(others)
