"""The stored draws of each model, and what they imply for rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._forest.draws import ForestDraws
from .._inputs import Rows
from .._kernels.loops import probit_probabilities
from .._utils.types import Floats
from .blocks import Draws
from .draw_sets import DrawSet, TimeDraws
from .flexible import Flexible
from .lognormal import LogNormal
from .periods import in_periods
from .predictive import Averaged, Predictive, Retimed
from .propensity_terms import PropensityTerms
from .state import State, of_period, of_scale
from .time_scale import TimeGrid

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)


@dataclass(frozen=True, eq=False)
class Posterior(DrawSet):
    """Draws run chain after chain along axis 0. The parameters are those that chains save."""

    forests: list[ForestDraws]
    parameters: dict[str, NDArray[Any]]
    n_chains: int

    def __len__(self) -> int:
        return len(self.forests[0])

    def state(self, draw: int) -> State:
        parameters = {name: values[draw] for name, values in self.parameters.items()}
        return State([forest[draw] for forest in self.forests], parameters)

    @property
    def has_clusters(self) -> bool:
        return "effects" in self.parameters

    @property
    def cluster_variance(self) -> Floats:
        """(draws, groups of terms). The data identify alpha * tau2, but neither factor alone."""
        return self.parameters["alpha"] * self.parameters["tau2"]

    def effects_at(self, term: int, cluster: NDArray[np.int32], draws: Draws) -> NDArray[Any]:
        """A term's coefficient, (draws, rows). A new cluster gets the mean."""
        mean = self.parameters["effect_means"][draws, term, None]
        table = np.hstack([mean, self.parameters["effects"][draws, term]], dtype=np.float32)
        return table.take(cluster, axis=1)


@dataclass(frozen=True, eq=False)
class Period:
    start: float
    """As a time since the origin."""
    centre: float
    """Of the log time since the start."""
    grid: TimeGrid | None
    """Of the learned time scale, if any."""


@dataclass(frozen=True, eq=False)
class AFTPosterior(Posterior, TimeDraws):
    """The first forest serves all periods. Where there are several, each one's own follows."""

    periods: list[Period]
    slope_groups: NDArray[np.int32]
    terms: PropensityTerms | None = None
    origin: float = 0.0
    """The time at which a learned scale starts: the earliest entry."""

    @property
    def forest(self) -> ForestDraws:
        return self.forests[0]

    @property
    def learns_time_scale(self) -> bool:
        return self.periods[0].grid is not None

    def time_scale(self, period: int) -> Floats:
        """(draws, strata, knots + 1)"""
        return self.parameters[of_scale("time_scale", period)]

    def centred_errors(self, draws: Draws) -> tuple[Floats, Floats, Floats, Floats]:
        """The mixture's overall mean, then its shares, means about that, and variances."""
        share, mean, variance = (
            self.parameters[f"error_{part}"][draws] for part in ("share", "mean", "variance")
        )
        overall = (share * mean).sum(axis=1, keepdims=True)
        return overall, share, mean - overall, variance

    @property
    def sigma(self) -> Floats:
        _, share, mean, variance = self.centred_errors(self.all_draws)
        return np.sqrt((share * (variance + mean**2)).sum(axis=1))

    def predictive(
        self, versions: Sequence[Rows], draws: Draws, central: bool = False
    ) -> list[Predictive]:
        if at_average := versions[0].at_average_cluster:
            versions = [self._without_clusters(rows) for rows in versions]
        overall, *errors = self.centred_errors(draws)
        common = overall.astype(np.float32) + self._linear("coefficients", versions[0], draws)
        if self.has_clusters:
            common = common + self.effects_at(0, versions[0].cluster, draws)
        shared = self.forest.evaluate(versions, draws, average_clusters=at_average)
        unseen = versions[0].in_new_cluster
        if central and self.forest.splits_on_cluster and unseen.any():
            new = [rows.take(unseen) for rows in versions]
            shared[:, :, unseen] = self.forest.evaluate(new, draws, average_clusters=True)

        @cache
        def of_each_version(period: int) -> NDArray[np.float32]:
            trees = self.forests[1 + period].evaluate(versions, draws, average_clusters=at_average)
            linear = self._linear(of_period("coefficients", period), versions[0], draws)
            return trees + linear[:, None]

        result = []
        for index, rows in enumerate(versions):
            location = shared[:, index] + common
            for term, slope in enumerate(rows.slopes, start=1):
                location += self.effects_at(term, rows.cluster, draws) * slope
            plain = LogNormal(0.0, location, self._new_cluster_variance(rows, draws), *errors)
            if len(self.periods) == 1:
                since = self._on_own_scale(plain, rows, draws, 0)
            else:
                since = self._in_periods(plain, rows, draws, of_each_version, index)
            result.append(Retimed(since, self.origin) if self.origin else since)
        return result

    def _without_clusters(self, rows: Rows) -> Rows:
        rows = rows if self.terms is None else self.terms.without_clusters(rows)
        return replace(rows, cluster=np.zeros_like(rows.cluster))

    def _in_periods(
        self,
        plain: LogNormal,
        rows: Rows,
        draws: Draws,
        departures: Callable[[int], NDArray[np.float32]],
        version: int,
    ) -> Predictive:
        """A new cluster's effect is the same in all periods, so it is integrated over them all.
        Each of its rows becomes an average of several, with effects at Gauss-Hermite nodes."""
        unseen = rows.in_new_cluster & self.has_clusters
        copies: slice | NDArray[np.intp] = slice(None)
        if unseen.any():
            counts = np.where(unseen, len(_NODES), 1)
            starts, copies = counts.cumsum() - counts, np.arange(len(rows)).repeat(counts)
            node = np.arange(len(copies)) - starts[copies]
            effect = (np.sqrt(plain.extra_variance[:, copies]) * _NODES[node]).astype(np.float32)
            location, none = plain.location[:, copies] + effect, np.zeros((len(draws), 1))
            plain, rows = replace(plain, location=location, extra_variance=none), rows.take(copies)

        def part(period: int) -> Predictive:
            own = plain.lowered(-departures(period)[:, version, copies])
            return self._on_own_scale(own, rows, draws, period)

        whole = in_periods(part, np.array([period.start for period in self.periods[1:]]))
        return Averaged(whole, _WEIGHTS[node][None], starts) if unseen.any() else whole

    def _on_own_scale(self, plain: LogNormal, rows: Rows, draws: Draws, period: int) -> Predictive:
        centre, grid = self.periods[period].centre, self.periods[period].grid
        if grid is None:
            return replace(plain, centre=centre)
        stratum, parameters = grid.stratum_of(rows), self.time_scale(period)[draws]
        strata = [
            (np.flatnonzero(stratum == index), grid.lines(parameters, index))
            for index in np.flatnonzero(np.bincount(stratum)).tolist()
        ]
        return Flexible(centre, plain, strata)

    def _linear(self, name: str, rows: Rows, draws: Draws) -> NDArray[np.float32]:
        """(draws, rows or 1): the propensity terms, times the coefficients of this name."""
        total = np.zeros((len(draws), 1), np.float32)
        for term, values in enumerate(rows.terms):
            total = total + self.parameters[name][draws, term, None].astype(np.float32) * values
        return total

    def through_terms(self, draws: Draws) -> Floats:
        """(draws, clusters) or (draws, 1): each cluster's effect through the propensity terms."""
        if self.terms is None:
            return np.zeros((len(draws), 1))
        coefficients = self.parameters["coefficients"][draws]
        if len(self.periods) > 1:
            # The data cannot tell the shared coefficients from the mean of the periods' own.
            each = (self.parameters[of_period("coefficients", k)] for k in range(len(self.periods)))
            coefficients = coefficients + sum(own[draws] for own in each) / len(self.periods)
        return self.terms.cluster_effects(coefficients)

    def intercept_variance(self, draws: Draws) -> Floats:
        """(draws,): the variance between clusters, apart from what the trees add."""
        return self.cluster_variance[draws, 0] + self.through_terms(draws).var(axis=1)

    def _new_cluster_variance(self, rows: Rows, draws: Draws) -> Floats:
        """The variance that integrating out a new cluster's intercept and slopes adds."""
        unseen = rows.in_new_cluster
        if not (self.has_clusters and unseen.any()):
            return np.zeros((len(draws), 1))
        variance = self.cluster_variance[draws]
        extra = self.intercept_variance(draws)[:, None] * unseen
        for group, slope in zip(self.slope_groups, rows.slopes, strict=True):
            extra += variance[:, [group + 1]] * (slope**2 * unseen)
        return extra


@dataclass(frozen=True, eq=False)
class ProbitPosterior(Posterior):
    centre: Floats

    def probabilities(self, rows: Rows, draws: Draws) -> NDArray[np.float32]:
        """(draws, classes, rows)"""
        means = np.empty((len(draws), len(self.forests), len(rows)), np.float32)
        for j, forest in enumerate(self.forests):
            means[:, j] = forest.evaluate([rows], draws)[:, 0] + float(self.centre[j])
            if self.has_clusters:
                means[:, j] += self.effects_at(j, rows.cluster, draws)
        if self.has_clusters and (unseen := rows.cluster == 0).any():
            # A new cluster's intercepts widen every utility's noise alike.
            means[:, :, unseen] /= np.sqrt(1 + self.cluster_variance[draws, :, None])
        return probit_probabilities(means)
