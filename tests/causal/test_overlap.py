"""Common support and overlap."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from riaft import CausalSurvivalEffect, survival_target
from riaft.causal import _overlap
from riaft.exceptions import OverlapWarning
from tests.causal.studies import (
    ARMS,
    PAIRS,
    SHORT_CHAINS,
    assert_close,
    brute_force,
    censor,
    counterfactual,
    make_study,
    observational,
    outcome_model,
    propensity_model,
)
from tests.common import QUICK

pytestmark = SHORT_CHAINS


@pytest.fixture(scope="module")
def lopsided():
    """Nobody in the north gets arm c."""
    rng = np.random.default_rng(0)
    region = rng.choice(["north", "south"], 1200)
    arm = np.where(region == "north", rng.choice(ARMS[:2], 1200), rng.choice(ARMS, 1200))
    X = pd.DataFrame({"region": region, "arm": arm})
    y = censor((arm == "a") * (region == "north") + rng.normal(0, 0.3, 1200), rng)
    model = outcome_model(n_draws=200, thin=3)
    propensity = propensity_model(n_burn=500)
    return make_study(cluster=None, outcome_model=model, propensity_model=propensity).fit(X, y), X


def is_supported(study, training, X, pair, rule):
    def spread(rows, arm):
        return counterfactual(study, rows, arm).std(axis=0)

    if rule == "sd":
        observed = pd.Series(spread(training, training.arm)).groupby(training.arm.to_numpy())
        limit = X.arm.map(observed.max() + observed.std(ddof=0))
    else:
        limit = np.sqrt(3.841) * spread(X, X.arm)
    return np.all([(spread(X, arm) <= limit) | (X.arm == arm) for arm in pair], axis=0)


@pytest.mark.parametrize("rule", ["chisq", "propensity"])
def test_rules_drop_rows_that_never_get_an_arm(lopsided, rule):
    study, X = lopsided
    with pytest.warns(UserWarning, match="figures have no rows with common support"):
        table = study.effect(by="region", support=rule).summary()
    north = (X.region == "north").sum()
    assert table["n_dropped"][:3].tolist() == [0, north, north]
    assert not table["n_dropped"][3:].any()
    assert (table["n"] + table["n_dropped"]).tolist() == [north] * 3 + [len(X) - north] * 3
    assert table[["estimate", "prob_positive"]].isna().eq(table["n"] == 0, axis=0).all(axis=None)


@pytest.mark.parametrize(
    ("rule", "dropped"), [("sd", [4, 5, 7]), ("chisq", [1, 2, 4, 6])], ids=["sd", "chisq"]
)
def test_rules_cut_exactly_at_their_limits(study, X, monkeypatch, rule, dropped):
    """Under their own arm a, rows have spreads of 1 and 3, so "sd" allows 3 + 1 under b."""
    own = np.resize([1.0, 1, 1, 3, 1, 3, 1, 3], 8)
    other = np.array([1.95, 1.97, 3.9, 3.9, 4.1, 4.1, 3.5, 5.8])
    rows, in_training = X[:8].assign(arm="a"), np.ones((3, len(X)))
    in_training[0, X.arm == "a"] = np.resize([1, 3], np.sum(X.arm == "a"))
    spreads = {8: np.array([own, other, own]), len(X): in_training}
    monkeypatch.setattr(_overlap, "_posterior_sd", lambda cohort: spreads[len(cohort)])
    result = study.effect(X=rows, support=rule)
    assert result.summary()["n_dropped"].tolist() == [len(dropped), 0, len(dropped)]
    assert_close(result.draws[:, :1], brute_force(study, rows.drop(rows.index[dropped]), PAIRS[:1]))


def test_rows_with_no_chance_of_an_arm_are_pointed_out(lopsided):
    study, X = lopsided
    north = X.region == "north"
    message = rf"{north.mean():.0%} .* arm 'c': of the {north.sum()} .* region = 'north', none had"
    for call in study.effect, study.subgroups, lambda: study.outcomes("risk", 1):
        with pytest.warns(OverlapWarning, match=message):
            call()
    with pytest.warns(OverlapWarning, match="About 100%"):
        study.effect("risk", 1, X=X[north])
    # Warnings are errors here, and each of these leaves the north out.
    for chosen in {"among": "c"}, {"X": X[~north]}, {"weights": ~north}, {"weights": "overlap"}:
        study.effect(**chosen)
    kept = study.outcomes("risk", 1, support="propensity")
    assert_close(kept.draws, study.outcomes("risk", 1, X=X[~north]).draws)
    sizes = study.subgroups(support="propensity").summary().groupby(["treatment", "reference"])["n"]
    assert sizes.sum().tolist() == [len(X), np.sum(~north), np.sum(~north)]


@pytest.mark.parametrize("share", [0.03, 0.5])
def test_a_trial_with_many_columns_raises_no_alarm(share):
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.normal(size=(600, 30))).add_prefix("x")
    X["arm"] = rng.random(600) < share
    study = make_study(cluster=None).fit(X, censor(rng.normal(size=600), rng))
    assert study.effect("risk", 0.5).summary()["n"].item() == 600


@pytest.mark.filterwarnings("ignore::riaft.exceptions.OverlapWarning")
@pytest.mark.parametrize("rule", ["sd", "chisq"])
@pytest.mark.parametrize("rows", ["training", "among", "other"])
def test_supported_effects_equal_brute_force(lopsided, study, X, rule, rows):
    for fitted, training in lopsided, (study, X):
        chosen, arguments = {
            "training": (training, {}),
            "among": (training[training.arm == "a"], {"among": "a"}),
            "other": (training[:40], {"X": training[:40]}),
        }[rows]
        result = fitted.effect(support=rule, **arguments)
        for index, pair in enumerate(PAIRS):
            kept = is_supported(fitted, training, chosen, pair, rule)
            assert result.summary()["n_dropped"][index] == (~kept).sum()
            expected = brute_force(fitted, chosen[kept], [pair]) if kept.any() else np.nan
            assert_close(result.draws[:, [index]], expected)


@pytest.mark.parametrize("kind", ["bart", "plain"])
def test_overlap_recovers_the_propensities_in_label_order(kind):
    X, y = observational(2000)
    truth = pd.DataFrame(softmax(np.outer(X.x, [-1, 0, 1]), axis=1), X.index, ARMS)
    X["arm"] = pd.Categorical(X.arm, ["c", "a", "b"])
    plain = make_pipeline(make_column_transformer(("passthrough", ["x"])), LogisticRegression())
    model = propensity_model(n_draws=200) if kind == "bart" else plain
    overlap = make_study(propensity_model=model).fit(X, y).overlap()

    assert list(overlap.propensities) == ["c", "a", "b"]
    assert overlap.propensities.index.equals(X.index)
    # Ignoring x would leave 0.19, and a share among a tenth of the rows has an error of 0.03.
    assert (overlap.propensities - truth).abs().mean(axis=None) < 0.06
    row = overlap.summary().set_index(["treatment", "received"]).loc["a", "c"]
    own = overlap.propensities["a"][X.arm == "c"]
    expected = [len(own), *own.quantile([0, 0.25, 0.5, 0.75, 1]), (own < 0.01).mean()]
    assert_close(row, expected)


def test_with_no_covariates_the_chances_are_the_arms_shares():
    X = pd.DataFrame({"arm": np.repeat(["a", "b"], [40, 120])})
    y = survival_target(np.random.default_rng(0).exponential(size=160), np.ones(160))
    study = CausalSurvivalEffect("arm", outcome_params=QUICK, random_state=0).fit(X, y)
    chances = study.overlap().propensities["a"]
    # The prior and the Monte Carlo error are both well under the posterior's standard deviation.
    np.testing.assert_allclose(chances, 0.25, atol=0.5 * np.sqrt(0.25 * 0.75 / 160))
