"""The estimators inside scikit-learn's and scikit-survival's tools, and around them."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.inspection import permutation_importance
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RandomizedSearchCV,
    cross_val_predict,
    cross_validate,
)
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sksurv import metrics

from riaft import MultinomialProbitBART, interval_target
from riaft.metrics import log_likelihood_scorer
from tests.common import IGNORE_CONVERGENCE, aft, probit, study, trial

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

X, Y = trial()
# A leaf prior this tight leaves the trees nothing to say.
GOOD_K, BAD_K = 2.0, 1000.0


@pytest.fixture(params=[False, True], ids=["no routing", "routing"])
def routing(request):
    with sklearn.config_context(enable_metadata_routing=request.param):
        yield request.param


@pytest.fixture(params=["aft", "probit", "study"])
def case(request):
    """An estimator, its target, and the name of its k."""
    return {
        "aft": (aft(), Y, "k"),
        "probit": (probit(), np.digitize(X.age, [53, 66]), "k"),
        "study": (study(), Y, "outcome_model__k"),
    }[request.param]


def after(step, columns, model):
    steps = make_column_transformer(
        (step, columns), remainder="passthrough", verbose_feature_names_out=False
    )
    return Pipeline([("prepare", steps.set_output(transform="pandas")), ("model", model)])


def groups_for(routing):
    return {"params": {"groups": X.site}} if routing else {"groups": X.site}


def test_a_pipeline_equals_its_steps(case, routing):
    model, y, _ = case
    pipeline = after(StandardScaler(), ["noise"], clone(model)).fit(X, y)
    prepared = pipeline[0].transform(X)
    model.fit(prepared, y)
    assert_array_equal(pipeline.predict(X), model.predict(prepared))
    assert pipeline.score(X, y) == model.score(prepared, y) > 0.75


@pytest.mark.parametrize("kind", [GridSearchCV, RandomizedSearchCV])
def test_searches_choose_the_better_setting(case, routing, kind):
    model, y, k = case
    options = {"n_iter": 2, "random_state": 0} if kind is RandomizedSearchCV else {}
    search = kind(model, {k: [BAD_K, GOOD_K]}, cv=GroupKFold(2), error_score="raise", **options)
    search.fit(X, y, groups=X.site)
    assert search.best_params_ == {k: GOOD_K}
    assert search.score(X, y) > 0.75


def test_cross_validation_by_cluster_equals_a_loop(case, routing):
    model, y, _ = case
    cv = GroupKFold(2)
    scores = cross_validate(model, X, y, cv=cv, error_score="raise", **groups_for(routing))
    expected = [
        clone(model).fit(X.iloc[train], y[train]).score(X.iloc[test], y[test])
        for train, test in cv.split(X, y, X.site)
    ]
    assert_array_equal(scores["test_score"], expected)


def test_permutation_importance(case, routing):
    model, y, _ = case
    result = permutation_importance(model.fit(X, y), X, y, n_repeats=2, random_state=0)
    age, noise, *_ = result.importances_mean
    assert age > 0.1 > 2 * abs(noise)


def test_n_jobs_at_both_levels(case, routing):
    model, y, k = case

    def scores(n_jobs):
        search = GridSearchCV(model.set_params(n_jobs=n_jobs), {k: [2]}, cv=2, n_jobs=n_jobs)
        return search.set_params(refit=False).fit(X, y).cv_results_["mean_test_score"]

    assert scores(2) == scores(None)


def test_offsets_and_weights_are_split_with_the_rows(routing):
    offset, weight = X.noise.to_numpy(), np.arange(len(X)) % 3
    model, cv, params = aft(), KFold(2), {"model__offset": offset}
    pipeline = Pipeline([("model", model)])
    if routing:
        model.set_fit_request(offset=True).set_score_request(sample_weight=True)
        # scikit-learn 1.6 needs the Pipeline's own request too.
        if hasattr(pipeline, "set_score_request"):
            pipeline.set_score_request(sample_weight=True)
        params = {"offset": offset, "sample_weight": weight}
    scores = cross_validate(pipeline, X, Y, cv=cv, params=params)
    for score, (train, test) in zip(scores["test_score"], cv.split(X), strict=True):
        fitted = aft().fit(X.iloc[train], Y[train], offset[train])
        assert score == fitted.score(X.iloc[test], Y[test], weight[test] if routing else None)


@pytest.mark.parametrize(
    ("wrapper", "options"),
    [
        (metrics.as_concordance_index_ipcw_scorer, {"tau": 50}),
        (metrics.as_cumulative_dynamic_auc_scorer, {"times": [10, 20, 40]}),
        (metrics.as_integrated_brier_score_scorer, {"times": [10, 20, 40]}),
    ],
)
def test_scikit_survivals_scorers_point_the_right_way(wrapper, options, routing):
    y = Y.copy()
    # Censoring weights need every test time to lie within the training follow-up.
    y["time"] = y["time"].clip(max=100)
    y["event"] |= y["time"] == 100
    grid = {"estimator__k": [BAD_K, GOOD_K]}
    search = GridSearchCV(wrapper(aft(), **options), grid, cv=2, error_score="raise").fit(X, y)
    bad, good = search.cv_results_["mean_test_score"]
    assert good > bad + 0.05


@pytest.mark.parametrize("make", [aft, study])
def test_the_likelihood_scorer_reaches_through_pipelines_and_searches(make, routing):
    k = "model__k" if make is aft else "model__outcome_model__k"
    scoring = {"likelihood": log_likelihood_scorer}
    pipeline = after(StandardScaler(), ["age"], make())
    search = GridSearchCV(pipeline, {k: [BAD_K, GOOD_K]}, cv=2, scoring=scoring, refit="likelihood")
    for unfitted in (search, make()):
        with pytest.raises(NotFittedError):
            log_likelihood_scorer(unfitted, X, Y)
    assert search.fit(X, Y).best_params_ == {k: GOOD_K}
    prepare, model = search.best_estimator_
    direct = log_likelihood_scorer(model, prepare.transform(X), Y)
    assert log_likelihood_scorer(search, X, Y) == direct


@pytest.mark.parametrize("make", [aft, study])
def test_interval_targets_can_be_cross_validated(make):
    lower = Y["time"] // 5 * 5
    y = interval_target(lower, np.where(Y["event"], lower + 5, np.inf))
    scoring = {"order": lambda model, X, y: model.score(X, y), "likelihood": log_likelihood_scorer}
    scores = cross_validate(make(), X, y, cv=2, scoring=scoring, error_score="raise")
    assert (scores["test_order"] > 0.75).all()
    assert (scores["test_likelihood"] < 0).all()


def test_out_of_fold_probabilities():
    y = np.where(X.age > 60, "old", "young")
    scores = cross_val_predict(probit(), X, y, cv=2, method="predict_proba")
    assert np.mean((scores[:, 0] > 0.5) == (y == "old")) > 0.9


def encoding():
    return after(OneHotEncoder(sparse_output=False), ["arm"], aft(None))


def searching():
    return GridSearchCV(encoding(), {"model__k": [BAD_K, GOOD_K]}, cv=GroupKFold(2))


@pytest.mark.parametrize("route", ["encoded", "searched", "last step"])
def test_effects_come_through_other_estimators(route, routing):
    if route == "last step":
        fitted = after(StandardScaler(), ["age"], study()).fit(X, Y)[-1]
    elif route == "encoded":
        fitted = study(outcome_model=encoding()).fit(X, Y)
    else:
        fitted = study(outcome_model=searching()).fit(X, Y, groups=X.site)
    table = fitted.effect(reference="a").summary()
    # A difference of two means of some 65 events, each with an sd of 0.5 and the trees' misfit.
    assert_allclose(table.estimate, [1, -1], atol=4 * 0.6 * np.sqrt(2 / 65))
    adjusted = fitted.sensitivity({}, n_propensity_draws=2, n_confounding_draws=2, reference="a")
    assert_allclose(adjusted.summary().estimate, table.estimate, atol=4 * table.sd.max())


def test_groups_reach_a_search_inside_the_meta_estimator(routing):
    pipeline = Pipeline([("model", study(outcome_model=searching()))])
    pipeline.fit(X, Y, **{"groups" if routing else "model__groups": X.site})
    assert pipeline[-1].outcome_model_.best_params_ == {"model__k": GOOD_K}


@pytest.mark.parametrize("make", [aft, study])
def test_a_step_that_loses_the_column_names_is_explained(make):
    pipeline = after(StandardScaler(), ["age"], make()).set_output(transform="default")
    with pytest.raises(ValueError, match=r"columns are 0, 1, 2, 3.*set_output"):
        pipeline.fit(X, Y)


def test_a_clone_is_unfitted(case):
    model, y, _ = case
    with pytest.raises(NotFittedError):
        clone(model.fit(X, y)).predict(X)


def test_showing_a_study_does_not_fit_its_propensity_model(monkeypatch):
    fits, fit = [], MultinomialProbitBART.fit
    monkeypatch.setattr(MultinomialProbitBART, "fit", lambda *a: fits.append(1) or fit(*a))
    pipeline = after(StandardScaler(), ["age"], study()).fit(X, Y)
    for shown in (pipeline, pipeline[-1]):
        assert "CausalSurvivalEffect" in repr(shown)
        assert "CausalSurvivalEffect" in shown._repr_mimebundle_()["text/html"]
    assert not fits
    assert pipeline[-1].propensity_model_ is pipeline[-1].propensity_model_
    assert len(fits) == 1
