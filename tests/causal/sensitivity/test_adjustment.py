"""Sensitivity to unmeasured confounding, by formula and by refits."""

from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.dummy import DummyClassifier
from sklearn.utils import Bunch

from riaft import interval_target
from tests.causal.studies import (
    ARMS,
    ESTIMANDS,
    PAIRS,
    SHORT_CHAINS,
    assert_close,
    assert_recovers,
    censor,
    choose,
    counterfactual,
    make_study,
    outcome_model,
    propensity_model,
)
from tests.monte_carlo import FALSE_ALARM

pytestmark = SHORT_CHAINS
FEW_REFITS = {"n_propensity_draws": 3, "n_confounding_draws": 4, "n_reburn": 30}


@pytest.mark.parametrize(("estimand", "horizon"), ESTIMANDS)
@pytest.mark.parametrize("confounding", [{}, {("a", "b"): 0, ("c", "a"): (0, 0)}])
def test_zero_confounding_leaves_the_draws_as_they_are(study, confounding, estimand, horizon):
    result = study.sensitivity(confounding, estimand, horizon, method="analytic", reference="c")
    unadjusted = study.effect(estimand, horizon, reference="c")
    assert_close(result.draws, unadjusted.draws)
    pd.testing.assert_frame_equal(result.unadjusted.summary(), unadjusted.summary())
    assert result.confounding.shape == (len(result.draws), len(confounding))


def test_refits_without_confounding_sample_the_same_posterior(X, y):
    options = {"cluster_interactions": True, "residuals": "mixture", "random_slopes": ["arm"]}
    model = outcome_model(n_burn=500, n_draws=200, thin=10, **options)
    study = make_study(outcome_model=model).fit(X, y)
    result = study.sensitivity({}, "rmst", 2.0, n_propensity_draws=1, n_reburn=20)
    refitted, first = result.summary(), result.unadjusted.summary()
    error = np.sqrt(2 / first["ess"])
    np.testing.assert_array_less(abs(refitted.estimate - first.estimate), 4 * error * first.sd)
    np.testing.assert_array_less(abs(np.log(refitted.sd / first.sd)), 4 * error / np.sqrt(2))


def test_analytic_equals_the_bias_formula(study, X):
    ranges = {pair: (0.1 * j - 0.3, 0.2 * j) for j, pair in enumerate(permutations(ARMS, 2))}
    result = study.sensitivity(ranges, method="analytic")
    scores = study.propensity_model_.sample_posterior(X.drop(columns="arm")).mean(axis=1)
    p, c = dict(zip(ARMS, scores.T, strict=True)), result.confounding
    for index, (a, b) in enumerate(PAIRS):
        (third,) = set(ARMS) - {a, b}
        bias = p[b] * c[a, b] - p[a] * c[b, a] - p[third] * (c[b, third] - c[a, third])
        assert_close(result.draws[:, index], result.unadjusted.draws[:, index] - bias)


def test_a_function_lowers_each_row_by_its_own_value(study, X):
    result = study.sensitivity({("a", "c"): lambda X: X.x + 1}, "median_time", method="analytic")
    chance = (X.arm == "c").to_numpy(float)
    under_a, under_b = (counterfactual(study, X, arm, "median_time") for arm in "ab")
    lowered = under_a * np.exp(-chance * (X.x.to_numpy() + 1))
    assert_close(result.draws[:, 0], (lowered - under_b).mean(axis=1))
    assert_close(result.confounding["a", "c"], X.x.mean() + 1)


def test_a_plain_classifier_contributes_its_point_estimate(X, y):
    study = make_study(propensity_model=DummyClassifier()).fit(X, y)
    result = study.sensitivity({("a", "b"): 2.0}, method="analytic")
    shift = (result.unadjusted.draws - result.draws)[:, 0]
    assert_close(shift, 2 * (X.arm == "b").mean())


@pytest.mark.parametrize(
    ("form", "law"),
    [
        ((0.2, 0.6), stats.uniform(0.2, 0.4)),
        ([-1, 1], stats.uniform(-1, 2)),
        (np.array([0.2, 0.6]), stats.uniform(0.2, 0.4)),
        (stats.norm(0.5, 0.1), stats.norm(0.5, 0.1)),
    ],
)
def test_values_follow_their_distribution_and_are_kept(study, form, law):
    result = study.sensitivity({("a", "b"): form}, method="analytic", among="b")
    values = result.confounding["a", "b"]
    assert stats.kstest(values, law.cdf).pvalue > FALSE_ALARM
    shift = result.unadjusted.draws - result.draws
    assert_close(shift, np.outer(values, [1, 1, 0]))


@pytest.mark.parametrize("form", [0.5, np.float32(0.5), (0.5, 0.5), lambda X: [0.5] * len(X)])
def test_sigma_is_a_unit_for_every_form(study, form):
    result = study.sensitivity({("a", "b"): form}, method="analytic", among="b", unit="sigma")
    expected = 0.5 * study.outcome_model_.sigma_
    assert_close(result.confounding, expected)
    assert_close((result.unadjusted.draws - result.draws)[:, 0], expected)


def test_each_refit_keeps_the_value_behind_it(study):
    result = study.sensitivity({("a", "b"): (-1, 1)}, among="b", **FEW_REFITS | {"n_reburn": 200})
    values = result.confounding["a", "b"]
    assert values.value_counts().tolist() == [len(result.draws) // 12] * 12
    left = result.draws[:, 0] + values - result.unadjusted.draws[:, 0].mean()
    assert np.sqrt(np.mean(left**2)) < min(3 * result.unadjusted.draws[:, 0].std(), values.std())


def test_the_result_depends_on_neither_n_jobs_nor_the_order_of_pairs(study, monkeypatch):
    confounding = {("a", "b"): (0, 1), ("c", "a"): stats.norm(0, 1)}
    serial = study.sensitivity(confounding, "survival", 2.0, **FEW_REFITS)
    monkeypatch.setattr(study, "n_jobs", 2)
    parallel = study.sensitivity(dict(reversed(confounding.items())), "survival", 2.0, **FEW_REFITS)
    np.testing.assert_array_equal(serial.draws, parallel.draws)
    pd.testing.assert_frame_equal(serial.confounding, parallel.confounding)


def test_among_needs_no_propensity_model(X, y, forbid_sampling):
    study = make_study().fit(X, y)
    forbid_sampling()
    assert np.isfinite(study.sensitivity({("a", "b"): 1}, among="b", **FEW_REFITS).draws).all()


@pytest.fixture(scope="module", params=["normal", "mixture and intervals"])
def hidden(request):
    """Four arms, and a u that is left out of X, differs between arms and lengthens the time."""
    rng, n = np.random.default_rng(0), 2500
    x, site = rng.integers(2, size=n), rng.integers(5, size=n)
    arm = choose(np.array([[0.3, 0.2, 0.35, 0.15], [0.2, 0.35, 0.15, 0.3]])[x], rng)
    mean_u = np.array([[-0.3, 0.4, 0.2, -0.2], [-0.5, 0.3, 0.5, -0.1]])
    u = rng.normal(mean_u[x, arm], 0.3)
    gain = np.array([1.0, 1.4, 0.8, 0.5])
    expected = np.array([0, 0.3, 0.6, -0.3]) + np.outer(u, gain) + (0.5 * x + 0.2 * site)[:, None]
    log_time = expected[np.arange(n), arm] + rng.normal(0, 0.3, n)
    if request.param == "normal":
        y, residuals = censor(log_time, rng), "normal"
    else:
        start = log_time - 0.4 * rng.random(n)
        y, residuals = interval_target(np.exp(start), np.exp(start + 0.4)), "mixture"

    confounding = {
        (a, b): lambda X, a=a, b=b: gain[a] * (mean_u[X.x, a] - mean_u[X.x, b])
        for a, b in permutations(range(4), 2)
    }
    study = make_study(
        outcome_model=outcome_model(residuals=residuals, n_burn=300, n_draws=100, thin=2),
        propensity_model=propensity_model(),
    ).fit(pd.DataFrame({"x": x, "arm": arm, "site": site}), y)
    return Bunch(study=study, confounding=confounding, expected=expected, arm=arm)


@pytest.mark.parametrize("among", [None, 0, 2])
@pytest.mark.parametrize("method", ["refit", "analytic"])
def test_the_true_confounding_recovers_the_true_effects(hidden, method, among):
    means = (hidden.expected if among is None else hidden.expected[hidden.arm == among]).mean(0)
    truth = [means[a] - means[b] for a, b in combinations(range(4), 2)]
    refits = {"n_propensity_draws": 4, "n_confounding_draws": 1, "n_reburn": 100}
    result = hidden.study.sensitivity(hidden.confounding, method=method, among=among, **refits)
    assert_recovers(result.summary(), truth)
    ignored = result.unadjusted.summary()
    assert (abs(ignored["estimate"] - truth) > 8 * result.summary()["sd"]).sum() >= 3
