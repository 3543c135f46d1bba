"""What reaches the two models, through searches, frozen models and other wrappers."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, TunedThresholdClassifierCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sksurv.metrics import as_integrated_brier_score_scorer

from riaft import CausalSurvivalEffect, MultinomialProbitBART
from riaft._inputs import Encoder
from riaft.metrics import log_likelihood_scorer
from tests.causal.studies import SHORT_CHAINS, make_study, outcome_model, propensity_model

pytestmark = SHORT_CHAINS
TINY = {"n_trees": 5, "n_chains": 1, "n_burn": 10, "n_draws": 5}
REFITS = {"n_propensity_draws": 1, "n_confounding_draws": 1, "n_reburn": 2}


@pytest.fixture(scope="module")
def plain(X, y):
    return make_study().fit(X, y)


def test_outcome_params_change_one_setting_and_keep_the_rest(X, y):
    def settings(**params):
        study = CausalSurvivalEffect("arm", "site", outcome_params=TINY | params)
        return study.fit(X, y).outcome_model_.get_params()

    names = ["baseline", "strata", "propensity_term", "cluster_interactions", "n_trees"]
    assert list(map(settings().get, names)) == ["flexible", "arm", "arm", True, 5]
    assert list(map(settings(baseline="lognormal").get, names)) == [
        "lognormal",
        None,
        "arm",
        True,
        5,
    ]


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"outcome_params": {"chains": 8}}, ValueError, "names 'chains'.*'n_chains'"),
        ({"outcome_params": ["n_chains"]}, TypeError, "must be a dict"),
        ({"outcome_params": {}, "outcome_model": outcome_model()}, ValueError, "given too"),
        ({"outcome_params": {"cluster": "sex"}}, ValueError, "Two different clusters"),
        ({"categorical_features": ["stage"]}, ValueError, "'stage' is not in X"),
        (
            {"propensity_model": TunedThresholdClassifierCV(propensity_model())},
            ValueError,
            "needs two classes, but there are 3 arms",
        ),
        (
            {"outcome_model": GridSearchCV(Pipeline([("m", outcome_model())]), {"m": [PCA()]})},
            TypeError,
            "must be a RandomInterceptAFTBART",
        ),
    ],
)
def test_bad_settings_are_refused_at_fit(X, y, forbid_sampling, settings, error, message):
    forbid_sampling()
    with pytest.raises(error, match=message):
        CausalSurvivalEffect("arm", "site", **settings).fit(X, y)


@pytest.mark.parametrize("kind", ["named", "positions", "behind steps"])
def test_categorical_features_reach_both_models(X, y, kind):
    X = X.assign(code=np.arange(len(X)) % 4)
    study, names = make_study(categorical_features=["code"]), (["arm", "code"], ["code"])
    if kind == "positions":
        X, names = X.to_numpy(), ([1, 4], [3])
        study.set_params(treatment=1, cluster=3, categorical_features=[4])
    elif kind == "behind steps":
        study.set_params(outcome_model=make_pipeline(FunctionTransformer(), outcome_model()))
        names = ["code"], ["code"]
    outcome = study.fit(X, y).outcome_model_
    outcome = outcome[-1] if kind == "behind steps" else outcome
    assert (outcome.categorical_features, study.propensity_model_.categorical_features) == names


@pytest.mark.parametrize("search", [GridSearchCV, partial(RandomizedSearchCV, n_iter=2)])
@pytest.mark.parametrize("first", [outcome_model(), "passthrough"], ids=["model", "placeholder"])
def test_settings_reach_the_models_that_a_search_swaps_in(X, y, plain, search, first):
    options = [outcome_model(k=1000), outcome_model()]
    model = search(Pipeline([("m", first)]), {"m": options}, cv=2, scoring=log_likelihood_scorer)
    study = make_study(outcome_model=model).fit(X, y)
    np.testing.assert_array_equal(study.effect().draws, plain.effect().draws)
    assert [option.cluster for option in options] == [None, None]


def test_a_search_that_takes_the_cluster_away_is_refused(X, y):
    with pytest.raises(ValueError, match="must not set the cluster"):
        make_study(outcome_model=GridSearchCV(outcome_model(), {"cluster": [None]}, cv=2)).fit(X, y)


def test_a_search_over_the_brier_wrapper_is_reached(X, y, plain):
    scored = as_integrated_brier_score_scorer(outcome_model(), times=[0.5, 1, 2])
    split = [(np.arange(len(X)), np.flatnonzero(y["time"] < 5))]
    search = GridSearchCV(scored, {"estimator__k": [2.0]}, cv=split, error_score="raise")
    study = make_study(outcome_model=search).fit(X, y)
    np.testing.assert_array_equal(study.effect().draws, plain.effect().draws)
    assert log_likelihood_scorer(study, X, y) == log_likelihood_scorer(plain, X, y)


@pytest.mark.parametrize("searched", [False, True])
def test_frozen_models_keep_their_posteriors_and_are_not_changed(X, y, plain, searched):
    outcome, propensity = plain.outcome_model_, plain.propensity_model_
    if searched:
        outcome = GridSearchCV(outcome_model(), {"cluster": ["site"]}, cv=2).fit(X, y)
        outcome.best_estimator_ = plain.outcome_model_
    before = repr(outcome), repr(propensity)
    frozen = {
        "outcome_model": FrozenEstimator(outcome),
        "propensity_model": FrozenEstimator(propensity),
    }
    study = make_study(**frozen, n_jobs=1).fit(X, y)
    for method in "analytic", "refit":
        results = [s.sensitivity({("a", "b"): 1}, method=method, **REFITS) for s in (study, plain)]
        np.testing.assert_array_equal(results[0].draws, results[1].draws)
    assert (repr(outcome), repr(propensity)) == before
    assert log_likelihood_scorer(frozen["outcome_model"], X, y) == log_likelihood_scorer(
        plain, X, y
    )


def test_frozen_models_that_do_not_suit_the_data_are_refused(X, y, plain):
    two = (X.arm != "c").to_numpy()
    with pytest.raises(ValueError, match="fitted to the classes"):
        make_study(propensity_model=FrozenEstimator(plain.propensity_model_)).fit(X[two], y[two])
    some = (X.site != "P").to_numpy()
    study = make_study(outcome_model=FrozenEstimator(plain.outcome_model_)).fit(X[some], y[some])
    with pytest.raises(ValueError, match=r"other clusters.*analytic"):
        study.sensitivity({}, "rmst", 1)


def test_a_tuned_threshold_gives_its_classifiers_chances(X, y):
    X, model = X.replace("c", "b"), propensity_model(random_state=1)
    tuned = TunedThresholdClassifierCV(model, cv=2, thresholds=3)
    results = [
        make_study(propensity_model=given).fit(X, y).sensitivity({("a", "b"): 1}, method="analytic")
        for given in (tuned, model)
    ]
    np.testing.assert_array_equal(results[0].draws, results[1].draws)


def test_each_unseeded_part_gets_its_own_seed_however_large_the_studys(X, y):
    keep = make_column_transformer((PCA(), ["x"]))
    forest = make_pipeline(keep, RandomForestClassifier(5))
    study = make_study(propensity_model=forest, random_state=2**40).fit(X, y)
    fitted = study.propensity_model_
    seeds = [study.outcome_model_.random_state, fitted[-1].random_state]
    assert len({*seeds, fitted[0].transformers[0][1].random_state} - {None}) == 3
    again = clone(study).fit(X, y)
    pd.testing.assert_frame_equal(again.overlap().propensities, study.overlap().propensities)


def test_an_offset_under_a_routing_alias_is_refused(X, y, forbid_sampling):
    forbid_sampling()
    with sklearn.config_context(enable_metadata_routing=True):
        model = make_pipeline(outcome_model().set_fit_request(offset="shift"))
        with pytest.raises(TypeError, match="no offset"):
            make_study(outcome_model=model).fit(X, y, shift=np.ones(len(X)))


def test_a_copy_of_the_outcome_that_a_step_drops_is_no_covariate(X, y, monkeypatch):
    defaults = MultinomialProbitBART.__init__.__kwdefaults__
    monkeypatch.setattr(MultinomialProbitBART.__init__, "__kwdefaults__", defaults | TINY)
    drop = FunctionTransformer(lambda X: X.drop(columns="months"))
    study = make_study(outcome_model=make_pipeline(drop, outcome_model()), propensity_model=None)
    study.fit(X.assign(months=y["time"]), y)
    assert list(study.propensity_model_.feature_names_in_) == ["x", "sex", "site"]


def test_the_training_rows_are_encoded_once(X, y, monkeypatch):
    study = make_study().fit(X, y)
    monkeypatch.setattr(Encoder, "transform", lambda *_, **__: pytest.fail("Encoded again."))
    assert study.effect(by="sex", support="sd").draws.shape == (60, 6)
    assert study.survival_curves([1]).draws.shape == (60, 3, 1)
