"""What both designs refuse, and how they work with everything else."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from riaft import survival_target
from riaft._report.sections import SECTIONS
from riaft.exceptions import DataWarning
from riaft.metrics import log_likelihood_scorer
from tests.causal.designs.waiting import BOTH, DESIGNS, QUIET_CHAINS, study, waiting_list
from tests.causal.studies import assert_close
from tests.causal.test_questions import AVERAGES, ask
from tests.common import aft
from tests.report.test_report import Page

pytestmark = QUIET_CHAINS
X, Y = waiting_list(n_arms=3)
X = X.rename(columns={"x1": "noise"})
TREATED = np.flatnonzero(X["treatment"] == "a")


@pytest.fixture(scope="module", params=DESIGNS, ids=["landmark", "grace"])
def fitted(request):
    return study(**request.param).fit(X, Y)


def changed(value, rows=TREATED[:2]):
    starts = X["treatment_time"].astype(object)
    starts.iloc[rows] = value
    return X.assign(treatment_time=starts)


def all_late():
    """Arm a holds only those who started after time 3."""
    is_early = (X["treatment"] == "a") & (X["treatment_time"] <= 3)
    return X.assign(treatment=X["treatment"].mask(is_early, "b"))


NAMED = rf" in 2 rows \(positions {TREATED[0]}, {TREATED[1]}\)"


@BOTH
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed(-1), "is negative" + NAMED),
        (changed(1e4), "after the end of follow-up" + NAMED),
        (changed(np.inf), "after the end of follow-up" + NAMED),
        (changed(np.nan), "missing for part of arm 'a'," + NAMED),
        (changed("2020-03-01"), "holds dates or text .*" + NAMED),
        (changed(np.nan, TREATED), "missing for all of the arms 'none', 'a', in"),
        (
            X.assign(treatment_time=pd.to_datetime(X["treatment_time"], unit="D")),
            r"holds dates or text .* in \d+ rows",
        ),
        (all_late(), r"=3 leaves arm 'a' empty.* in \d+ rows"),
    ],
)
@pytest.mark.filterwarnings("ignore::riaft.exceptions.DataWarning")
def test_bad_start_times_are_refused_by_row(design, table, message, forbid_sampling):
    forbid_sampling()
    with pytest.raises(ValueError, match=message):
        study(**design).fit(table, Y)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"landmark": 3, "grace_period": 3}, "two designs"),
        ({}, "needs a landmark or a grace_period"),
        ({"grace_period": 3, "treatment_time": None}, "grace_period needs treatment_time"),
        ({"landmark": -1}, "landmark must be finite, not negative"),
        ({"grace_period": np.nan}, "grace_period must be finite"),
        ({"landmark": [3, 6]}, "must be one time"),
        ({"grace_period": True}, "must be one time"),
        ({"landmark": 1000}, "No one is followed past landmark=1000"),
        ({"grace_period": 1000}, "No one is followed past grace_period=1000"),
        ({"landmark": 3, "treatment_time": "start"}, "'start' is not in X"),
        ({"landmark": 3, "treatment_time": "cluster"}, "also named as"),
    ],
)
def test_bad_settings_are_refused(settings, message, forbid_sampling):
    forbid_sampling()
    with pytest.raises(ValueError, match=message):
        study(**settings).fit(X, Y)


def test_a_frozen_model_is_refused(fitted):
    frozen = FrozenEstimator(fitted.outcome_model_)
    with pytest.raises(ValueError, match="cannot be frozen"):
        clone(fitted).set_params(outcome_model=frozen, outcome_params=None).fit(X, Y)


def test_no_model_or_table_sees_the_start_times(fitted):
    assert "treatment_time" in fitted.feature_names_in_
    for model in fitted.outcome_model_, fitted.propensity_model_:
        assert "treatment_time" not in model.feature_names_in_
    assert "treatment_time" not in set(fitted.balance().by_arm["covariate"])


@pytest.mark.parametrize("question", [*AVERAGES, "balance", "overlap", "check_fit"])
def test_every_result_says_what_is_compared(fitted, question):
    header = " ".join(repr(ask(fitted, question)).split())
    assert ("Landmark at time 3" if fitted.landmark else "start none by then ('none')") in header
    if question in AVERAGES:
        assert f"Averaged over {np.sum(Y['time'] > (fitted.landmark or 0))} patients" in header


def test_the_fit_is_checked_within_groups_of_the_table_as_given(fitted):
    curves = fitted.check_fit(by=X["x2"] > 0).curves
    for row in curves.query("treatment == 'none'").itertuples():
        has_left = (X["treatment_time"] <= 3) & (X["treatment_time"] < row.time)
        assert row.at_risk == np.sum(
            ((X["x2"] > 0) == row.x2) & (Y["time"] >= row.time) & ~has_left
        )
    assert len(curves) > 60


def test_a_placebo_has_no_effect_though_the_real_wait_would_give_one(fitted):
    table = fitted.check_placebo("risk", 12, reference="none", n_repeats=6).summary()
    error = fitted.effect("risk", 12, reference="none").summary()["sd"] / np.sqrt(6)
    assert (abs(table["estimate"]) < 5 * error).all()


def test_new_patients_need_no_start_time(fitted):
    own, new = X[:20], X[:20].drop(columns="treatment_time")
    assert fitted.individual_effect(new, "risk", 12).equals(
        fitted.individual_effect(own, "risk", 12)
    )
    assert_array_equal(fitted.predict(new), fitted.predict(own))
    kept = X[Y["time"] > (fitted.landmark or 0)]
    assert_close(*(fitted.effect("risk", 12, among="none", X=rows).draws for rows in (kept, None)))
    with pytest.raises(ValueError, match="now missing:\n- x0"):
        fitted.effect("risk", 12, X=own.drop(columns="x0"))


def test_refits_of_clones_agree_with_the_analytic_method():
    fitted = study(grace_period=3).fit(X, Y)
    asked = {("a", "none"): 1, ("none", "a"): -1}, "risk", 24
    few = {"n_propensity_draws": 2, "n_confounding_draws": 2, "n_reburn": 20, "reference": "none"}
    analytic, refit = (fitted.sensitivity(*asked, method=m, **few) for m in ("analytic", "refit"))
    one, other, plain = (r.summary().iloc[0] for r in (analytic, refit, refit.unadjusted))
    assert abs(one["estimate"] - other["estimate"]) < 1.5 * one["sd"]
    assert other["estimate"] - plain["estimate"] > 2 * one["sd"]


def test_a_saved_study_keeps_its_design_whatever_its_settings_become(fitted):
    loaded = pickle.loads(pickle.dumps(fitted)).set_params(landmark=9, grace_period=None)
    assert repr(loaded.compare_methods("rmst", 24)) == repr(fitted.compare_methods("rmst", 24))
    assert_array_equal(loaded.predict_survival(X, [12]), fitted.predict_survival(X, [12]))


@BOTH
def test_every_container_and_unit_gives_the_same_answer(design):
    text = X.astype({"treatment": str})[["treatment_time", "x0", "treatment", "cluster"]]
    tables = [text.to_numpy(), pl.DataFrame(text.to_dict("list")), pa.table(text)]
    tables += [tables[1].cast({"treatment": pl.Categorical})]
    tables += [text.assign(treatment_time=pd.to_timedelta(text["treatment_time"], "D"))]
    first, *others = (
        study(2, 3, treatment_time=0, **design).fit(table, Y).effect("risk", 12, by=3).draws
        for table in [text, *tables]
    )
    for other in others:
        assert_close(other, first)


@BOTH
def test_without_an_untreated_arm_and_with_causes_and_entry(design):
    rows = np.flatnonzero(X["treatment"] != "none")
    time, status = Y["time"][rows], Y["event"][rows] * (1 + rows % 2)
    y = survival_target(time, status, entry=np.where(rows % 5, 0, np.minimum(time / 2, 4)))
    fitted = study(**design).fit(X.iloc[rows], y)
    assert list(fitted.treatments_) == ["a", "b"]
    risks = [fitted.outcomes("risk", 24, cause=cause).draws for cause in (1, 2, None)]
    assert_close(risks[0] + risks[1], risks[2])
    assert not fitted.check_fit().misfit


@BOTH
def test_completed_months_give_nearly_the_answer_of_exact_times(design):
    months = X.assign(treatment_time=np.floor(X["treatment_time"]))
    y = survival_target(np.floor(Y["time"]), Y["event"], rounding="down")
    # Long enough that the Monte Carlo error of each is a small part of the posterior's sd.
    chains = {"n_trees": 10, "n_chains": 2, "n_burn": 300, "n_draws": 50, "thin": 12}
    exact, rounded = (
        study(outcome_params=chains, **design)
        .fit(months, own)
        .compare_methods("risk", 24)
        .summary()
        for own in (Y, y)
    )
    assert (abs(rounded["estimate"] - exact["estimate"]) < exact["sd"]).all()


@BOTH
def test_in_pipelines_searches_and_scores(design):
    inner = make_pipeline(
        FunctionTransformer(lambda X: X.drop(columns="x7")), aft(None, propensity_term="treatment")
    )
    search = GridSearchCV(inner, {"randominterceptaftbart__k": [2]}, cv=GroupKFold(2))
    fitted = study(outcome_model=search, outcome_params=None, **design)
    fitted.fit(X, Y, groups=np.arange(len(X)))
    n_kept = np.sum(Y["time"] > design.get("landmark", 0))
    assert fitted.outcome_model_.best_estimator_[-1].cluster_effects()["n"].sum() == n_kept
    assert fitted.score(X, Y, np.ones(len(X))) > 0.6

    outer = make_pipeline(FunctionTransformer(), study(**design))
    scores = cross_val_score(outer, X, Y, cv=2, scoring=log_likelihood_scorer, error_score="raise")
    # Times that were scored on another clock, or clones that were not made, would differ from this.
    half = len(X) // 2
    model = study(**design).fit(X[half:], Y[half:])
    ((_, rows),), y, _ = model._rows_to_score(X[:half], Y[:half], None)
    assert (len(rows) < half) if "landmark" in design else (len(rows) > 2 * half)
    assert scores[0] == pytest.approx(log_likelihood_scorer(model.outcome_model_, rows, y))


@pytest.mark.filterwarnings("ignore::riaft.exceptions.RiaftWarning")
def test_the_report_gives_the_flow_of_patients(fitted, tmp_path):
    page = Page(fitted.report(tmp_path / "study.html", horizons=24, reference="none"))
    flow = {who: int(n) for who, n in page.tables[0][1:]}
    early, waiting = Y["time"] <= 3, ~(X["treatment_time"] <= 3)
    if fitted.landmark:
        assert flow["Left out: had an event by the landmark"] == np.sum(early & Y["event"])
        assert flow["Compared"] == np.sum(~early)
    else:
        assert flow["Had an event within it, while waiting"] == np.sum(early & waiting & Y["event"])
        assert sum(list(flow.values())[1:6]) == len(X)
        assert "Clone-censor-weight" in page.sections["Other methods"]
    hidden = page.sections["Unmeasured confounding"]
    assert ("after the landmark" if fitted.landmark else "grace period it is rough") in hidden
    for section in "Summary", "Methods":
        assert ("Landmark at" if fitted.landmark else "With a grace period") in page.sections[
            section
        ]


@pytest.mark.parametrize(("cuts", "is_said"), [([3, 12], True), ([5, 12], False)])
def test_the_report_claims_a_cut_at_the_grace_period_only_if_there_is_one(
    cuts, is_said, tmp_path, monkeypatch
):
    monkeypatch.setattr("riaft.aft.with_end_of_clones", lambda *_: np.array(cuts, float))
    monkeypatch.setattr("riaft._report.SECTIONS", {"Methods": SECTIONS["Methods"]})
    page = Page(study(grace_period=3).fit(X, Y).report(tmp_path / "study.html", horizons=24))
    assert ("and at the end of the grace period" in page.sections["Methods"]) == is_said


def test_a_start_time_left_among_the_covariates_is_pointed_to_its_argument():
    X, y = waiting_list()
    with pytest.warns(DataWarning) as caught:
        study(treatment_time=None).fit(X, y)
    about_it = [str(own.message) for own in caught if "'treatment_time'" in str(own.message)]
    assert len(about_it) == 2
    assert all("name it in treatment_time" in message for message in about_it)


def test_an_identifier_in_a_table_sorted_by_arm_is_not_taken_for_the_treatment():
    X, y = waiting_list()
    order = np.argsort(X["treatment"].to_numpy(), kind="stable")
    X = X.iloc[order].assign(id=[f"P{row:03}" for row in range(len(X))])
    with pytest.raises(ValueError, match="'id' looks like an identifier"):
        study(landmark=3).fit(X, y[order])
