"""How the meta-estimator treats its models, and what it refuses or warns of."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.utils import estimator_html_repr

from riaft import CausalSurvivalEffect, RandomInterceptAFTBART
from riaft._posterior.draws import Posterior
from riaft._sampling.runner import stack_states
from riaft._utils.warnings import silenced
from tests.causal.studies import (
    SHORT_CHAINS,
    assert_close,
    brute_force,
    make_study,
    observational,
    outcome_model,
    propensity_model,
)

pytestmark = SHORT_CHAINS


def after(step, **settings):
    return make_pipeline(FunctionTransformer(step), outcome_model(**settings))


def warns_once(match, call, category=UserWarning, points_here=True):
    with pytest.warns(category, match=match) as caught:
        result = call()
    ours = [w for w in caught if re.search(match, str(w.message))]
    others = [w for w in caught if w not in ours and "disagree" not in str(w.message)]
    assert not [str(other.message) for other in others]
    assert len(ours) == 1
    assert ours[0].filename == __file__ or not points_here
    return result


def test_settings_reach_copies_of_both_models(X, y):
    given = outcome_model(random_state=5)
    study = make_study(outcome_model=given, n_jobs=2, random_state=7).fit(X, y)
    outcome, propensity = study.outcome_model_, study.propensity_model_
    assert (outcome.cluster, outcome.n_jobs, outcome.random_state) == ("site", 2, 5)
    assert (propensity.cluster, propensity.n_jobs) == ("site", 2)
    assert list(propensity.feature_names_in_) == ["x", "sex", "site"]
    assert given.get_params() == outcome_model(random_state=5).get_params()


def test_a_cluster_on_the_outcome_model_reaches_the_propensity_model(X, y):
    study = make_study(cluster=None, outcome_model=outcome_model(cluster=-1)).fit(X, y)
    assert study.propensity_model_.cluster == "site"


def test_a_cluster_that_is_hidden_behind_steps_is_warned_of(X, y):
    study = make_study(cluster=None, outcome_model=after(None, cluster=-1))
    with pytest.warns(UserWarning, match="Name it on CausalSurvivalEffect too"):
        study.fit(X, y)


def test_the_propensity_model_is_fitted_only_when_needed_and_once(X, y, forbid_sampling):
    waiting, used = make_study().fit(X, y), make_study().fit(X, y)
    first = used.overlap().propensities
    forbid_sampling()
    waiting.effect(support="sd")
    estimator_html_repr(waiting)
    pd.testing.assert_frame_equal(used.overlap().propensities, first)


def test_a_second_fit_forgets_the_first(X, y):
    study = make_study().fit(X, y)
    study.overlap()
    two = (X.arm != "c").to_numpy()
    assert list(study.fit(X[two], y[two]).propensity_model_.classes_) == ["a", "b"]


def test_later_changes_to_the_data_change_nothing(X, y):
    X, y = X.copy(), y.copy()
    study = make_study().fit(X, y)
    before = study.effect("rmst", 2.0).draws
    X.loc[:, "x"], y["time"] = 0.0, 0.1
    np.testing.assert_array_equal(study.effect("rmst", 2.0).draws, before)


def test_predictions_are_the_outcome_models(study, X, y):
    model = study.outcome_model_
    np.testing.assert_array_equal(study.predict(X), model.predict(X))
    np.testing.assert_array_equal(study.predict_survival(X, [1]), model.predict_survival(X, [1]))
    assert study.score(X, y) == model.score(X, y)


@pytest.mark.parametrize("searched", [False, True])
def test_counterfactual_rows_go_through_the_steps(X, y, searched):
    encode = make_column_transformer(
        (OneHotEncoder(sparse_output=False), ["arm"]),
        (StandardScaler(), ["x"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    ).set_output(transform="pandas")
    model = make_pipeline(encode, outcome_model())
    if searched:
        model = GridSearchCV(model, {"randominterceptaftbart__k": [1, 2]}, cv=2)
    study = make_study(outcome_model=model).fit(X, y)
    fitted = study.outcome_model_
    difference = fitted.predict(X.assign(arm="b")) - fitted.predict(X.assign(arm="a"))
    assert_close(study.effect().draws[:, 0].mean(), difference.mean())
    refits = {"n_propensity_draws": 2, "n_confounding_draws": 2}
    assert study.sensitivity({("a", "b"): -3}, **refits).summary()["estimate"][0] > 0

    effect = warns_once("not have valid feature names", lambda: study.effect(X=X.to_numpy()))
    assert_close(effect.draws, study.effect().draws)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"treatment": "drug"}, ValueError, "'drug' is not in X.*'arm'.*set_output"),
        ({"cluster": "hospital"}, ValueError, "'hospital' is not in X"),
        ({"cluster": "arm"}, ValueError, "also named as the cluster"),
        ({"treatment": "x"}, ValueError, "looks continuous"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"random_state": -1}, ValueError, "random_state"),
        ({"outcome_model": outcome_model(n_trees=0)}, ValueError, "n_trees"),
        ({"propensity_model": propensity_model(n_trees=0)}, ValueError, "n_trees"),
        ({"outcome_model": LinearRegression()}, TypeError, "must be a RandomInterceptAFTBART"),
        ({"propensity_model": LinearRegression()}, TypeError, "predict_proba"),
        ({"outcome_model": outcome_model(cluster="sex")}, ValueError, "Two different clusters"),
        ({"propensity_model": propensity_model(cluster=1)}, ValueError, "Two different clusters"),
        ({"outcome_model": after(None, cluster="sex")}, ValueError, "Two different clusters"),
        ({"outcome_model": after(lambda X: X.drop(columns="arm"))}, ValueError, "cannot tell"),
        ({"outcome_model": after(lambda X: X.replace("c", "b"))}, ValueError, "'b' and 'c' apart"),
        ({"outcome_model": after(lambda X: X.drop(columns="site"))}, ValueError, "set_output"),
        ({"outcome_model": after(np.asarray)}, ValueError, "set_output"),
        ({"outcome_model": after(np.asarray, cluster=2)}, ValueError, "not the cluster of X"),
        ({"outcome_model": GridSearchCV(outcome_model(), {}, refit=False)}, ValueError, "refit"),
    ],
)
def test_bad_settings_are_refused_before_sampling(X, y, forbid_sampling, settings, error, message):
    forbid_sampling()
    study = make_study(**settings)
    with pytest.raises(error, match=message):
        study.fit(X, y)
    with pytest.raises(NotFittedError):
        study.effect()


def test_a_search_whose_best_steps_lose_the_treatment_is_refused(X, y):
    grid = {"functiontransformer__func": [lambda X: X.drop(columns="arm")]}
    with pytest.raises(ValueError, match="cannot tell the arms"):
        make_study(outcome_model=GridSearchCV(after(None), grid, cv=2)).fit(X, y)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X.assign(arm="a"), "only one arm"),
        (lambda X: X.assign(arm=[None, *X.arm[1:]]), r"'arm' is missing in 1 row \(position 0"),
        (lambda X: X.assign(site=[None, *X.site[1:]]), "'site' is missing in 1 row"),
        (lambda X: X[1:], "inconsistent numbers of samples"),
        (lambda X: X[:0], "0 sample"),
    ],
)
def test_bad_data_are_refused_before_sampling(X, y, forbid_sampling, change, message):
    forbid_sampling()
    with pytest.raises(ValueError, match=message):
        make_study().fit(change(X), y)


def test_no_events_and_offsets_are_refused(X, y, forbid_sampling):
    forbid_sampling()
    with pytest.raises(ValueError, match="no events"):
        make_study().fit(X, pd.DataFrame(y).assign(event=False))
    with pytest.raises(TypeError, match="no offset"):
        make_study().fit(X, y, offset=np.zeros(len(X)))


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X, y: (X, y.assign(event=y.event & (X.arm != "c").values)), "no events in arm 'c'"),
        (lambda X, y: (X.assign(arm=X.site > "R"), y), "constant within every cluster"),
        (lambda X, y: (X.replace("c", "A "), y), "'arm' has labels that differ only in case"),
        (lambda X, y: (X.replace("Q", "p"), y), "'site' has labels that differ only in case"),
        (lambda X, y: (X, y.assign(time=[0, *y.time[1:]])), "times of zero"),
    ],
)
def test_doubtful_data_are_warned_of_once(X, y, forbid_sampling, change, message, piped):
    X, y = change(X, pd.DataFrame(y))
    study = make_study(outcome_model=after(None) if piped else outcome_model())
    warns_once(message, lambda: study.fit(X, y), points_here=not piped)
    study.effect("risk", 0.5, among=study.treatments_[0], weights="overlap")
    study.overlap()
    # Warnings are errors here, so this shows that it comes before the sampling.
    forbid_sampling()
    with pytest.raises(UserWarning, match=message):
        study.fit(X, y)


@pytest.fixture(scope="module")
def fitted(X, y):
    """Its propensity model is still to be fitted."""
    return make_study().fit(X, y)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, X: s.effect("hazard"), "estimand must be one of 'log_time'.*'time_ratio'"),
        (lambda s, X: s.effect("rmst"), "needs a horizon"),
        (lambda s, X: s.effect("rmst", -1), "horizon must be"),
        (lambda s, X: s.effect("log_time", 5), "take a horizon"),
        (lambda s, X: s.effect(reference="z"), "reference names the arm 'z'.*'a', 'b', 'c'"),
        (lambda s, X: s.effect(among=["a"]), "among names the arm"),
        (lambda s, X: s.effect(among="a", X=X[X.arm == "b"]), "no row of X received"),
        (lambda s, X: s.effect(among="a", X=X.assign(arm="z")), "names the arm 'z'"),
        (lambda s, X: s.effect(by="age"), "'age' is not in X"),
        (lambda s, X: s.effect(support="trim"), "None, 'sd', 'chisq'"),
        (lambda s, X: s.effect(X=X.iloc[:, ::-1]), "same order"),
        (lambda s, X: s.effect(X=X.drop(columns="arm")), "now missing:\n- arm"),
        (lambda s, X: s.effect().summary(95), "level"),
        (lambda s, X: s.individual_effect(X, level=95), "level"),
        (lambda s, X: s.survival_curves([-1]), "times must be"),
        (lambda s, X: s.subgroups(max_depth=0), "max_depth"),
        (lambda s, X: s.subgroups(min_share=10), "min_share"),
        (lambda s, X: s.sensitivity({("a", "a"): 1}), "one arm twice"),
        (lambda s, X: s.sensitivity({("a", "z"): 1}), "arms are 'a', 'b', 'c'"),
        (lambda s, X: s.sensitivity({"ab": 1}), "must be pairs"),
        (lambda s, X: s.sensitivity({("a", "b"): (1, 0)}), "low > high"),
        (lambda s, X: s.sensitivity({("a", "b"): (-np.inf, 0)}), "finite"),
        (lambda s, X: s.sensitivity({("a", "b"): np.nan}), "finite"),
        (lambda s, X: s.sensitivity({("a", "b"): (0, (1, 2))}), "must be a number"),
        (lambda s, X: s.sensitivity({("a", "b"): "big"}), "must be a number"),
        (lambda s, X: s.sensitivity({("a", "b"): lambda X: [1, 2]}), "has 2 entries"),
        (lambda s, X: s.sensitivity({("a", "b"): lambda X: X.x * np.nan}), "missing or infinite"),
        (lambda s, X: s.sensitivity({}, method="fast"), "'refit', 'analytic'"),
        (lambda s, X: s.sensitivity({}, unit="days"), "'log_time', 'sigma'"),
        (lambda s, X: s.sensitivity({}, n_propensity_draws=0), "n_propensity_draws"),
        (lambda s, X: s.sensitivity({}, among="z"), "among names the arm"),
        (lambda s, X: s.tipping_point("a", "a"), "two different arms"),
        (lambda s, X: s.tipping_point("a", "z"), "reference names the arm"),
        (lambda s, X: s.tipping_point("a", "b", limit=0), "limit"),
    ],
)
def test_bad_requests_are_refused_before_sampling(fitted, X, forbid_sampling, call, message):
    forbid_sampling()
    with pytest.raises(ValueError, match=message):
        call(fitted, X)


@pytest.mark.parametrize(
    "call",
    [
        lambda s, X, t: s.effect("rmst", t, by="sex", support="sd"),
        lambda s, X, t: s.individual_effect(X, "survival", t),
        lambda s, X, t: s.subgroups("rmst", t),
        lambda s, X, t: s.survival_curves([1, t]),
        lambda s, X, t: s.sensitivity({}, "rmst", t, method="analytic"),
        lambda s, X, t: s.tipping_point("a", "c", "rmst", t, limit=5),
    ],
)
def test_a_horizon_past_one_arms_follow_up_is_warned_of_once(study, X, y, call):
    horizon = 1.01 * y["time"][X.arm == "a"].max()
    warns_once(r"0 of \d+ in arm 'a'.*extrapolation", lambda: call(study, X, horizon))


def test_an_unseen_level_is_warned_of_once_and_counts_as_missing(study, X):
    result = warns_once("'other' in column 'sex'", lambda: study.effect(X=X.assign(sex="other")))
    assert_close(result.draws, brute_force(study, X.assign(sex=None)))


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.effect(),
        lambda s: s.subgroups(),
        lambda s: s.outcomes("risk", 1),
        lambda s: s.survival_curves([1]),
        lambda s: s.individual_effect(observational(20)[0]),
        lambda s: s.sensitivity({}, method="analytic"),
        lambda s: s.tipping_point("a", "c"),
    ],
)
def test_chains_that_disagree_are_warned_of_once(X, y, monkeypatch, call):
    def sample_apart(model, problem, watched):
        """Give each chain other data: the second sees the times upside down."""
        bounds = replace(problem.bounds, lower=-problem.bounds.upper, upper=-problem.bounds.lower)
        fits = [sample(model, p, watched) for p in (problem, replace(problem, bounds=bounds))]
        states = [Posterior(*fit).state(draw) for fit in fits for draw in range(model.n_draws)]
        return *stack_states(states, problem.design.kind, problem.design.n_levels), 2

    sample = RandomInterceptAFTBART._sample
    monkeypatch.setattr(RandomInterceptAFTBART, "_sample", sample_apart)
    study = make_study().fit(X, y)
    warns_once("Raise n_burn and thin.*outcome model", lambda: call(study), ConvergenceWarning)


@pytest.mark.parametrize("method", ["effect", "subgroups", "survival_curves", "overlap"])
def test_an_unfitted_study_says_so(method):
    with pytest.raises(NotFittedError):
        getattr(CausalSurvivalEffect("arm"), method)()


def test_a_grid_tunes_the_default_model_one_setting_at_a_time(X, y):
    shared = {"n_chains": 1, "n_burn": 20, "n_draws": 10, "thin": 1}
    study = CausalSurvivalEffect("arm", "site", outcome_params=shared, random_state=0)
    with silenced():
        search = GridSearchCV(study, {"outcome_params__n_trees": [3, 17]}, cv=2).fit(X, y)
    best = search.best_estimator_
    assert best.outcome_model_.n_trees == search.best_params_["outcome_params__n_trees"]
    assert best.outcome_params == shared | {"n_trees": best.outcome_model_.n_trees}
    assert len(set(search.cv_results_["mean_test_score"])) == 2
    assert "n_trees" not in shared
    plain = CausalSurvivalEffect("arm").set_params(outcome_params__n_trees=17)
    assert clone(plain).get_params()["outcome_params__n_trees"] == 17
    with pytest.raises(ValueError, match="'n_tree'"):
        plain.set_params(outcome_params__n_tree=17)


class Slow(DummyClassifier):
    """Its fit waits to be let go."""

    started, go, fits = None, None, None

    def fit(self, X, y):
        Slow.fits.append(len(X))
        Slow.started.set()
        assert Slow.go.wait(60)
        return super().fit(X, y)


def test_threads_share_a_propensity_model_and_a_new_fit_gets_its_own(X, y):
    Slow.started, Slow.go, Slow.fits = Event(), Event(), []
    study = make_study(propensity_model=Slow()).fit(X, y)
    with ThreadPoolExecutor(3) as pool:
        calls = [pool.submit(old.propensity_models) for old in (study._study(), study._study())]
        first = pool.submit(study.balance)
        assert Slow.started.wait(60)
        two = (X.arm != "c").to_numpy()
        study.fit(X[two], y[two])
        Slow.go.set()
    assert calls[0].result()[0] is calls[1].result()[0]
    assert first.exception() is None
    assert list(study.propensity_model_.classes_) == ["a", "b"]
    assert Slow.fits == [len(X), two.sum()]
