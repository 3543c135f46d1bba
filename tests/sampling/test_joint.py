"""Geweke's (2004) joint test of whole iterations, with the priors held fixed.

A replicate starts from the prior, and then takes turns to draw data given the parameters and to
run the chain on them. An exact sampler keeps the joint distribution of parameters and data at every
turn. Replicates are independent, so the standard errors hold however slowly a chain mixes.

The joint distribution is checked through pivots: blocks of independent standard normals that the
model makes of its parameters and errors. Blocks are independent of each other too.
"""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.special import chdtr, ndtr, ndtri

from riaft._posterior.state import of_period, of_scale
from riaft._sampling.runner import stack_states
from tests.monte_carlo import assert_zero_means
from tests.sampling.models import (
    DEPARTURE_SD,
    HALF_T_SCALE,
    LEAST_FADING,
    LEAST_SURVIVAL,
    MODELS,
    PERIOD_TERM_SD,
    SHARE_PRIOR,
    SLOPE_SD,
    TERM_SD,
)

# Some moves run in rotation. With these counts, every replicate ends its turns at every phase.
N_REPLICATES, N_TURNS, N_ITERATIONS = 351, 20, 9
# With periods every turn needs a new chain, which costs more than its iterations.
TURNS_WITH_PERIODS, ITERATIONS_WITH_PERIODS = 7, 40


def describe(model, states):
    """The states' parameters, their fit and their trees' sizes, each stacked along axis 0."""
    forests, found = stack_states(states, model.table.kind, model.table.n_levels)
    everything = np.arange(len(states))
    found["trees"] = 0
    for index, (part, forest) in enumerate(zip(model.parts, forests, strict=True)):
        found["trees"] += forest.evaluate([model.table.rows], everything) * part.acts_on
        sd = np.sqrt(model.leaf_variance(found, index) + 0 * everything)
        z = (forest.values / sd.repeat(np.diff(forest.starts[:, 1])))[:, None]
        used = forest.columns[:, None] == np.arange(len(forest.kind))
        for name, sums in (
            ("leaves", np.add.reduceat(z ** np.arange(3), forest.starts[:-1, 1])),
            ("splits", np.add.reduceat(used, forest.starts[:-1, 0], dtype=int)),
        ):
            found[name, part.kind] = found.get((name, part.kind), 0) + sums
    zeros = 0 * found["trees"]
    found["clusters"] = zeros + (model.cluster_part(found["effects"]) if model.n_clusters else 0)
    found["terms"] = zeros + model.terms_part(found)
    found["fit"] = found["trees"] + found["clusters"] + found["terms"]
    if model.entry:
        found["entry errors"] = model.entry_errors(states, found["fit"])
    return found


def simulate(model, rng):
    """Each recorded quantity, with all replicates of one turn after another along axis 0."""
    chain, turns = None if model.periods else model.chain(rng), []
    states = [model.draw_state(rng) for _ in range(N_REPLICATES)]
    found = describe(model, states)
    for _ in range(TURNS_WITH_PERIODS if model.periods else N_TURNS):
        responses = found["fit"] + model.draw_errors(found, len(states), rng)
        completed = np.full(responses.shape, np.nan)
        for index in range(N_REPLICATES):
            chain, held = model.place(chain, states[index], responses[index], rng)
            chain.run(ITERATIONS_WITH_PERIODS if model.periods else N_ITERATIONS)
            states[index], completed[index][held] = chain.save(), chain.latent()[0]
        found = describe(model, states)
        # The data say nothing of the periods that a patient did not reach.
        fresh = model.draw_errors(found, len(states), rng)
        errors = np.where(np.isnan(completed), fresh, completed - found["fit"])
        turns.append(found | {"errors": errors})
    return {name: np.concatenate([turn[name] for turn in turns]) for name in turns[0]}


def normal_block(z, **directions):
    """Uniform statistics of independent standard normals, (turns, size)."""
    z = z.reshape(len(z), -1)
    block = {"sum": ndtr(z.sum(axis=1) / np.sqrt(z.shape[1]))}
    if z.shape[1] > 1:
        block["squares"] = chdtr(z.shape[1], (z * z).sum(axis=1))
    for name, direction in directions.items():
        # Any direction serves that is independent of z. The offset keeps it from vanishing.
        direction = np.reshape(direction, (-1, z.shape[1])) + 1e-9
        block[name] = ndtr((z * direction).sum(axis=1) / np.linalg.norm(direction, axis=1))
    return block


def error_blocks(model, record):
    z, blocks, prior = record["errors"], {}, model.errors
    if not model.probit:
        share, mean, variance = (record[f"error_{part}"] for part in ("share", "mean", "variance"))
        cdf = stats.invgamma(prior.variance_shape, scale=prior.variance_scale).cdf
        contrast = {"contrast": [2, -1, -1]} if model.mixture else {}
        top = cdf(prior.largest_variance) if model.mixture else 1
        blocks["error variance"] = normal_block(ndtri(cdf(variance) / top), **contrast)

        def area_below(errors):
            own = [part.T[..., None, None] for part in (share, mean, np.sqrt(variance))]
            return (own[0] * ndtr((errors - own[1]) / own[2])).sum(axis=0)

        area, early = area_below(z), area_below(record.get("entry errors", -np.inf))
        area -= (1 - LEAST_SURVIVAL) * np.minimum(area, early)
        z = ndtri(np.clip(area / (1 - early + LEAST_SURVIVAL * early), 1e-12, 1 - 1e-12))
        if model.mixture:
            blocks["error mean"] = normal_block(mean / prior.component_mean_sd)
            rest = prior.concentration * (prior.n_components - 1)
            blocks["share"] = {"first": stats.beta(prior.concentration, rest).cdf(share[:, 0])}

    trees, cluster = record["trees"], model.cluster
    directions = {"along trees": trees, "along contrasts": trees - trees.mean(2, keepdims=True)}
    if model.n_clusters:
        directions |= {"along clusters": record["clusters"], "first cluster": cluster == 0}
    if model.terms:
        directions |= {"along terms": record["terms"], "first term": model.term_values[0]}
    if model.flexible:
        directions["first stratum"] = model.stratum == 0
    if z.shape[1] > 1:
        directions |= {f"layer {j}": own for j, own in enumerate(np.eye(z.shape[1])[..., None])}
    directions = {name: np.broadcast_to(own, z.shape) for name, own in directions.items()}
    blocks["errors"] = normal_block(z, **directions)
    return blocks


def cluster_blocks(model, record):
    alpha, tau2, means = record["alpha"], record["tau2"], record["effect_means"]
    z = (record["effects"] - means[..., None]) / np.sqrt(alpha * tau2)[:, model.term_groups, None]
    of_alpha = stats.chi2(1, scale=HALF_T_SCALE**2) if model.half_t else stats.invgamma(1)
    of_tau2 = stats.invgamma(1.5, scale=1.5) if model.half_t else stats.invgamma(1)
    blocks = {}
    for group in range(alpha.shape[1]):
        terms = model.term_groups == group
        blocks[f"alpha {group}"] = {"cdf": of_alpha.cdf(alpha[:, group])}
        blocks[f"tau2 {group}"] = {"cdf": of_tau2.cdf(tau2[:, group])}
        first, second = np.eye(z[0, terms].size)[:2]
        directions = {"first": first, "second": second}
        if group == 0:
            rows = np.cumsum([0, *model.sizes[:-1]])
            layers = slice(model.n_responses)
            trees = np.add.reduceat(record["trees"][:, layers], rows, axis=2) / model.sizes
            directions["along trees"] = trees - trees.mean(axis=2, keepdims=True)
            if model.terms:
                directions["along terms"] = np.add.reduceat(record["terms"][:, layers], rows, 2)
        else:
            blocks[f"slope mean {group}"] = normal_block(means[:, terms] / SLOPE_SD)
        blocks[f"effects {group}"] = normal_block(z[:, terms], **directions)
    return blocks


def scale_blocks(model, record):
    blocks, parts = {}, []
    for period, prior in enumerate(model.scales):
        names = "time_scale", "shared_log_slopes", "log_slope_variances"
        own, *others = (record[of_scale(name, period)] for name in names)
        found = period_blocks(prior, own, *others)
        blocks |= {f"{name} {period}": block for name, block in found.items()}
        parts.append((prior.event_shares * own[..., :-1]).sum(axis=(1, 2)))
    directions = {f"period {k}": row for k, row in enumerate(np.eye(len(parts))[1:])}
    z = np.column_stack(parts) @ model.slope_mean_factor
    return blocks | {"mean log slope": normal_block(z, **directions)}


def period_blocks(prior, own, shared, variances):
    rho = prior.correlation
    step_sd, departure_sd = np.sqrt(variances.T)
    departures = (own[..., :-1] - shared[:, None]) / departure_sd[:, None, None]
    departures[..., 1:] = (departures[..., 1:] - rho * departures[..., :-1]) / np.sqrt(1 - rho**2)
    by_knot = {f"knot {j}": np.tile(row, 3) for j, row in enumerate(np.eye(shared.shape[1]))}
    centres = np.array([prior.step_sd, prior.departure_sd]) ** 2
    cdf = stats.chi2(prior.degrees).sf(prior.degrees * centres / variances)
    return {
        "steps": normal_block(np.diff(shared) / step_sd[:, None], last=np.eye(4)[-1]),
        "departures": normal_block(departures, **by_knot),
        "levels": normal_block(own[..., -1] / prior.level_sd, first=np.eye(3)[0]),
        "step variance": {"cdf": cdf[:, 0]},
        "departure variance": {"cdf": cdf[:, 1]},
    }


def departure_blocks(model, record):
    blocks = {}
    if model.periods:
        variances = np.hstack([record[part.prefix + "leaf_variance"] for part in model.parts[1:]])
        above = ndtr(-np.sqrt(variances) / DEPARTURE_SD) / ndtr(-(LEAST_FADING**0.5))
        blocks["period leaf variance"] = normal_block(ndtri(above))
    if model.periods and model.terms:
        own = np.hstack([record[of_period("coefficients", k)] for k in range(model.n_periods)])
        blocks["period coefficients"] = normal_block(own / PERIOD_TERM_SD, first=np.eye(6)[0])
    return blocks


def centred_statistics(model, record):
    """Statistics that have a mean of zero under the joint distribution."""
    kinds = sorted({part.kind for part in model.parts})
    blocks = error_blocks(model, record) | departure_blocks(model, record)
    for kind in kinds:
        count, total, squares = record["leaves", kind].T
        blocks[f"{kind} leaves"] = {
            "sum": ndtr(total / np.sqrt(count)),
            "squares": chdtr(count, squares),
        }
    if model.flexible:
        blocks |= scale_blocks(model, record)
    if model.terms:
        blocks["coefficients"] = normal_block(record["coefficients"] / TERM_SD, first=[1, 0])
    if model.fading:
        blocks["cluster share"] = {
            "cdf": stats.beta(*SHARE_PRIOR).cdf(record["cluster_share"][:, 0])
        }
    for part in model.parts if model.learned_shares else ():
        first = record[part.prefix + "column_shares"][:, 0]
        blocks[part.prefix + "shares"] = {"cdf": stats.beta(*model.dirichlet(part)).cdf(first)}
    if model.learns_leaf_variance:
        cdf = stats.invgamma(1.5, scale=1.5 * model.leaf_sd**2).cdf
        blocks["leaf variance"] = normal_block(ndtri(cdf(record["leaf_variance"])))
    if model.n_clusters:
        blocks |= cluster_blocks(model, record)
    pivots = {(block, name): u - 0.5 for block in blocks for name, u in blocks[block].items()}
    result = pivots | {(*key, "spread"): u * u - 1 / 12 for key, u in pivots.items()}
    for a, b in combinations(pivots, 2):
        if a[0] != b[0]:
            result[*a, "with", *b] = pivots[a] * pivots[b]
    for kind in kinds:
        expected = model.expected_splits[kind]
        excess = record["splits", kind] - expected
        assert not excess[:, expected == 0].any()
        result |= {(kind, "splits on", j): excess[:, j] for j in np.flatnonzero(expected)}
        result[kind, "splits"] = excess.sum(axis=1)
    return result


@pytest.mark.parametrize("name", MODELS)
def test_iterations_keep_the_joint_distribution(name):
    record = simulate(MODELS[name], np.random.default_rng(0))
    statistics = {
        key: values.reshape(-1, N_REPLICATES)
        for key, values in centred_statistics(MODELS[name], record).items()
    }
    assert_zero_means({key: turns.mean(axis=0) for key, turns in statistics.items()})
    # A step that never moves would keep the distribution too.
    stuck = [key for key, turns in statistics.items() if np.corrcoef(turns[[0, -1]])[0, 1] > 0.8]
    assert not stuck
