"""A study with competing causes, and one with delayed entry."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from riaft import CompetingRisksAFTBART, survival_target
from riaft.datasets import make_registry_survival
from tests.causal.studies import (
    ARMS,
    SHORT_CHAINS,
    assert_close,
    assert_recovers,
    default_study,
    make_study,
    midway,
    outcome_model,
)

pytestmark = SHORT_CHAINS
CAUSES = ["disease", "other"]
REFITS = {"n_propensity_draws": 2, "n_confounding_draws": 2, "n_reburn": 20}


@pytest.fixture(scope="module")
def registry():
    """Arm b lowers one cause and raises the other."""
    return make_registry_survival("weibull", n_rows=900, other_cause="opposed", random_state=1)


@pytest.fixture(scope="module")
def competing(registry):
    return default_study(n_draws=20).fit(registry.X, registry.y)


@pytest.fixture
def two_causes(y):
    status = np.where(y["event"], np.resize(CAUSES, len(y)), "alive")
    return survival_target(y["time"], status, censored="alive")


@pytest.mark.parametrize("estimand", ["risk", "time_lost"])
@pytest.mark.parametrize("cause", CAUSES)
def test_each_causes_figures_match_the_truth(registry, competing, estimand, cause):
    asked = estimand, 48
    outcomes = competing.outcomes(*asked, cause=cause).summary()
    assert_recovers(outcomes, registry.true_outcome(*asked, cause=cause))
    effects = competing.effect(*asked, cause=cause)
    assert_recovers(effects.summary(), registry.true_effect(*asked, cause=cause))
    assert cause in repr(effects).splitlines()[0]


def test_the_causes_add_up_to_any_cause(competing):
    for estimand in "risk", "time_lost":
        parts = [competing.outcomes(estimand, [12, 48], cause=cause) for cause in CAUSES]
        whole = competing.outcomes(estimand, [12, 48])
        np.testing.assert_allclose(sum(part.draws for part in parts), whole.draws, rtol=1e-3)
        events = sum(part.summary()["events"] for part in parts)
        assert events.tolist() == whole.summary()["events"].tolist()


def test_curves_and_single_rows_agree_with_the_model(registry, competing):
    X, times = registry.X[:60], [48, 12]
    model = competing.outcome_model_
    risks = np.array(
        [model.predict_cumulative_incidence(X.assign(treatment=a), times) for a in ARMS]
    )
    stacked = competing.survival_curves(times, X=X)
    assert stacked.causes == CAUSES
    # The model's own predictions integrate in finer steps.
    np.testing.assert_allclose(stacked.incidence.mean(axis=0), risks.mean(axis=1), atol=1e-3)
    assert_close(stacked.draws + stacked.incidence.sum(axis=2), 1)
    other = competing.survival_curves(times, X=X, cause="other")
    assert_close(other.draws, stacked.incidence[:, :, 1])
    table = competing.individual_effect(X, "risk", 48, cause="other", reference="a")
    expected = (risks[1:, :, 1, 0] - risks[0, :, 1, 0]).ravel()
    np.testing.assert_allclose(table["estimate"], expected, atol=1e-3)
    groups = competing.subgroups("risk", 48, X=X, cause="other", reference="a")
    np.testing.assert_allclose(groups.overall[:, 0].mean(), expected[:60].mean(), atol=1e-3)
    assert "risk" in competing.survival_curves([12], cause="other").kaplan_meier


@pytest.mark.parametrize(("cause", "sign"), [("disease", 1), ("other", -1)])
def test_confounding_of_one_cause_raises_it_and_spares_the_other(competing, cause, sign):
    asked = {"estimand": "risk", "horizon": 48, "cause": cause, "confounded_cause": "disease"}
    analytic = competing.sensitivity({("a", "b"): 3}, method="analytic", **asked)
    assert (sign * (analytic.draws - analytic.unadjusted.draws)[:, 0] > 0).all()
    refitted = competing.sensitivity({("a", "b"): 3}, **asked, **REFITS)
    assert len(refitted.confounding) == len(refitted.draws)
    assert_recovers(refitted.summary(), analytic.summary()["estimate"])
    if cause == "disease":
        ignored = analytic.unadjusted.summary().iloc[0]
        assert refitted.draws[:, 0].mean() > ignored["estimate"] + 4 * ignored["sd"]


def test_the_tipping_point_of_a_cause_is_where_sensitivity_reaches_no_effect(competing):
    asked = {"estimand": "risk", "horizon": 48, "cause": "other"}
    point = competing.tipping_point("b", "a", level=0.5, **asked).summary().iloc[0]
    assert point["tipping_point"] > 0
    values = midway(point, "b", "a")
    there = competing.sensitivity(values, method="analytic", reference="a", **asked).summary(0.5)
    assert there[["lower", "upper"]].iloc[0].abs().min() < 0.02 * there["sd"][0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.effect(), "no meaning under competing risks.*'risk' or 'time_lost'"),
        (lambda s: s.outcomes("mean_time"), "no meaning under competing risks"),
        (lambda s: s.effect("survival", 12, cause="other"), "use 'risk' or 'time_lost'"),
        (lambda s: s.effect("risk", 12, cause="Other"), "causes are 'disease', 'other'"),
        (lambda s: s.survival_curves(cause=1), "causes are 'disease', 'other'"),
        (lambda s: s.effect("risk", 12, support="sd"), "support='propensity'"),
        (lambda s: s.sensitivity({}, "survival", 12), "confounded_cause="),
    ],
)
def test_questions_without_meaning_are_refused_with_the_alternative(competing, call, message):
    with pytest.raises(ValueError, match=message):
        call(competing)


def test_a_saved_study_gives_the_same_risks(competing):
    studies = competing, pickle.loads(pickle.dumps(competing))
    np.testing.assert_array_equal(*(s.effect("risk", 12, cause="other").draws for s in studies))


@pytest.mark.parametrize(
    "wrap",
    [
        CompetingRisksAFTBART,
        lambda model: make_pipeline(FunctionTransformer(), model),
        lambda model: GridSearchCV(CompetingRisksAFTBART(model), {"estimator__k": [2.0]}, cv=2),
    ],
)
def test_any_outcome_model_becomes_one_for_each_cause(X, two_causes, wrap):
    def draws(model):
        study = make_study(outcome_model=model).fit(X, two_causes)
        return study.effect("risk", 1, cause="other").draws

    model = outcome_model(categorical_features=["arm"])
    np.testing.assert_array_equal(draws(wrap(model)), draws(model))


def test_a_search_over_a_model_of_one_cause_is_refused(X, two_causes, forbid_sampling):
    forbid_sampling()
    with pytest.raises(TypeError, match=r"CompetingRisksAFTBART\(model\)"):
        make_study(outcome_model=GridSearchCV(outcome_model(), {})).fit(X, two_causes)


def test_a_model_of_causes_with_one_cause_is_the_ordinary_study(X, y):
    models = outcome_model(), CompetingRisksAFTBART(outcome_model())
    np.testing.assert_array_equal(
        *(make_study(outcome_model=m).fit(X, y).effect().draws for m in models)
    )


def test_delayed_entry_is_honoured_and_named_in_the_header():
    data = make_registry_survival("delayed", n_rows=1500, delayed_entry=True, random_state=1)
    study = default_study().fit(data.X, data.y)
    outcomes = study.outcomes("risk", 24)
    assert_recovers(outcomes.summary(), data.true_outcome("risk", 24))
    assert "lived long enough to enter" in outcomes.population
    followed = (data.y["entry"] < 6) & (data.y["time"] >= 6)
    at_risk = study.survival_curves([6]).at_risk()["at_risk"]
    assert at_risk.tolist() == [followed[data.X.treatment == arm].sum() for arm in ARMS]


def test_a_study_predicts_each_causes_risk(competing, study, X):
    rows, times = competing._X[:5], [12, 48]
    risks = competing.predict_cumulative_incidence(rows, times)
    assert_close(risks, competing.outcome_model_.predict_cumulative_incidence(rows, times))
    assert_close(risks.sum(axis=1), 1 - competing.predict_survival(rows, times))
    only = study.predict_cumulative_incidence(X[:5], [1, 2])
    assert_close(only, 1 - study.predict_survival(X[:5], [1, 2])[:, None])


def test_each_cause_has_its_diagnostics(competing):
    model = competing.outcome_model_
    table = model.diagnostics()
    assert table.index.names == ["cause", "parameter"]
    for cause, own in zip(model.causes_, model.estimators_, strict=True):
        pd.testing.assert_frame_equal(table.loc[cause], own.diagnostics())
