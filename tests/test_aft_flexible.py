"""What the flexible baseline, the propensity term and fading interactions must get right."""

import numpy as np
import pandas as pd
import pytest
from sksurv.util import Surv

from benchmarks import kaplan_meier
from riaft import CausalSurvivalEffect, RandomInterceptAFTBART, survival_target
from riaft.datasets import make_registry_survival
from tests.common import IGNORE_CONVERGENCE
from tests.monte_carlo import assert_zero_means

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

CHAINS = {"n_trees": 20, "n_chains": 1, "n_burn": 200, "n_draws": 100, "thin": 3}


def default_study(data, seed=0, **settings):
    study = CausalSurvivalEffect("treatment", "cluster", outcome_params=CHAINS | settings)
    return study.set_params(random_state=seed).fit(data.X, data.y)


@pytest.mark.parametrize("rounded", [False, True], ids=["as recorded", "whole months"])
@pytest.mark.parametrize("source", kaplan_meier.DATA, ids=lambda source: source[1])
def test_default_curves_follow_kaplan_meier(source, rounded):
    by_arm = kaplan_meier.gaps(kaplan_meier.load(*source), rounded, **CHAINS | {"n_trees": 5})
    gaps = np.concatenate(list(by_arm.values()))
    assert gaps.max() < 2
    assert np.mean(gaps < 1) > 0.8


def test_an_early_harm_and_a_late_benefit_are_both_found():
    data = make_registry_survival("surgery", random_state=0)
    study = default_study(data)
    for horizon, sign in (6, 1), (60, -1):
        found = study.effect("survival", horizon).summary().iloc[0]
        assert sign * found["estimate"] > 0
        assert (
            abs(found["estimate"] - data.true_effect("survival", horizon).iloc[0])
            < 3.9 * found["sd"]
        )


def test_the_propensity_term_removes_the_bias_of_small_hospitals():
    errors = []
    for seed in range(8):
        data = make_registry_survival("small_hospitals", random_state=seed)
        found = default_study(data, seed, n_trees=5, thin=1).effect("survival", 24).draws.mean()
        errors.append(found - data.true_effect("survival", 24).iloc[0])
    # Without the term the bias is 0.068, and a fit's own error is about 0.018.
    assert abs(np.mean(errors)) < 3.9 * 0.018 / np.sqrt(8)


def centres(interaction, seed):
    """Twenty centres that differ in nothing, or only in the effect of the arm."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"arm": rng.choice(["a", "b"], 600), "centre": np.arange(600) % 20})
    sign = np.where(X["arm"] == "a", 1, -1) * (-1) ** X["centre"]
    log_time = interaction * sign + rng.normal(size=600)
    return X, Surv.from_arrays(log_time < 1, np.exp(np.minimum(log_time, 1)))


def test_cluster_interactions_fade_unless_the_data_show_some():
    settings = CHAINS | {
        "n_trees": 100,
        "n_draws": 200,
        "cluster_prior": "half-t",
        "random_state": 0,
    }
    plain, free = (
        RandomInterceptAFTBART("centre", cluster_interactions=flag, **settings)
        for flag in (False, True)
    )
    spreads = [[m.fit(*centres(0, seed)).cluster_sd_ for m in (plain, free)] for seed in range(4)]
    alone, with_trees = np.mean(spreads, axis=0)
    assert with_trees < 1.5 * alone
    rows = pd.DataFrame({"arm": list("abab"), "centre": [0, 0, 1, 1]})
    log_times = -free.fit(*centres(1, 0)).predict(rows)
    # The truth is 4, and the four cells' means give it with a standard error of 0.55.
    assert log_times @ [1, -1, -1, 1] > 2


def test_a_new_cluster_is_as_uncertain_as_those_that_the_propensities_describe():
    data = make_registry_survival("small_hospitals", random_state=0)
    model = default_study(data, n_trees=5).outcome_model_
    # The hospitals' true spread is 0.4 of the errors', and most of it follows their preferences.
    assert model.cluster_sd_ / model.sigma_ == pytest.approx(0.4, abs=0.08)
    known = model.predict_survival(data.X, [3, 100]).mean(axis=0)
    new = model.predict_survival(data.X.assign(cluster=-1), [3, 100]).mean(axis=0)
    np.testing.assert_allclose(new, known, atol=0.004)


@pytest.mark.parametrize("baseline", ["lognormal", "flexible"])
def test_delayed_entry_is_not_taken_for_survival(baseline):
    errors = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        time, entry = np.exp(rng.normal(size=500)), rng.uniform(0, 2, 500) * (rng.random(500) < 0.8)
        seen = time > entry
        y = survival_target(time[seen], np.ones(seen.sum(), bool), entry=entry[seen])
        X = rng.normal(size=(len(y), 1))
        model = RandomInterceptAFTBART(baseline=baseline, random_state=seed, **CHAINS)
        errors.append(model.fit(X, y).predict_survival(X, [1]).mean() - 0.5)
    # Ignoring entry would give 0.72.
    assert_zero_means({"survival at 1": np.array(errors)})
