"""Each arm's figures and their contrasts, against brute force, the truth and Kaplan–Meier."""

import numpy as np
import pandas as pd
import pytest
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv

from riaft import CausalSurvivalEffect
from riaft.datasets import make_registry_survival
from riaft.exceptions import RiaftWarning
from tests.causal.studies import (
    ARMS,
    SHORT_CHAINS,
    assert_close,
    assert_recovers,
    counterfactual,
    default_study,
)
from tests.common import QUICK

pytestmark = SHORT_CHAINS


def arm_means(study, X, quantity, horizon=None):
    return np.transpose([counterfactual(study, X, arm, quantity, horizon).mean(1) for arm in ARMS])


def test_arm_figures_equal_brute_force(study, X):
    survival, rmst = (arm_means(study, X, name, 2.0) for name in ("survival", "rmst"))
    expected = {
        "survival": survival,
        "risk": 1 - survival,
        "rmst": rmst,
        "time_lost": 2 - rmst,
        "average_hazard": (1 - survival) / rmst,
    }
    for name, figures in expected.items():
        assert_close(study.outcomes(name, 2.0).draws, figures)
        ratios = study.effect(name, 2.0, contrast="ratio", reference="a")
        assert_close(ratios.draws, figures[:, 1:] / figures[:, :1])
        assert_close(ratios.summary()["prob_positive"], (ratios.draws > 1).mean(axis=0))
    assert_close(study.outcomes("time_ratio").draws, np.exp(arm_means(study, X, "log_time")))


@pytest.mark.filterwarnings("ignore:Almost no one is still followed")
def test_the_median_is_where_the_populations_curve_crosses_one_half(study):
    medians = study.outcomes("median_survival").draws
    for draw in 0, 31:
        curves = study.survival_curves(medians[draw]).draws[draw]
        np.testing.assert_allclose(np.diagonal(curves), 0.5, atol=1e-3)


def test_a_ratio_to_nothing_is_nan_with_a_warning(study, X):
    for ask in (
        lambda: study.effect("risk", 1e-30, contrast="ratio").summary(),
        lambda: study.individual_effect(X[:3], "risk", 1e-30, contrast="ratio"),
    ):
        with pytest.warns(RiaftWarning, match="reference arm's 'risk' is zero or less in some"):
            assert ask()["estimate"].isna().all()


@pytest.fixture(scope="module")
def few_early_events():
    """Nobody in arm a has the event before time 3."""
    rng, arm = np.random.default_rng(0), np.repeat(["a", "b"], 60)
    time = np.where(arm == "a", rng.uniform(3, 20, 120), rng.exponential(8, 120))
    fitted = CausalSurvivalEffect("arm", outcome_params=QUICK | {"n_draws": 100}, random_state=0)
    return fitted.fit(pd.DataFrame({"arm": arm}), Surv.from_arrays(np.ones(120, bool), time))


RISK_RATIO = {"estimand": "risk", "contrast": "ratio", "reference": "a"}


def test_a_ratio_whose_mean_rests_on_a_few_draws_warns(few_early_events):
    few_early_events.effect(horizon=12, **RISK_RATIO)
    with pytest.warns(RiaftWarning, match="Some ratios .* few large draws"):
        early = few_early_events.effect(horizon=[2.5, 12], **RISK_RATIO).draws[:, 0]
    assert early.mean() > 1.25 * np.median(early)


@pytest.mark.parametrize(
    ("method", "given"), [("subgroups", ()), ("individual_effect", (pd.DataFrame({"arm": ["a"]}),))]
)
def test_skewed_ratios_of_subgroups_and_of_patients_warn(few_early_events, method, given):
    ask = getattr(few_early_events, method)
    ask(*given, horizon=12, **RISK_RATIO)
    with pytest.warns(RiaftWarning, match="Some ratios .* few large draws"):
        ask(*given, horizon=2.5, **RISK_RATIO)


def test_a_ratio_that_only_confounding_skews_warns(few_early_events):
    with pytest.warns(RiaftWarning, match="Some ratios .* few large draws"):
        result = few_early_events.sensitivity(
            {("b", "a"): (-4, 4)}, "time_ratio", method="analytic", reference="a"
        )
    assert result.draws.mean() > 1.25 * np.median(result.draws)
    assert result.unadjusted.draws.mean() < 1.05 * np.median(result.unadjusted.draws)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"horizon": 2}, "The estimand is 'log_time', which has no horizon"),
        ({"estimand": "hazard_ratio"}, "'average_hazard' with a horizon and contrast='ratio'"),
    ],
)
def test_likely_slips_are_pointed_to_the_estimand_that_was_meant(study, asked, message):
    with pytest.raises(ValueError, match=message):
        study.effect(**asked)


def test_several_horizons_are_the_single_ones_in_turn(study, X):
    calls = [
        lambda h: study.effect("average_hazard", h, by="sex", contrast="ratio").summary(),
        lambda h: study.outcomes("time_lost", h, by="sex").summary(),
        lambda h: study.individual_effect(X[:5], "risk", h),
        lambda h: study.sensitivity({("a", "b"): 1}, "rmst", h, method="analytic").summary(),
    ]
    for call in calls:
        both, singles = call([2, 1]), pd.concat([call(2), call(1)])
        assert both.pop("horizon").tolist() == [2] * (len(both) // 2) + [1] * (len(both) // 2)
        pd.testing.assert_frame_equal(both.reset_index(drop=True), singles.reset_index(drop=True))


def test_patients_and_events_are_counted_up_to_the_horizon(study, X, y):
    early = pd.Series(y["event"] & (y["time"] <= 1), X.index).groupby([X.sex, X.arm])
    table = study.outcomes("risk", 1, by="sex").summary()
    assert table["patients"].tolist() == early.size().tolist()
    assert table["events"].tolist() == early.sum().tolist()
    counts = study.effect("risk", 1, by="sex", reference="b").counts.iloc[-1]
    expected = [own for arm in "cb" for own in (early.size()["m", arm], early.sum()["m", arm])]
    assert counts.tolist() == expected
    assert "events" not in study.outcomes("risk", 1, X=X).summary()


@pytest.fixture(scope="module")
def surgery():
    data = make_registry_survival("surgery", n_rows=2000, random_state=1)
    return data, default_study().fit(data.X, data.y)


@pytest.mark.parametrize("estimand", ["risk", "survival", "rmst", "time_lost", "average_hazard"])
def test_the_default_model_recovers_each_arms_figure_and_the_ratios(surgery, estimand):
    data, study = surgery
    for horizon in 6, 60:
        if estimand == "average_hazard":
            truth = data.true_outcome("risk", horizon) / data.true_outcome("rmst", horizon)
        else:
            truth = data.true_outcome(estimand, horizon)
        truth, table = np.asarray(truth), study.outcomes(estimand, horizon).summary()
        assert_recovers(table, truth)
        assert (table["sd"] < 0.2 * truth).all()
        ratios = study.effect(estimand, horizon, contrast="ratio", reference="a")
        assert_recovers(ratios.summary(), truth[1:] / truth[0])


@pytest.mark.filterwarnings("ignore:The median may lie past")
def test_the_default_model_recovers_the_median(surgery):
    data, study = surgery
    times = np.linspace(20, 130, 23)
    curves = np.transpose([data.true_outcome("risk", time) for time in times])
    truth = [np.interp(0.5, curve, times) for curve in curves]
    assert_recovers(study.outcomes("median_survival").summary(), truth)


def test_with_no_covariates_arms_and_their_errors_agree_with_kaplan_meier():
    rng, n = np.random.default_rng(1), 800
    arm = rng.integers(2, size=n)
    time, limit = 10 * rng.weibull(0.7 + arm, n), rng.uniform(5, 40, n)
    y = Surv.from_arrays(time <= limit, np.minimum(time, limit))
    study = default_study(None, n_draws=250, thin=4).fit(pd.DataFrame({"treatment": arm}), y)
    result = study.outcomes("survival", [3, 8, 15], population="patients")
    for row in result.summary().itertuples():
        own = y[arm == row.treatment]
        times, curve, band = kaplan_meier_estimator(own["event"], own["time"], conf_type="log-log")
        at = np.searchsorted(times, row.horizon, "right") - 1
        error = np.ptp(band[:, at]) / (2 * 1.96)
        assert abs(row.estimate - curve[at]) < error
        # Smoothing between neighbouring times buys a little precision.
        noise = 4 / np.sqrt(2 * row.ess)
        assert 0.85 - noise < row.sd / error < 1 + noise


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, X: s.effect("log_time", contrast="ratio"), "unit of time.*'time_ratio'"),
        (lambda s, X: s.effect("time_ratio", contrast="difference"), "is a ratio"),
        (lambda s, X: s.effect("risk", 1, contrast="odds"), "'difference', 'ratio'"),
        (lambda s, X: s.effect("risk", [0, 1], contrast="ratio"), "above zero"),
        (lambda s, X: s.outcomes("average_hazard", 0), "above zero"),
        (lambda s, X: s.outcomes("risk", []), "horizon must be"),
        (lambda s, X: s.outcomes("median_survival", 1), "take a horizon"),
        (lambda s, X: s.outcomes("risk", 1, cause="Cancer"), "one kind of event"),
        (lambda s, X: s.individual_effect(X, "median_survival"), "Use 'median_time'"),
        (lambda s, X: s.subgroups("risk", [1, 2]), "one horizon"),
        (lambda s, X: s.tipping_point("a", "b", "risk", [1]), "one horizon"),
    ],
)
def test_impossible_requests_are_refused(study, X, call, message):
    with pytest.raises(ValueError, match=message):
        call(study, X)
