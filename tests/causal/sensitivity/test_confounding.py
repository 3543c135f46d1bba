"""Confounding moves each row by the arm that it received, and not by the mean over arms."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from sksurv.util import Surv

from tests.causal.studies import (
    ARMS,
    PAST_FOLLOW_UP,
    SHORT_CHAINS,
    assert_recovers,
    make_study,
    midway,
    outcome_model,
)

pytestmark = [SHORT_CHAINS, PAST_FOLLOW_UP]
REFITS = {"n_propensity_draws": 2, "n_confounding_draws": 2, "n_reburn": 20}
FLEXIBLE = {"baseline": "flexible", "strata": "arm"}
CURVED = [("survival", 2.0), ("rmst", 2.0), ("mean_time", None)]


@pytest.fixture(scope="module", params=[{}, FLEXIBLE], ids=["lognormal", "flexible"])
def fitted(request, X, y):
    return make_study(outcome_model=outcome_model(**request.param)).fit(X, y)


def mean_of_among(study, X, *arguments, **options):
    shares = X.arm.value_counts(normalize=True)
    return sum(shares[a] * study.sensitivity(*arguments, among=a, **options).draws for a in ARMS)


@pytest.mark.parametrize(("estimand", "horizon"), CURVED)
@pytest.mark.parametrize(
    ("method", "unit"), [("analytic", "log_time"), ("analytic", "sigma"), ("refit", "log_time")]
)
def test_the_overall_effect_is_the_mean_of_those_among_each_arm(
    fitted, X, method, unit, estimand, horizon
):
    confounding = {("a", "b"): 1, ("b", "a"): (-1, 0), ("c", "a"): lambda X: 0.5 * X.x}
    asked, options = (confounding, estimand, horizon), {"method": method, "unit": unit, **REFITS}
    overall = fitted.sensitivity(*asked, **options).draws
    np.testing.assert_allclose(overall, mean_of_among(fitted, X, *asked, **options), 1e-5, 1e-5)


@pytest.mark.parametrize(("estimand", "horizon"), CURVED)
def test_a_tipping_points_grid_is_the_mean_of_the_effects_among_each_arm(
    fitted, X, estimand, horizon
):
    cell = fitted.tipping_point("a", "b", estimand, horizon, limit=1.5).grid.iloc[1500]
    values = midway(cell, "a", "b")
    expected = mean_of_among(fitted, X, values, estimand, horizon, method="analytic")[:, 0]
    assert abs(cell["estimate"] - expected.mean()) < 0.005 * expected.std()


@pytest.mark.parametrize("settings", [{}, FLEXIBLE], ids=["lognormal", "flexible"])
def test_the_true_confounding_recovers_a_true_survival_effect(settings):
    """Under either arm, those who got b would outlive those who got a by 1.5 in log time."""
    rng, n = np.random.default_rng(1), 3000
    is_b, gain, horizon = np.arange(n) % 2 == 1, 0.3, 0.8
    log_time = (1.5 + gain) * is_b + rng.normal(0, 0.5, n)
    X = pd.DataFrame({"arm": np.where(is_b, "b", "a"), "x": rng.random(n)})
    model = outcome_model(n_trees=10, n_burn=300, n_draws=100, **settings)
    study = make_study(cluster=None, outcome_model=model)
    study.fit(X, Surv.from_arrays(np.ones(n, bool), np.exp(log_time)))

    def effect(centres):
        under_a, under_b = (ndtr((centres + own - np.log(horizon)) / 0.5) for own in (0, gain))
        return np.mean(under_a - under_b)

    truth, of_the_mean_shift = effect(np.array([0, 1.5])), effect(np.array([0.75]))
    for method in "analytic", "refit":
        confounding = {("a", "b"): -1.5, ("b", "a"): 1.5}
        table = study.sensitivity(
            confounding, "survival", horizon, method=method, **REFITS
        ).summary()
        assert_recovers(table, truth)
        assert abs(table["estimate"][0] - of_the_mean_shift) > 4 * table["sd"][0]
