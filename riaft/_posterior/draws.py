"""The stored draws of each model, and what they imply for rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._forest.draws import ForestDraws, Versions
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
        first, ready = versions[0], Versions(versions, at_average)
        common = np.zeros((len(draws), len(first)), np.float32)
        if self.has_clusters:
            common = self.effects_at(0, first.cluster, draws)
        common += overall.astype(np.float32)

        def coefficients(name: str) -> Floats | None:
            return self.parameters[name][draws] if len(first.terms) else None

        linear, unseen = coefficients("coefficients"), first.in_new_cluster
        locations = ready.sums(self.forest, draws, common[None], linear)
        if central and self.forest.splits_on_cluster and unseen.any():
            new = Versions([rows.take(unseen) for rows in versions], average_clusters=True)
            start = common[None].compress(unseen, axis=2)
            locations[:, :, unseen] = new.sums(self.forest, draws, start, linear)

        @cache
        def in_period(period: int) -> NDArray[np.float32]:
            linear = coefficients(of_period("coefficients", period))
            return ready.sums(self.forests[1 + period], draws, locations, linear)

        result = []
        for index, (rows, location) in enumerate(zip(versions, locations, strict=True)):
            for term, slope in enumerate(rows.slopes, start=1):
                location += self.effects_at(term, rows.cluster, draws) * slope
            plain = LogNormal(0.0, location, self._new_cluster_variance(rows, draws), *errors)
            if len(self.periods) == 1:
                since = self._on_own_scale(plain, rows, draws, 0)
            else:
                since = self._in_periods(plain, rows, draws, in_period, index)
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
        locations: Callable[[int], NDArray[np.float32]],
        version: int,
    ) -> Predictive:
        """A new cluster's effect is the same in all periods, so it is integrated over them all.
        Each of its rows becomes an average of several, with effects at Gauss-Hermite nodes."""
        unseen = rows.in_new_cluster & self.has_clusters
        if any_unseen := unseen.any():
            counts = np.where(unseen, len(_NODES), 1)
            starts, copies = counts.cumsum() - counts, np.arange(len(rows)).repeat(counts)
            node = np.arange(len(copies)) - starts[copies]
            effect = (np.sqrt(plain.extra_variance[:, copies]) * _NODES[node]).astype(np.float32)
            plain, rows = (
                replace(plain, extra_variance=np.zeros((len(draws), 1))),
                rows.take(copies),
            )

        def part(period: int) -> Predictive:
            own = locations(period)[version]
            own = own.take(copies, axis=1) + effect if any_unseen else own
            return self._on_own_scale(replace(plain, location=own), rows, draws, period)

        whole = in_periods(part, np.array([period.start for period in self.periods[1:]]))
        return Averaged(whole, _WEIGHTS[node][None], starts) if any_unseen else whole

    def _on_own_scale(self, plain: LogNormal, rows: Rows, draws: Draws, period: int) -> Predictive:
        centre, grid = self.periods[period].centre, self.periods[period].grid
        if grid is None:
            return replace(plain, centre=centre)
        parameters = self.time_scale(period)[draws]
        strata = [(own, grid.lines(parameters, index)) for index, own in grid.strata(rows)]
        return Flexible(centre, plain, strata)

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
