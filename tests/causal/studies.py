"""Small simulated studies, and brute-force answers to hold the causal methods to."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from sksurv.util import Surv

from riaft import CausalSurvivalEffect, MultinomialProbitBART, RandomInterceptAFTBART

SHORT_CHAINS = pytest.mark.filterwarnings("ignore:The chains disagree")
PAST_FOLLOW_UP = pytest.mark.filterwarnings("ignore:.* rests on times past follow-up")
ESTIMANDS = [
    ("log_time", None),
    ("time_ratio", None),
    ("median_time", None),
    ("mean_time", None),
    ("survival", 2.0),
    ("rmst", 2.0),
]
ARMS = ["a", "b", "c"]
PAIRS = [("a", "b"), ("a", "c"), ("b", "c")]


def outcome_model(**settings):
    short = {"n_trees": 20, "n_chains": 2, "n_burn": 100, "n_draws": 30, "thin": 1}
    return RandomInterceptAFTBART(**short | settings)


def propensity_model(**settings):
    short = {"n_trees": 10, "n_chains": 2, "n_burn": 100, "n_draws": 30, "thin": 1}
    return MultinomialProbitBART(**short | settings)


def make_study(treatment="arm", cluster="site", **settings):
    models = {"outcome_model": outcome_model(), "propensity_model": propensity_model()}
    return CausalSurvivalEffect(treatment, cluster, **models | {"random_state": 0} | settings)


def default_study(cluster="cluster", **settings):
    """The default outcome model with short chains, for the tables of `riaft.datasets`."""
    short = {"n_trees": 30, "n_chains": 2, "n_burn": 300, "n_draws": 50, "thin": 3}
    return CausalSurvivalEffect(
        "treatment",
        cluster,
        outcome_params=short | settings,
        propensity_model=propensity_model(),
        random_state=0,
    )


def censor(log_time, rng):
    limit = rng.normal(log_time.mean() + 1.5, 1, len(log_time))
    return Surv.from_arrays(log_time <= limit, np.exp(np.minimum(log_time, limit)))


def choose(chances, rng):
    return (rng.random((len(chances), 1)) > chances.cumsum(axis=1)).sum(axis=1)


def observational(n=300, seed=0):
    """Three confounded arms in six sites, under an index that is not the rows' positions."""
    rng = np.random.default_rng(seed)
    x, site, is_male = rng.normal(size=n), rng.integers(6, size=n), rng.random(n) < 0.5
    arm = choose(softmax(np.outer(x, [-1, 0, 1]), axis=1), rng)
    log_time = 0.4 * arm + (0.3 + 0.2 * arm) * x + 0.2 * (site - 2.5) + rng.normal(0, 0.5, n)
    columns = {
        "x": x,
        "arm": np.take(ARMS, arm),
        "sex": np.where(is_male, "m", "f"),
        "site": np.take(list("PQRSTU"), site),
    }
    return pd.DataFrame(columns, index=rng.permutation(n) + 1000), censor(log_time, rng)


def counterfactual(study, X, arm, estimand="log_time", horizon=None):
    """(draws, rows)"""
    quantity = "log_time" if estimand == "time_ratio" else estimand
    return study.outcome_model_.sample_posterior(X.assign(arm=arm), quantity, horizon)


def row_effects(study, X, pair, estimand="log_time", horizon=None):
    treated, control = (counterfactual(study, X, arm, estimand, horizon) for arm in pair)
    return treated - control


def brute_force(study, X, pairs=PAIRS, estimand="log_time", horizon=None):
    """(draws, pairs)"""
    draws = [row_effects(study, X, pair, estimand, horizon).mean(axis=1) for pair in pairs]
    return np.exp(draws).T if estimand == "time_ratio" else np.transpose(draws)


def assert_close(actual, expected):
    """Equal but for float32 rounding."""
    np.testing.assert_allclose(actual, expected, rtol=2e-5, atol=2e-5)


def assert_recovers(summary, truth):
    np.testing.assert_array_less(abs(summary["estimate"] - np.asarray(truth)), 4 * summary["sd"])


def midway(point, a, b):
    """The confounding at a point of a tipping grid, with the third arm between the two."""
    (other,) = set(ARMS) - {a, b}
    own, theirs = point["c_treatment"], point["c_reference"]
    return {(a, b): own, (b, a): theirs, (a, other): own / 2, (b, other): theirs / 2}


def pairs_of(table):
    return list(zip(table["treatment"], table["reference"], strict=True))
