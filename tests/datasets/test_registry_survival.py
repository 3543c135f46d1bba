import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riaft._inputs import check_target
from riaft.datasets import make_registry_survival
from riaft.datasets._distributions import Curves, LogNormal, Weibull
from riaft.datasets._shapes import SHAPES
from tests.monte_carlo import assert_zero_means


def received(data, *question):
    values = data.true_individual_outcome(*question).to_numpy()
    return values[np.arange(len(values)), data.X["treatment"].cat.codes]


@pytest.mark.parametrize("design", SHAPES)
def test_events_follow_the_true_curves(design):
    data = make_registry_survival(design, n_rows=20_000, random_state=0)
    residuals = {}
    for months in (2, 9, 19):
        # Only the loss to follow-up can censor this early, and its rate is known.
        rate = 0 if design == "small_hospitals" else np.exp(0.4 * data.X["x0"]) / 200
        lost = rate * months
        if design == "heavy_censoring":
            lost += (data.X["treatment"] == "a") * np.exp(-data.X["x0"]) * min(months, 12) / 12
        residual = (data.y["time"] > months) * np.exp(lost)
        residual -= received(data, "survival", months)
        # The weights of those who are nearly always lost are too skewed for a test of means.
        residual = pd.Series(residual).where(np.broadcast_to(lost < 3, len(residual)), 0)
        for arm, values in residual.groupby(data.X["treatment"], observed=True):
            residuals[months, arm] = values
    assert_zero_means(residuals)


def test_early_and_late_deaths_have_their_own_covariates_and_both_steer_the_arm():
    data = make_registry_survival("early_and_late", n_rows=10_000, random_state=0)
    X, time, died = data.X[["x6", "x7"]], data.y["time"], data.y["event"]
    early, late = (X[died & when].mean() for when in (time < 1, (time > 12) & (time < 36)))
    # A covariate with no effect has a mean of 0 among these deaths, give or take 0.04.
    assert early["x6"] > 0.8 > 0.2 > abs(early["x7"])
    assert late["x7"] > 0.4 > 0.1 > late["x6"]
    in_arm_b = X[data.X["treatment"] == "b"].mean()
    assert in_arm_b["x6"] > 0.2 > -0.2 > in_arm_b["x7"]


@pytest.mark.parametrize("design", ["missing_confounders", "missing_nonlinear"])
def test_a_number_and_a_category_are_missing_by_age_and_by_hospital(design):
    data = make_registry_survival(design, n_rows=10_000, n_clusters=100, random_state=0)
    gaps = data.X.isna()
    assert gaps.columns[gaps.any()].tolist() == ["x1", "x2"]
    pd.testing.assert_frame_equal(data.X, data.X_complete.mask(gaps))
    for _, column in gaps[["x1", "x2"]].items():
        assert 0.3 < column.mean() < 0.4
        assert column[data.X["x0"] > 0].mean() > column[data.X["x0"] < 0].mean() + 0.2
        # By chance alone, the hospitals' shares would have an sd of 0.06.
        assert column.groupby(data.X["cluster"]).mean().std() > 0.12


def test_heavy_censoring_takes_the_fit_from_one_arm_while_the_other_enters_late():
    data = make_registry_survival("heavy_censoring", delayed_entry=True, random_state=0)
    lost = pd.Series(~data.y["event"] & (data.y["time"] - data.y["entry"] < 12))
    shares = lost.groupby([data.X["treatment"], data.X["x0"] < 0], observed=True).mean()
    assert shares["a", True] > 0.7 > 0.4 > shares["a", False]
    assert shares["b"].max() < 0.1
    assert np.mean(data.y["entry"][data.X["treatment"] == "b"] > 0) > 0.5


@pytest.mark.parametrize("cause", ["disease", "other"])
def test_causes_follow_their_true_risks_and_times_lost(cause):
    data = make_registry_survival(
        "small_hospitals", n_rows=40_000, other_cause="opposed", random_state=0
    )
    target = check_target(data.y, competing=True)
    # No one is censored before 20 months.
    had = target.for_cause(target.causes.index(cause)).upper <= 19
    assert_zero_means(
        {
            "risk": had - received(data, "risk", 19, cause),
            "lost": had * (19 - data.y["time"]) - received(data, "time_lost", 19, cause),
        }
    )


def test_an_opposed_cause_rises_where_the_disease_falls():
    data = make_registry_survival("delayed", other_cause="opposed", random_state=0)
    data = pickle.loads(pickle.dumps(data))
    disease, other = (data.true_effect("risk", 60, cause) for cause in ("disease", "other"))
    assert disease["a", "b"] > 0.1
    assert other["a", "b"] < -0.1
    assert_allclose(disease + other, -data.true_effect("survival", 60))


def test_late_entrants_are_survivors_and_the_propensities_know_it():
    data = make_registry_survival(
        "small_hospitals", n_rows=60_000, delayed_entry=True, random_state=0
    )
    entry, treated = data.y["entry"], (data.X["treatment"] == "b").to_numpy()
    assert len(entry) == 60_000
    assert entry[treated].mean() > 3 * entry[~treated].mean()
    curves = data.true_outcome.__self__.times.survival(np.maximum(entry, 1e-9)[:, None])
    at_entry = np.where(treated, curves[:, 1], curves[:, 0])
    alive = (data.y["time"] > 19) - received(data, "survival", 19) / at_entry
    assert_zero_means({"alive": alive[entry < 19], "arm": treated - data.true_propensity["b"]})


@pytest.mark.parametrize(
    "exact", [LogNormal(np.array([[1.0, 4.0]]), 1.1), Weibull(np.array([[1.0, 5.0]]), 0.7)]
)
def test_numerical_truth_matches_closed_forms(exact):
    curves = Curves(exact.survival, [9.0])
    for name in ("log_time", "log_median", "log_mean"):
        assert_allclose(getattr(curves, name)(), getattr(exact, name)(), atol=1e-4)
    for horizon in (0.05, 6, 60):
        assert_allclose(curves.rmst(horizon), exact.rmst(horizon), rtol=1e-5)


def test_no_confounding_is_a_trial_and_more_rows_share_the_hospitals():
    trial = make_registry_survival(confounding=0, n_rows=2000, n_clusters=5, random_state=0)
    assert_allclose(trial.true_propensity, 1 / 3)
    larger = make_registry_survival(n_rows=5000, n_clusters=5, random_state=0)
    pd.testing.assert_series_equal(larger.cluster_intercepts, trial.cluster_intercepts)


@pytest.mark.parametrize("seed", range(4))
def test_a_single_row(seed):
    assert len(make_registry_survival(n_rows=1, other_cause="opposed", random_state=seed).y) == 1


def test_the_cured_have_no_mean_time():
    with pytest.raises(ValueError, match="never have the event"):
        make_registry_survival("cure", n_rows=50).true_effect("log_time")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("design", "Cure"),
        ("n_rows", 0),
        ("n_clusters", 1.5),
        ("confounding", -1),
        ("other_cause", True),
        ("delayed_entry", 12),
    ],
)
def test_bad_designs(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        make_registry_survival(**{name: value})
