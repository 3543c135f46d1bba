"""The stored draws of each model, and what they imply for rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from .predictive import Predictive, Retimed
from .propensity_terms import PropensityTerms
from .state import State
from .time_scale import TimeGrid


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
class AFTPosterior(Posterior, TimeDraws):
    centre: float
    slope_groups: NDArray[np.int32]
    grid: TimeGrid | None = None
    """Of the learned time scale, if any."""
    terms: PropensityTerms | None = None
    origin: float = 0.0
    """The time at which a learned scale starts: the earliest entry."""

    @property
    def forest(self) -> ForestDraws:
        return self.forests[0]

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
        trees = self.forest.evaluate(versions, draws)
        unseen = versions[0].cluster == 0
        if central and self.forest.splits_on_cluster and unseen.any():
            new = [rows.take(unseen) for rows in versions]
            trees[:, :, unseen] = self.forest.evaluate(new, draws, average_clusters=True)
        overall, *errors = self.centred_errors(draws)
        common = overall.astype(np.float32)
        if self.has_clusters:
            common = common + self.effects_at(0, versions[0].cluster, draws)
        for term, values in enumerate(versions[0].terms):
            coefficient = self.parameters["coefficients"][draws, term, None]
            common = common + coefficient.astype(np.float32) * values
        result = []
        for index, rows in enumerate(versions):
            location = trees[:, index] + common
            for term, slope in enumerate(rows.slopes, start=1):
                location += self.effects_at(term, rows.cluster, draws) * slope
            extra_variance = self._new_cluster_variance(rows, draws)
            plain = LogNormal(self.centre, location, extra_variance, *errors)
            result.append(self._on_own_scale(plain, rows, draws))
        return result

    def _on_own_scale(self, plain: LogNormal, rows: Rows, draws: Draws) -> Predictive:
        if self.grid is None:
            return plain
        stratum, parameters = self.grid.stratum_of(rows), self.parameters["time_scale"][draws]
        strata = [
            (np.flatnonzero(stratum == index), self.grid.lines(parameters, index))
            for index in np.flatnonzero(np.bincount(stratum)).tolist()
        ]
        since = Flexible(self.centre, replace(plain, centre=0.0), strata)
        return Retimed(since, self.origin) if self.origin else since

    def through_terms(self, draws: Draws) -> Floats:
        """(draws, clusters) or (draws, 1): each cluster's effect through the propensity terms."""
        if self.terms is None:
            return np.zeros((len(draws), 1))
        return self.terms.cluster_effects(self.parameters["coefficients"][draws])

    def intercept_variance(self, draws: Draws) -> Floats:
        """(draws,): the variance between clusters, apart from what the trees add."""
        return self.cluster_variance[draws, 0] + self.through_terms(draws).var(axis=1)

    def _new_cluster_variance(self, rows: Rows, draws: Draws) -> Floats:
        """The variance that integrating out a new cluster's intercept and slopes adds."""
        unseen = rows.cluster == 0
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
