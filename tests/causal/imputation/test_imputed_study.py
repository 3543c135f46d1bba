"""An imputed study answers as its fits do together."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

from riaft import interval_target, survival_target
from riaft._posterior.summaries import convergence
from riaft.metrics import log_likelihood_scorer, make_effect_scorer
from tests.causal.designs import waiting
from tests.causal.imputation.gappy import QUIET_CHAINS, blanked, imputed, registry, tables_of
from tests.causal.studies import assert_close
from tests.causal.test_questions import QUESTIONS, ask
from tests.common import QUICK, aft, classes_named, outputs

pytestmark = [QUIET_CHAINS, pytest.mark.filterwarnings("ignore:.* rests on times past follow-up")]

COMPLETE, Y = registry()
X = blanked(COMPLETE)
FEW_REFITS = {"n_propensity_draws": 3, "n_confounding_draws": 2, "n_reburn": 5}


@pytest.fixture(scope="module")
def study():
    return imputed().fit(X, Y)


def test_each_table_keeps_what_was_recorded_and_fills_the_gaps_in_its_own_way(study):
    tables = tables_of(study)
    for table in tables:
        pd.testing.assert_frame_equal(table.mask(X.isna()), X)
        assert all(table[name].isin(X[name].dropna()).all() for name in X)
    assert len({tuple(table.marker) for table in tables}) == len(study.outcome_models_) == 3


def test_each_fits_draws_are_averaged_over_its_own_table(study):
    def effect(model, table):
        b, a = (model.sample_posterior(table.assign(arm=arm), "rmst", 20) for arm in "ba")
        return (b - a)[:, X.age > 0].mean(axis=1)

    expected = np.concatenate(list(map(effect, study.outcome_models_, tables_of(study))))
    result = study.effect("rmst", 20, reference="a", by=X.age > 0)
    assert_close(result.draws[:, 1], expected)
    assert "'marker', 'stage', 'kind' were imputed" in result.population
    assert "of the variance" in repr(result)
    assert result.summary()["missing_share"].between(0, 1).all()


def test_chains_are_judged_within_fits_and_the_rest_is_put_down_to_missing_values():
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(50, 2, 100, 3))
    draws[..., 1] += np.resize([-1, 1], 50)[:, None, None]
    draws[..., 2] += np.array([-1, 1])[:, None]
    figures = convergence(draws.reshape(-1, 3), n_chains=100, n_fits=50)
    assert figures["r_hat"][:2].max() < 1.01 < 1.3 < figures["r_hat"][2]
    # Each fit's mean has an error of 0.07, so the share has one of 0.005.
    np.testing.assert_allclose(figures["missing_share"][:2], [0, 0.5], atol=0.02)


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_question_is_answered_and_says_what_the_gaps_cost(study, question):
    answer = ask(study, question, X)
    if isinstance(answer, pd.DataFrame):
        assert answer.notna().all(axis=None)
    else:
        assert answer.convergence["missing_share"].notna().all()
        assert "3 completed tables" in answer.population
        assert np.isfinite(answer.summary().select_dtypes("number")).any().all()


@pytest.mark.parametrize("rows", [{}, {"population": "patients", "by": "stage"}, {"X": X[:50]}])
def test_sensitivity_with_no_confounding_gives_the_effects_draw_by_draw(study, rows):
    assert_close(ask(study, "sensitivity", **rows).draws, ask(study, "effect", **rows).draws)


@pytest.mark.parametrize("method", ["analytic", "refit"])
def test_confounding_functions_see_completed_tables_and_move_the_effect(study, method):
    confounding = {("b", "a"): lambda X: 2 + 0 * X.marker, ("a", "b"): -2}
    result = study.sensitivity(confounding, reference="a", method=method, **FEW_REFITS)
    assert len(result.confounding) == len(result.draws)
    assert abs(result.draws.mean() - result.unadjusted.draws.mean() + 2) < result.draws.std() * 3


def test_the_tipping_point_is_where_sensitivity_reaches_no_effect(study):
    grid = study.tipping_point("b", "a", limit=2).grid
    point = grid.iloc[100]
    confounding = {("b", "a"): point.c_treatment, ("a", "b"): point.c_reference}
    result = study.sensitivity(confounding, reference="a", method="analytic")
    assert_close(result.summary()["estimate"], point.estimate)


def test_table_1_and_the_propensities_are_means_over_the_tables(study):
    tables, by_arm = tables_of(study), study.balance().by_arm.query("treatment == 'b'")
    assert "(missing)" not in set(by_arm["level"])
    marker = by_arm.query("covariate == 'marker'").squeeze()
    assert marker["missing"] == X.marker[X.arm == "b"].isna().sum()
    assert_close(marker["mean"], pd.concat(tables).query("arm == 'b'").marker.mean())
    stages = pd.concat(tables).query("arm == 'b'").stage.value_counts(normalize=True, sort=False)
    assert_close(by_arm.query("covariate == 'stage'")["mean"], stages)
    models = study._study().propensity_models()
    chances = [m.predict_proba(t.drop(columns="arm")) for m, t in zip(models, tables, strict=True)]
    assert_close(study.overlap().propensities, np.mean(chances, axis=0))


def test_a_new_rows_gaps_are_drawn_from_its_own_covariates_alone(study):
    risks = study.predict(X)
    assert_close(study.predict(X[::-7]), risks[::-7])
    assert_close(
        study.predict(X[:1].assign(marker=None)), study.predict(X[:1].assign(marker=np.nan))
    )
    effects = (study.individual_effect(X.assign(arm=arm))["estimate"] for arm in "ab")
    assert_array_equal(*effects)
    new = blanked(registry(2000, seed=1)[0], "marker").query("marker != marker")
    guesses = pd.concat(study._completed(new))
    # The slope was learned from 200 rows, with an error of 0.07.
    assert abs(np.polyfit(guesses.age, guesses.marker, 1)[0] - 0.6) < 0.25
    whole = [model.predict_survival(COMPLETE, [9]) for model in study.outcome_models_]
    assert_close(study.predict_survival(COMPLETE, [9]), np.mean(whole, axis=0))
    assert_close(
        study.predict_cumulative_incidence(X, [9])[:, 0], 1 - study.predict_survival(X, [9])
    )
    assert np.isfinite(study.predict(X.assign(age=np.nan, site=99))).all()


def test_scores_pool_the_fits(study):
    each = [np.exp(model._log_likelihood(COMPLETE, Y)) for model in study.outcome_models_]
    assert_close(log_likelihood_scorer(study, COMPLETE, Y), np.log(np.mean(each, axis=0)).mean())
    assert 0.65 < study.score(X, Y) < study.score(COMPLETE, Y)
    scores = cross_val_score(imputed(), X, Y, cv=2, scoring=make_effect_scorer("risk", 12))
    assert np.isfinite(scores).all()


def test_with_nothing_missing_it_is_the_default_study():
    fits = [
        imputed(missing=missing, outcome_model=None, outcome_params=QUICK).fit(COMPLETE, Y)
        for missing in ("impute", "route")
    ]
    assert len(fits[0].outcome_models_) == 1
    assert_array_equal(*(outputs(fit, X) for fit in fits))
    assert repr(fits[0].effect()) == repr(fits[1].effect())


def test_the_default_models_share_their_draws_out_between_the_tables():
    short = {"n_trees": 5, "n_burn": 5, "thin": 1}
    fitted = imputed(outcome_model=None, outcome_params=short, n_imputations=4).fit(X, Y)
    assert len(fitted.effect().draws) == 1000


def test_one_seed_gives_one_result_whatever_the_jobs_and_after_saving(study):
    expected = outputs(study, X)
    parallel = imputed(n_jobs=2).fit(X, Y)
    assert_array_equal(outputs(pickle.loads(pickle.dumps(parallel)), X), expected)
    saved = pickle.dumps(study)
    assert_array_equal(outputs(pickle.loads(saved), X), expected)
    assert not [name for name in classes_named(saved) if "_imput" in name or "_pool" in name]
    assert not np.array_equal(
        *(tables_of(s)[0].marker for s in (study, imputed(random_state=1).fit(X, Y)))
    )


@pytest.mark.parametrize("container", ["polars", "array"])
def test_other_containers_are_imputed_alike(container):
    frame = X.drop(columns=["stage", "kind"]).assign(arm=1.0 * (X.arm == "b"), site=1.0 * X.site)
    other = pl.DataFrame(frame.to_dict("list")) if container == "polars" else frame.to_numpy()
    expected, found = (imputed(2, 4).fit(own, Y) for own in (frame, other))
    assert isinstance(tables_of(found)[0], type(other))
    assert_array_equal(found.effect().draws, expected.effect().draws)
    assert_array_equal(found.predict(other[:40]), expected.predict(frame[:40]))


def test_steps_get_completed_tables_and_may_drop_names_and_copies_of_the_outcome():
    table = X.assign(
        name=[f"p{j}" for j in range(len(X))], died=np.where(Y["event"], Y["time"], np.nan)
    )
    steps = make_column_transformer(
        (SplineTransformer(n_knots=2), ["marker"]),
        ("drop", ["name", "died"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    ).set_output(transform="pandas")
    fitted = imputed(outcome_model=make_pipeline(steps, aft(None))).fit(table, Y)
    assert set(fitted.balance().by_arm["covariate"]) == {"age", "marker", "stage", "kind", "noise"}
    assert_array_equal(fitted.predict(table), fitted.predict(table.assign(died=1.0)))


@pytest.mark.parametrize("kind", ["causes and entry", "intervals"])
def test_every_kind_of_outcome_informs_the_imputer(kind):
    time, event = Y["time"], Y["event"]
    status = np.where(event, np.where(np.arange(len(X)) % 3, "cancer", "other"), "alive")
    y = survival_target(time, status, censored="alive", entry=np.where(X.noise > 0, time / 9, 0))
    if kind == "intervals":
        y = interval_target(time * 0.9, np.where(event, time * 1.1, np.inf))
    fitted = imputed(cluster=None).fit(X, y)
    assert np.isfinite(fitted.survival_curves([6, 12]).draws).all()
    gaps = X.marker.isna()
    markers = np.mean([table.marker[gaps] for table in tables_of(fitted)], axis=0)
    # Age alone would leave no relation with time, give or take 0.1.
    markers -= np.polyval(np.polyfit(X.age[gaps], markers, 1), X.age[gaps])
    assert np.corrcoef(markers, np.log(time[gaps]))[0, 1] < -0.3


@waiting.BOTH
@pytest.mark.filterwarnings("ignore::riaft.exceptions.OverlapWarning")
def test_a_landmark_and_a_grace_period_impute_patients_and_not_clones(design):
    table, y = waiting.waiting_list()
    first = table.columns[0]
    table[first] = table[first].mask(np.arange(len(table)) % 3 == 0)
    fitted = waiting.study(missing="impute", n_imputations=2, **design).fit(table, y)
    own = fitted._study()
    for patients, rows in zip(own.training.fits, own.followed.fits, strict=True):
        assert_array_equal(rows.X[first], patients.X[first].iloc[own.layout.patient])
    assert np.isfinite(fitted.compare_methods("risk", 12).summary()["estimate"]).all()
    assert np.isfinite(fitted.sensitivity({}, "risk", 12, **FEW_REFITS).draws).all()
    assert np.isfinite(fitted.check_placebo("risk", 12, n_repeats=2).summary()["estimate"]).all()
    assert_array_equal(fitted.predict(table.drop(columns="treatment_time")), fitted.predict(table))
    assert np.isfinite([fitted.score(table, y), log_likelihood_scorer(fitted, table, y)]).all()


def test_a_placebo_is_imputed_afresh_from_its_own_arms(study):
    own = study._study()
    arms = 1 - own.layout.started
    again = own.training.fitted_again(replace(own.layout, started=arms, arm=arms))
    assert not np.array_equal(again.fits[0].X.marker, tables_of(study)[0].marker)


def test_the_report_says_how_missing_values_were_handled(study, tmp_path):
    page = study.report(tmp_path / "report.html", horizons=12).read_text()
    assert f"marker ({X.marker.isna().mean():.1%})" in page
    assert "were imputed 3 times" in page


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"missing": "drop"}, "missing must be"),
        ({"n_imputations": 1}, "n_imputations must be"),
        ({"outcome_model": FrozenEstimator(aft().fit(COMPLETE, Y))}, "cannot be frozen"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        imputed(**settings).fit(X, Y)
