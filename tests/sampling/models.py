"""Small models with fixed priors, written forwards: draw the parameters, then the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, roots_sh_jacobi

from riaft._forest.draws import CATEGORICAL, CLUSTER, ORDERED
from riaft._inputs import Rows
from riaft._posterior.state import State
from riaft._posterior.time_scale import TimeGrid
from riaft._sampling.aft_chain import AFTChain
from riaft._sampling.bounds import LogBounds
from riaft._sampling.design import Design
from riaft._sampling.priors import ErrorPrior, Prior, ScalePrior
from riaft._sampling.probit_chain import ProbitChain
from tests.forest.reference import Table, TreePrior, store

# No scale is 1, so that a standard deviation cannot pass for a variance.
N_TREES, ALPHA, BETA, HALF_T_SCALE, SLOPE_SD = 3, 0.9, 1.2, 2.0, 1.5
TERM_SD, SHARE_PRIOR, LEAST_SURVIVAL = 0.7, (1.5, 2.5), 0.05
KNOTS = np.array([-2.0, -0.7, 0.4, 1.2, 2.6])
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
    fading: bool = False
    few_columns: bool = False
    terms: bool = False
    flexible: bool = False
    shifted: bool = False
    entry: bool = False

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
        if self.few_columns:
            # One split uses each up, so that many nodes have only the cluster left.
            columns = [(ORDERED, 1, 1 + 0 * row), (CATEGORICAL, 2, 1 + row % 2)]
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
        terms = [np.cos(row) + self.cluster - 1, (row % 2) - 0.4 * self.cluster]
        self.term_values = np.array(terms if self.terms else [], np.float32).reshape(-1, n)
        self.shift = np.sin(3.0 * row) * self.shifted
        self.entries = np.where(self.entry & (row % 5 > 0), np.cos(row) - 0.8, -np.inf)
        self.stratum, self.scale = self.table.codes[1] - 1, None
        if self.flexible:
            grid = TimeGrid(KNOTS, 2, 1, np.arange(1, 4, dtype=np.uint8))
            shares = np.arange(1.0, 16).reshape(3, 5) / 120
            self.scale = ScalePrior(grid, shares, 0.3, 0.8, 0.5, 0.4, correlation=0.6, degrees=7)
        self.learns_leaf_variance = self.probit or self.flexible

    def chain(self, rng):
        cluster = (self.cluster + bool(self.n_clusters)).astype(np.int32)
        rows = Rows(self.table.rows.bins, cluster, self.slopes, self.term_values)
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
        weights = self.table.weights.copy()
        weights[-1] *= not self.fading
        prior = Prior(
            *shape,
            self.leaf_sd,
            half_t_scale,
            SLOPE_SD,
            self.errors,
            weights,
            self.learns_leaf_variance,
            SHARE_PRIOR if self.fading else None,
            TERM_SD,
            self.scale,
            LEAST_SURVIVAL,
        )
        if self.probit:
            return ProbitChain(design, prior, CLASS_CENTRES, np.zeros(self.n_rows, np.int32), rng)
        return AFTChain(design, prior, LogBounds(*np.zeros((2, self.n_rows))), rng)

    def draw_state(self, rng):
        """A draw from the prior."""
        parameters = self._draw_effects(rng) if self.n_clusters else {}
        if self.learns_leaf_variance:
            parameters["leaf_variance"] = 3 * self.leaf_sd**2 / rng.chisquare(3, self.n_responses)
        if not self.probit:
            parameters |= self._draw_error_parameters(rng)
        if self.terms:
            parameters["coefficients"] = rng.normal(0, TERM_SD, 2)
        if self.flexible:
            parameters |= self._draw_scale(rng)
        tree_prior = self.tree_prior
        if self.fading:
            parameters["cluster_share"] = rng.beta(*SHARE_PRIOR, 1)
            tree_prior = TreePrior(self.table, ALPHA, BETA, parameters["cluster_share"][0])
        forests = [
            [tree_prior.draw(rng, sd) for _ in range(N_TREES)]
            for sd in np.sqrt(parameters.get("leaf_variance", [self.leaf_sd**2]))
        ]
        return State([store(forest, self.table) for forest in forests], parameters)

    def expected_splits(self):
        """The mean number of splits that a tree has on each column."""
        if not self.fading:
            return self.tree_prior.expected_splits()
        # Gauss-Jacobi nodes integrate over the beta prior.
        nodes, weights = roots_sh_jacobi(5, sum(SHARE_PRIOR) - 1, SHARE_PRIOR[0])
        each = [TreePrior(self.table, ALPHA, BETA, share).expected_splits(14) for share in nodes]
        return np.average(each, axis=0, weights=weights)

    def _draw_scale(self, rng):
        prior, rho = self.scale, self.scale.correlation
        centres = np.array([prior.step_sd, prior.departure_sd]) ** 2
        variances = prior.degrees * centres / rng.chisquare(prior.degrees, 2)
        shared = rng.normal(0, np.sqrt(variances[0]), len(KNOTS)).cumsum()
        lags = abs(np.subtract.outer(*[np.arange(len(KNOTS))] * 2))
        departures = rng.multivariate_normal(0 * KNOTS, variances[1] * rho**lags, 3)
        shared += rng.normal(0, prior.mean_sd) - (prior.event_shares * (shared + departures)).sum()
        return {
            "time_scale": np.c_[shared + departures, rng.normal(0, prior.level_sd, 3)],
            "shared_log_slopes": shared,
            "log_slope_variances": variances,
        }

    def rescale(self, parameters, values, inverse=False):
        """Take each row's log time to the scale that the trees see, or back."""
        if not self.flexible:
            return values
        result, points = np.array(values), np.r_[-1e6, KNOTS, 1e6]
        for stratum, own in enumerate(parameters["time_scale"]):
            heights = np.r_[0, np.cumsum(np.diff(points) * np.exp(np.r_[own[:-1], 0]))]
            heights += KNOTS[2] + own[-1] - heights[3]
            rows = self.stratum == stratum
            if inverse:
                result[rows] = np.interp((values + self.shift)[rows], heights, points)
            else:
                result[rows] = np.interp(values[rows], points, heights) - self.shift[rows]
        return result

    def entry_chances(self, states, fit):
        """(states, 1, rows): the chance of dying before entry."""
        bounds = np.array([self.rescale(state.parameters, self.entries) for state in states])
        sd = np.sqrt([state.parameters["error_variance"] for state in states])
        return ndtr((bounds - fit[:, 0]) / sd)[:, None]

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
        """(size, responses, rows), given parameters that are stacked along axis 0.

        With entry, a death before it stays in the data with the chance LEAST_SURVIVAL, and is else
        drawn again. That gives every outcome the divisor that the sampler uses.
        """
        noise = rng.normal(size=(size, self.n_responses, self.n_rows))
        if self.entry:
            early = parameters["early"]
            area = ndtr(noise) * (1 - early + LEAST_SURVIVAL * early)
            kept = LEAST_SURVIVAL * early
            noise = ndtri(np.where(area < kept, area / LEAST_SURVIVAL, area - kept + early))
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

    def coarsen(self, response, parameters):
        """What is observed of the responses, as the chain's `observe` takes it."""
        if self.probit:
            return (response + CLASS_CENTRES[:, None]).argmax(axis=-2).astype(np.int32)
        time, (first, last, exact) = self.rescale(parameters, response[0], True), self.visits
        early, late = time < first, time > last
        lower = np.where(early, -np.inf, np.where(late, last, np.where(exact, time, first)))
        upper = np.where(late, np.inf, np.where(early, first, np.where(exact, time, last)))
        unseen = time < self.entries
        return LogBounds(
            np.where(unseen, -np.inf, np.maximum(lower, self.entries)),
            np.where(unseen, self.entries, upper),
            entry=self.entries if self.entry else None,
            shift=self.shift if self.shifted else None,
        )

    def place(self, chain, state, response):
        """Put the chain at this state and these completed responses."""
        chain.observe(self.coarsen(response, state.parameters))
        chain.load(state)
        chain.complete(response if self.probit else response[0])


MODELS = {
    "no clusters": Model(sizes=(10,)),
    "the paper's model": Model(),
    # With small leaves the intercepts would soon absorb a cluster that went to the wrong side.
    "cluster interactions": Model(interactions=True, leaf_sd=2.5),
    "mixture": Model(mixture=True),
    "half-t": Model(half_t=True),
    "split shares": Model(interactions=True, half_t=True, split_shares=True),
    "fading interactions": Model(interactions=True, fading=True, few_columns=True, leaf_sd=2.5),
    "propensity terms": Model(terms=True, half_t=True),
    "flexible baseline": Model(sizes=(23,), flexible=True),
    "delayed entry": Model(entry=True, half_t=True),
    "the default model, with entry": Model(
        sizes=(7, 4, 6),
        interactions=True,
        half_t=True,
        split_shares=True,
        fading=True,
        terms=True,
        flexible=True,
        entry=True,
    ),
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
        terms=True,
        flexible=True,
        shifted=True,
    ),
    "probit": Model(sizes=(10,), probit=True),
    "probit with clusters": Model(probit=True, half_t=True, cluster_covariate=True),
}
