"""Small models with fixed priors, written forwards: draw the parameters, then the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riaft._forest.draws import CATEGORICAL, CLUSTER, ORDERED
from riaft._inputs import Rows
from riaft._sampling.aft_chain import AFTChain
from riaft._sampling.design import Design
from riaft._sampling.priors import ErrorPrior, Prior
from riaft._sampling.probit_chain import ProbitChain
from riaft._sampling.state import State
from tests.forest.reference import Table, TreePrior, store

# No scale is 1, so that a standard deviation cannot pass for a variance.
N_TREES, ALPHA, BETA, HALF_T_SCALE, SLOPE_SD = 3, 0.9, 1.2, 2.0, 1.5
CLASS_CENTRES = np.array([0.6, 0.0, -0.4])


@dataclass
class Model:
    sizes: tuple = (5, 2, 4, 3)
    """Of the clusters. With one size there are no clusters."""
    leaf_sd: float = 0.8
    probit: bool = False
    interactions: bool = False
    mixture: bool = False
    half_t: bool = False
    numeric_slope: bool = False
    categorical_slope: bool = False
    cluster_covariate: bool = False
    censored_clusters: bool = False
    split_shares: bool = False

    def __post_init__(self):
        n_clusters = self.n_clusters = len(self.sizes) if len(self.sizes) > 1 else 0
        n = self.n_rows = sum(self.sizes)
        self.n_responses = len(CLASS_CENTRES) if self.probit else 1
        self.cluster = np.repeat(np.arange(len(self.sizes)), self.sizes)
        row = np.arange(n)

        columns = [(ORDERED, 3, row % 4), (CATEGORICAL, 3, 1 + row % 3)]
        if self.cluster_covariate:
            # With few other columns, many trees are constant within clusters.
            columns[0] = (ORDERED, n_clusters, 1 + self.cluster)
        if self.interactions:
            columns.append((CLUSTER, n_clusters, 1 + self.cluster))
        self.table = Table(*columns)
        if self.split_shares:
            self.table.weights[1] = 3
        self.tree_prior = TreePrior(self.table, ALPHA, BETA)

        by_group = [[np.sin(1.0 + 2 * row) + 0.3]] if self.numeric_slope else []
        if self.categorical_slope:
            by_group.append([row % 3 == level for level in range(3)])
        slopes = [term for terms in by_group for term in terms]
        self.slopes = np.array(slopes, np.float32).reshape(-1, n)
        self.slope_groups = np.array([g for g, terms in enumerate(by_group) for _ in terms], "i4")
        self.term_groups = np.r_[np.zeros(self.n_responses, int), 1 + self.slope_groups]
        self.errors = ErrorPrior(
            variance_shape=2.0,
            variance_scale=3.0,
            n_components=3 if self.mixture else 1,
            concentration=1.5,
            component_mean_sd=1.3,
            largest_variance=5.0,
        )

    def chain(self, rng):
        cluster = (self.cluster + bool(self.n_clusters)).astype(np.int32)
        rows = Rows(self.table.rows.bins, cluster, self.slopes)
        design = Design(
            rows,
            np.arange(self.n_rows),
            self.table.kind,
            self.table.n_levels,
            self.n_clusters,
            self.slope_groups,
        )
        half_t_scale = HALF_T_SCALE if self.half_t else None
        shape = N_TREES, ALPHA, BETA
        prior = Prior(*shape, self.leaf_sd, half_t_scale, SLOPE_SD, self.errors, self.table.weights)
        if self.probit:
            return ProbitChain(design, prior, CLASS_CENTRES, np.zeros(self.n_rows, np.int32), rng)
        return AFTChain(design, prior, np.zeros(self.n_rows), np.zeros(self.n_rows), rng)

    def draw_state(self, rng):
        """A draw from the prior."""
        parameters = self._draw_effects(rng) if self.n_clusters else {}
        if self.probit:
            parameters["leaf_variance"] = 3 * self.leaf_sd**2 / rng.chisquare(3, self.n_responses)
        else:
            parameters |= self._draw_error_parameters(rng)
        forests = [
            [self.tree_prior.draw(rng, sd) for _ in range(N_TREES)]
            for sd in np.sqrt(parameters.get("leaf_variance", [self.leaf_sd**2]))
        ]
        return State([store(forest, self.table) for forest in forests], parameters)

    def _draw_effects(self, rng):
        n_groups = self.term_groups[-1] + 1
        if self.half_t:
            alpha = rng.normal(0, HALF_T_SCALE, n_groups) ** 2
            tau2 = 3 / rng.chisquare(3, n_groups)
        else:
            alpha, tau2 = 1 / rng.exponential(size=(2, n_groups))
        means = np.r_[np.zeros(self.n_responses), rng.normal(0, SLOPE_SD, len(self.slopes))]
        sd = np.sqrt(alpha * tau2)[self.term_groups]
        effects = rng.normal(means, sd, (self.n_clusters, len(means))).T
        return {"alpha": alpha, "tau2": tau2, "effect_means": means, "effects": effects}

    def _draw_error_parameters(self, rng):
        prior, size = self.errors, self.errors.n_components
        while True:
            variance = prior.variance_scale / rng.gamma(prior.variance_shape, size=size)
            if not self.mixture or variance.max() <= prior.largest_variance:
                break
        return {
            "error_variance": variance,
            "error_mean": rng.normal(0, prior.component_mean_sd, size) * self.mixture,
            "error_share": rng.dirichlet([prior.concentration] * size),
        }

    def cluster_part(self, effects):
        """From (..., terms, clusters) to (..., responses, rows)."""
        by_row = effects[..., self.cluster]
        if not len(self.slopes):
            return by_row
        return (by_row * np.vstack([np.ones(self.n_rows), self.slopes])).sum(-2, keepdims=True)

    def draw_errors(self, parameters, size, rng):
        """(size, responses, rows), given parameters that are stacked along axis 0."""
        noise = rng.normal(size=(size, self.n_responses, self.n_rows))
        if self.probit:
            return noise
        edges = parameters["error_share"].cumsum(axis=1)[:, :-1, None]
        label = (rng.random(noise.shape) > edges).sum(axis=1, keepdims=True)
        mean, variance = (
            np.take_along_axis(parameters[name][:, None], label, axis=2)
            for name in ("error_mean", "error_variance")
        )
        return mean + noise * np.sqrt(variance)

    @cached_property
    def visits(self):
        """Each row's two inspection times, and whether a time between them is seen exactly."""
        plans = [
            (-np.inf, 0.0, True),  # may be right-censored
            (-np.inf, np.inf, True),
            (-1.0, np.inf, True),  # may be left-censored
            (-1.5, 1.0, False),  # censored in any of the three ways
        ]
        plan = [plans[row % 4] for row in range(self.n_rows)]
        if self.censored_clusters:
            # The first cluster has one event, and the second none. Most bounds leave room to slide.
            plan[0] = plans[1]
            for row in range(1, self.sizes[0] + self.sizes[1]):
                plan[row] = (-6.0, 6.0 + row, False) if row % 2 else (-5.0, -4.0, False)
        return [np.array(part) for part in zip(*plan, strict=True)]

    def coarsen(self, response):
        """What is observed of the responses, as the arguments of the chain's `observe`."""
        if self.probit:
            return ((response + CLASS_CENTRES[:, None]).argmax(axis=-2).astype(np.int32),)
        time, (first, last, exact) = response[..., 0, :], self.visits
        early, late = time < first, time > last
        lower = np.where(early, -np.inf, np.where(late, last, np.where(exact, time, first)))
        upper = np.where(late, np.inf, np.where(early, first, np.where(exact, time, last)))
        return lower, upper

    def place(self, chain, state, response, observed):
        """Put the chain at this state and these completed responses."""
        chain.observe(*observed)
        chain.load(state)
        chain.complete(response if self.probit else response[0])


MODELS = {
    "no clusters": Model(sizes=(10,)),
    "the paper's model": Model(),
    # With small leaves the intercepts would soon absorb a cluster that went to the wrong side.
    "cluster interactions": Model(interactions=True, leaf_sd=2.5),
    "mixture": Model(mixture=True),
    "half-t": Model(half_t=True),
    "the default model": Model(interactions=True, half_t=True, split_shares=True),
    "numeric slope": Model(numeric_slope=True),
    "categorical slope": Model(categorical_slope=True),
    # Large clusters leave the cluster-level trees to the move that trades them with intercepts.
    "cluster-level covariate": Model(sizes=(14, 8, 12, 10), cluster_covariate=True),
    "censored clusters": Model(sizes=(10, 3, 3), censored_clusters=True),
    "every option": Model(
        sizes=(10, 3, 4),
        interactions=True,
        mixture=True,
        half_t=True,
        numeric_slope=True,
        categorical_slope=True,
        cluster_covariate=True,
        censored_clusters=True,
        split_shares=True,
    ),
    "probit": Model(sizes=(10,), probit=True),
    "probit with clusters": Model(probit=True, half_t=True, cluster_covariate=True),
}
