"""Small models with fixed priors, written forwards: draw the parameters, then the data."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, roots_sh_jacobi

from riaft._forest.draws import CATEGORICAL, CLUSTER, ORDERED
from riaft._inputs import Rows
from riaft._posterior.state import State, of_period, of_scale
from riaft._posterior.time_scale import TimeGrid
from riaft._sampling.aft_chain import AFTChain
from riaft._sampling.bounds import LogBounds
from riaft._sampling.design import Design
from riaft._sampling.priors import DeparturePrior, ErrorPrior, Prior, ScalePrior
from riaft._sampling.probit_chain import ProbitChain
from riaft._sampling.stacking import stacked
from tests.forest.reference import Table, TreePrior, store

# No scale is 1, so that a standard deviation cannot pass for a variance.
N_TREES, ALPHA, BETA, HALF_T_SCALE, SLOPE_SD = 3, 0.9, 1.2, 2.0, 1.5
TERM_SD, SHARE_PRIOR, LEAST_SURVIVAL = 0.7, (1.5, 2.5), 0.05
KNOTS = np.array([-2.0, -0.7, 0.4, 1.2, 2.6])
CLASS_CENTRES = np.array([0.6, 0.0, -0.4])
# The cuts are in log time. Visits, entries and censoring times lie on both sides of them.
CUTS, PERIOD_CENTRES, PERIOD_SD = np.array([-0.6, 0.7]), np.array([0.3, -0.2, 0.9]), 0.6
DEPARTURE_TREES, DEPARTURE_SD, LEAST_FADING, PERIOD_TERM_SD = 2, 0.55, 1e-4, 0.5
CONCENTRATION = 2.4


def beta_nodes(first, second):
    """Gauss-Jacobi nodes and weights, which integrate over a beta distribution."""
    nodes, weights = roots_sh_jacobi(4, first + second - 1, first)
    return list(zip(nodes, weights / weights.sum(), strict=True))


class Part(NamedTuple):
    """One forest of a model."""

    n_trees: int
    weights: np.ndarray
    acts_on: np.ndarray
    """(responses or periods, rows)"""
    prefix: str = ""
    """Of its own parameters' names."""
    fading: bool = False

    @property
    def kind(self):
        return self.prefix.partition(" ")[0]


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
    delay: float = 0.0
    """How much later the entries are, in log time."""
    learned_shares: bool = False
    periods: bool = False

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
        self.entries = np.where(self.entry & (row % 5 > 0), np.cos(row) - 0.8 + self.delay, -np.inf)
        self.cuts = CUTS if self.periods else CUTS[:0]
        self.n_periods, self.starts = len(self.cuts) + 1, np.exp(np.r_[-np.inf, self.cuts])[:, None]
        self.centres = PERIOD_CENTRES[:, None] if self.periods else 0
        self.period_of_entry = np.searchsorted(self.cuts, self.entries)
        self.stratum, self.scales = self.table.codes[1] - 1, []
        if self.flexible:
            grid = TimeGrid(KNOTS, 2, 1, np.arange(1, 4, dtype=np.uint8))
            shares = np.arange(1.0, 15 * self.n_periods + 1).reshape(-1, 3, 5)
            rest = 0.3, 0.8, 0.5, 0.4, 0.6, 7, PERIOD_SD if self.periods else None
            self.scales = [ScalePrior(grid, own, *rest) for own in shares / shares.sum()]
        self.learns_leaf_variance = self.probit or self.flexible

    @cached_property
    def parts(self):
        """The forests, in the order of a state."""
        weights, layers = self.table.weights, np.eye(self.n_responses * self.n_periods)[..., None]
        if self.probit:
            return [Part(N_TREES, weights, layer) for layer in layers]
        parts = [Part(N_TREES, weights, layers.sum(axis=0), "", self.fading)]
        for index in range(self.n_periods * self.periods):
            own = weights * (self.table.kind != CLUSTER), layers[index]
            parts.append(Part(DEPARTURE_TREES, *own, of_period("", index)))
        return parts

    def chain(self, rng, bounds=None):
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
        concentration, by_period = CONCENTRATION * self.learned_shares, None
        if self.periods:
            shape = DEPARTURE_TREES, ALPHA, BETA, DEPARTURE_SD, self.parts[1].weights
            by_period = DeparturePrior(*shape, PERIOD_TERM_SD, concentration)
        prior = Prior(
            *(N_TREES, ALPHA, BETA, self.leaf_sd, half_t_scale, SLOPE_SD, self.errors),
            self.fixed_weights(self.parts[0]),
            self.learns_leaf_variance,
            SHARE_PRIOR if self.fading else None,
            *(TERM_SD, self.scales, LEAST_SURVIVAL, by_period, concentration),
        )
        if self.probit:
            return ProbitChain(design, prior, CLASS_CENTRES, np.zeros(self.n_rows, np.int32), rng)
        return AFTChain(design, prior, bounds or LogBounds(*np.zeros((2, self.n_rows))), rng)

    def fixed_weights(self, part):
        """Those of the columns apart from a cluster whose share is learned."""
        return part.weights * ~(part.fading & (self.table.kind == CLUSTER))

    def dirichlet(self, part):
        """The prior of the first two columns' learned shares. No other column has one."""
        weights = self.fixed_weights(part)
        assert not weights[2:].any()
        return CONCENTRATION * weights[:2] / weights.max()

    def draw_state(self, rng):
        """A draw from the prior."""
        parameters = self._draw_effects(rng) if self.n_clusters else {}
        if self.learns_leaf_variance:
            parameters["leaf_variance"] = 3 * self.leaf_sd**2 / rng.chisquare(3, self.n_responses)
        if not self.probit:
            parameters |= self._draw_error_parameters(rng)
        if self.terms:
            parameters["coefficients"] = rng.normal(0, TERM_SD, 2)
            for index in range(self.n_periods * self.periods):
                parameters[of_period("coefficients", index)] = rng.normal(0, PERIOD_TERM_SD, 2)
        if self.flexible:
            parameters |= self._draw_scales(rng)
        forests = []
        for index, part in enumerate(self.parts):
            share = None
            if part.fading:
                (share,) = parameters[part.prefix + "cluster_share"] = rng.beta(*SHARE_PRIOR, 1)
            if part.prefix:
                z = ndtri(rng.uniform(ndtr(LEAST_FADING**0.5), 1, 1))
                parameters[part.prefix + "leaf_variance"] = (DEPARTURE_SD * z) ** 2
            weights = part.weights
            if self.learned_shares:
                weights = np.r_[rng.dirichlet(self.dirichlet(part)), weights[2:]]
                parameters[part.prefix + "column_shares"] = np.r_[weights[:2], 0 * weights[2:]]
            tree_prior = TreePrior(self.table, ALPHA, BETA, share, weights)
            sd = np.sqrt(self.leaf_variance(parameters, index))
            trees = [tree_prior.draw(rng, sd) for _ in range(part.n_trees)]
            forests.append(store(trees, self.table))
        return State(forests, parameters)

    def leaf_variance(self, parameters, index):
        """Of one part, from one state's parameters or from stacked ones."""
        if prefix := self.parts[index].prefix:
            return parameters[prefix + "leaf_variance"][..., 0]
        return parameters.get("leaf_variance", np.full(3, self.leaf_sd**2))[..., index]

    @cached_property
    def expected_splits(self):
        """For each kind of forest, the mean number of splits that they have on each column."""
        one_of_each = {part.kind: part for part in self.parts}
        kinds = [part.kind for part in self.parts]
        return {kind: kinds.count(kind) * self._splits(own) for kind, own in one_of_each.items()}

    def _splits(self, part):
        shares = beta_nodes(*SHARE_PRIOR) if part.fading else [(None, 1)]
        weights = [(part.weights, 1)]
        if self.learned_shares:
            nodes = beta_nodes(*self.dirichlet(part))
            weights = [(np.r_[first, 1 - first, part.weights[2:]], mass) for first, mass in nodes]
        return part.n_trees * sum(
            mass * other * TreePrior(self.table, ALPHA, BETA, share, own).expected_splits(14)
            for (share, mass), (own, other) in product(shares, weights)
        )

    @cached_property
    def slope_mean_factor(self):
        """The Cholesky factor of the precision of the periods' parts of the mean log slope."""
        own = [(PERIOD_SD * scale.event_shares.sum()) ** -2 * self.periods for scale in self.scales]
        return np.linalg.cholesky(np.diag(own) + self.scales[0].mean_sd ** -2)

    def _draw_scales(self, rng):
        parts = np.linalg.solve(self.slope_mean_factor.T, rng.normal(size=self.n_periods))
        return {
            of_scale(name, index): value
            for index, (prior, part) in enumerate(zip(self.scales, parts, strict=True))
            for name, value in self._draw_scale(rng, prior, part).items()
        }

    def _draw_scale(self, rng, prior, part):
        centres = np.array([prior.step_sd, prior.departure_sd]) ** 2
        variances = prior.degrees * centres / rng.chisquare(prior.degrees, 2)
        shared = rng.normal(0, np.sqrt(variances[0]), len(KNOTS)).cumsum()
        lags = abs(np.subtract.outer(*[np.arange(len(KNOTS))] * 2))
        departures = rng.multivariate_normal(0 * KNOTS, variances[1] * prior.correlation**lags, 3)
        so_far = (prior.event_shares * (shared + departures)).sum()
        shared += (part - so_far) / prior.event_shares.sum()
        return {
            "time_scale": np.c_[shared + departures, rng.normal(0, prior.level_sd, 3)],
            "shared_log_slopes": shared,
            "log_slope_variances": variances,
        }

    def rescale(self, parameters, values, inverse=False):
        """Take centred log times, (periods, rows), to the scale that the trees see, or back."""
        if not self.flexible:
            return values
        result, points = np.array(values), np.r_[-1e6, KNOTS, 1e6]
        for period, (given, out) in enumerate(zip(values, result, strict=True)):
            for stratum, own in enumerate(parameters[of_scale("time_scale", period)]):
                heights = np.r_[0, np.cumsum(np.diff(points) * np.exp(np.r_[own[:-1], 0]))]
                heights += KNOTS[2] + own[-1] - heights[3]
                rows = self.stratum == stratum
                if inverse:
                    out[rows] = np.interp((given + self.shift)[rows], heights, points)
                else:
                    out[rows] = np.interp(given[rows], points, heights) - self.shift[rows]
        return result

    def entry_errors(self, states, fit):
        """(states, periods, rows): the errors below which a row dies before its entry."""
        entered = np.arange(self.n_periods)[:, None] == self.period_of_entry
        with np.errstate(divide="ignore"):
            own = np.log(np.where(entered, np.exp(self.entries) - self.starts, 0)) - self.centres
        return np.array([self.rescale(state.parameters, own) for state in states]) - fit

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

    def terms_part(self, parameters):
        """(..., periods or 1, rows)"""
        if not self.terms:
            return 0
        coefficients = parameters["coefficients"][..., None, :]
        if self.periods:
            own = [parameters[of_period("coefficients", k)] for k in range(self.n_periods)]
            coefficients = coefficients + np.stack(own, axis=-2)
        return coefficients @ self.term_values

    def draw_errors(self, parameters, size, rng):
        """(size, responses or periods, rows), given parameters that are stacked along axis 0.

        With entry, a death before it stays in the data with the chance LEAST_SURVIVAL, and is else
        drawn again. That gives every outcome the divisor that the sampler uses.
        """
        shape = size, self.n_responses * self.n_periods, self.n_rows
        if self.probit:
            return rng.normal(size=shape)
        edges = parameters["error_share"].cumsum(axis=1)[:, :-1]
        errors, wanted = np.empty(shape), np.ones(shape, bool)
        while len(state := np.nonzero(wanted)[0]):
            label = (rng.random((len(state), 1)) > edges[state]).sum(axis=1)
            mean, variance = (parameters[f"error_{n}"][state, label] for n in ("mean", "variance"))
            errors[wanted] = rng.normal(mean, np.sqrt(variance))
            wanted &= errors < parameters.get("entry errors", -np.inf)
            wanted[wanted] = rng.random(wanted.sum()) > LEAST_SURVIVAL
        return errors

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
        if self.periods:
            plan[1::2] = [(-1.5, 2.0, False)] * (self.n_rows // 2)  # across both cuts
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
        time, (first, last, exact) = self.log_times(response, parameters), self.visits
        early, late = time < first, time > last
        lower = np.where(early, -np.inf, np.where(late, last, np.where(exact, time, first)))
        upper = np.where(late, np.inf, np.where(early, first, np.where(exact, time, last)))
        unseen = time < self.entries
        bounds = LogBounds(
            np.where(unseen, -np.inf, np.maximum(lower, self.entries)),
            np.where(unseen, self.entries, upper),
            entry=self.entries if self.entry else None,
            shift=self.shift if self.shifted else None,
        )
        return stacked(bounds, self.cuts, PERIOD_CENTRES) if self.periods else bounds

    def log_times(self, response, parameters):
        """The event comes in the first period, from that of entry, that its own time ends in."""
        own = self.rescale(parameters, response, inverse=True) + self.centres
        times = np.logaddexp(np.r_[-np.inf, self.cuts][:, None], own)
        has_entered = np.arange(self.n_periods)[:, None] >= self.period_of_entry
        ends = (times <= np.r_[self.cuts, np.inf][:, None]) & has_entered
        return times[ends.argmax(axis=0), np.arange(self.n_rows)]

    def place(self, chain, state, response, rng):
        """Put a chain at this state and these completed responses. Returns it, with an index to
        those that it holds. With periods its rows follow the data, so it is a new one."""
        observed, held = self.coarsen(response, state.parameters), slice(None) if self.probit else 0
        if self.periods:
            chain, held = self.chain(rng, observed), (observed.stack.period, observed.stack.patient)
            chain.n_done = rng.integers(24)
        chain.observe(observed)
        chain.load(state)
        chain.complete(response[held])
        return chain, held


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
        mixture=True,
        learned_shares=True,
        periods=True,
    ),
    "flexible with entry": Model(sizes=(20,), flexible=True, entry=True, shifted=True),
    "mixture with entry": Model(sizes=(60,), entry=True, delay=1.3, mixture=True, flexible=True),
    "learned shares": Model(sizes=(12,), learned_shares=True, split_shares=True),
    "periods": Model(sizes=(40,), flexible=True, periods=True, shifted=True),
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
