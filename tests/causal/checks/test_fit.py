import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sksurv.nonparametric import cumulative_incidence_competing_risks, kaplan_meier_estimator

from riaft import interval_target, survival_target
from riaft._inputs import check_target
from riaft._nonparametric import observed_curve
from riaft.causal._checks.fit import _judge
from riaft.causal._checks.life_tables import LifeTable
from riaft.datasets import make_registry_survival
from riaft.exceptions import FitWarning
from tests.common import IGNORE_CONVERGENCE, aft, study

# A fit that warns wrongly fails its test.
pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE, "error::riaft.exceptions.FitWarning")


def lognormal(n=4000):
    """Times that the paper's model describes exactly."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"frail": rng.integers(0, 2, n), "arm": rng.choice(["a", "b"], n)})
    return X, np.exp(3 - 1.5 * X["frail"] + 0.4 * (X["arm"] == "b") + rng.normal(0, 0.8, n)), rng


def fitted(X, y, **settings):
    return study(cluster=None, outcome_model=aft(None, n_burn=150, **settings)).fit(X, y)


def visits(time, rng, gap=3):
    first = rng.uniform(0, gap, len(time))
    upper = first + gap * np.ceil((time - first) / gap)
    lower = np.clip(upper - gap, 0, first + 12 * gap)
    return interval_target(lower, np.where(time > first + 12 * gap, np.inf, upper))


@pytest.mark.parametrize("design", ["surgery", "delayed", "cure"])
def test_the_papers_model_is_caught_on_other_shapes(design):
    data = make_registry_survival(design, random_state=1000)
    model = study("treatment", "cluster", outcome_model=aft(None, n_trees=30, n_burn=150))
    with pytest.warns(FitWarning, match=r"check_fit\(\)"):
        model.fit(data.X, data.y)
    assert model.check_fit().misfit


def test_censoring_that_biases_kaplan_meier_is_no_misfit():
    X, time, rng = lognormal()
    limit = rng.exponential(np.where(X["frail"], 3, 100))
    y = survival_target(np.minimum(time, limit), time <= limit)
    model = fitted(X, y)
    curve = model.check_fit().curves.query("treatment == 'a' and time > 10").iloc[0]
    own = (X["arm"] == "a").to_numpy()
    times, survival = kaplan_meier_estimator(y["event"][own], y["time"][own])
    assert curve["observed"] == pytest.approx(survival[times == curve["time"]][0])
    width = curve["upper"] - curve["lower"]
    assert curve["observed"] - model.predict_survival(X[own], curve["time"]).mean() > 2 * width
    assert abs(curve["observed"] - curve["model"]) < width


@pytest.mark.filterwarnings("ignore::riaft.exceptions.DataWarning")
@pytest.mark.parametrize("rounding", [np.round, np.ceil])
def test_rounded_times_are_no_misfit(rounding):
    X, time, _ = lognormal()
    recorded = rounding(time)
    check = fitted(X, survival_target(np.minimum(recorded, 30), recorded <= 30)).check_fit()
    assert not check.misfit
    assert (check.curves["time"] % 1 == 0).all()


def test_interval_censoring_is_quiet_when_right_and_caught_when_wrong():
    X, time, rng = lognormal()
    check = fitted(X, visits(time, rng)).check_fit()
    assert check.method == "Turnbull"
    assert (
        check.curves["observed"].between(check.curves["lower"], check.curves["upper"]).mean() > 0.8
    )
    cured = np.where(rng.random(len(X)) < 0.4, 1000, time / 2)
    with pytest.warns(FitWarning):
        fitted(X, visits(cured, rng))


def test_late_entry_that_depends_on_frailty_is_no_misfit():
    X, time, rng = lognormal(8000)
    entry = rng.uniform(0, 15, len(X)) * (1 - X["frail"]) * (rng.random(len(X)) < 0.9)
    seen = time > entry
    y = survival_target(time[seen], np.ones(seen.sum()), entry=entry[seen])
    curves = fitted(X[seen], y).check_fit().curves.query("treatment == 'a'")
    assert curves["at_risk"].diff().max() > 0
    assert curves["observed"].between(curves["lower"], curves["upper"]).mean() > 0.8


def test_competing_causes_are_checked_one_by_one():
    X, time, rng = lognormal()
    other = np.exp(rng.normal(3, 1, len(X)))
    status, exit = np.where(time < other, 1, 2), np.minimum(time, other).to_numpy()
    curves = fitted(X, survival_target(exit, status, censored=[])).check_fit().curves
    own = (X["arm"] == "b").to_numpy()
    times, risks = cumulative_incidence_competing_risks(status[own], exit[own])
    second = curves.query("treatment == 'b' and cause == 2")
    assert_allclose(second["observed"], risks[2, np.searchsorted(times, second["time"])])

    other = np.where(rng.random(len(X)) < 0.15, rng.uniform(0.4, 0.6, len(X)), 3 * other)
    with pytest.warns(FitWarning, match="the risk of"):
        fitted(
            X, survival_target(np.minimum(time, other), np.where(time < other, 1, 2), censored=[])
        )


def test_a_trivial_gap_in_many_rows_is_not_worth_a_warning():
    X, time, rng = lognormal(100_000)
    time = np.where(rng.random(len(X)) < 0.02, time / 8, time)
    model = study(cluster=None, outcome_model=aft(None, n_trees=5, n_chains=1))
    curves = model.fit(X, survival_target(time, np.ones(len(X)))).check_fit().curves
    assert curves["score"].max() > 4
    assert not curves["misfit"].any()


@pytest.mark.filterwarnings("ignore::riaft.exceptions.RiaftWarning")
def test_an_arm_with_two_rows_and_no_events():
    X, time, _ = lognormal(200)
    X.loc[:1, "arm"] = "rare"
    summary = fitted(X, survival_target(time, X["arm"] != "rare")).check_fit().summary()
    assert summary["treatment"].tolist() == ["a", "b", "rare"]
    assert summary.iloc[-1]["observed"] == 1
    assert summary.notna().all(axis=None)


SHORT = {"n_trees": 30, "n_chains": 1, "n_burn": 200, "n_draws": 64, "thin": 2}


def test_one_prognosis_for_all_times_is_caught_within_thirds_of_early_risk():
    data = make_registry_survival("early_and_late", random_state=1000)
    model = study("treatment", "cluster", outcome_model=None, outcome_params=SHORT)
    assert not model.fit(data.X, data.y).check_fit().misfit
    with pytest.warns(FitWarning, match="early risk.*periods='auto'"):
        model.set_params(outcome_params__periods=None).fit(data.X, data.y)
    check = model.check_fit()
    assert check.misfit
    assert not check.summary()["misfit"].any()
    assert "summary(thirds=True)" in repr(check)
    assert len(check.summary(thirds=True)) == 6


def test_thirds_do_not_mistake_a_fit_to_noise_for_a_misfit():
    """A ranking that had seen the rows' outcomes would put the early events in its top third."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(2400, 60))).add_prefix("x").assign(arm=np.arange(2400) % 2)
    y = survival_target(rng.lognormal(3, 1, len(X)), np.ones(len(X)))
    settings = {"baseline": "flexible", "n_trees": 50, "n_chains": 1, "n_draws": 64, "thin": 3}
    thirds = fitted(X, y, **settings).check_fit().thirds
    assert thirds["score"].max() < 2.5
    first = thirds[thirds["time"] == thirds["time"].min()]
    assert_allclose(first["at_risk"], 800, rtol=0.1)


def test_by_finds_a_group_whose_curve_has_another_shape():
    X, time, rng = lognormal()
    odd = np.arange(len(X)) < 300
    time = np.where(odd, np.exp(np.log(time).mean() + rng.normal(0, 0.2, len(X))), time)
    model = fitted(X, survival_target(time, np.ones(len(X))))
    summary = model.check_fit(by=pd.Series(odd, name="model")).summary()
    assert summary["model_group"].tolist() == [False, False, True, True]
    assert summary["misfit"].tolist() == [False, False, True, True]
    whole, parts = (model.check_fit(by=by).curves for by in (None, "frail"))
    assert set(parts) - set(whole) == {"frail"}


def test_nobody_entering_at_zero_is_no_misfit():
    rng = np.random.default_rng(0)
    X, entry = pd.DataFrame({"arm": rng.choice(["a", "b"], 1500)}), rng.uniform(60, 62, 1500)
    time = entry + rng.exponential(np.where(X["arm"] == "a", 10, 20))
    y = survival_target(np.minimum(time, 90), time < 90, entry=entry)
    curves = fitted(X, y, baseline="flexible", strata="arm", residuals="mixture").check_fit().curves
    assert curves["time"].min() > 60
    assert curves["score"].max() < 2.5


def test_no_event_where_a_few_are_expected_is_no_misfit():
    """None of 100, where 3.4 are expected, has a chance of 3%."""
    table = LifeTable(*np.reshape([100, 0, 3.4], (3, 1, 1, 1, 1)))
    target = check_target(survival_target(np.full(100, 2.0), np.ones(100)))
    (judged,) = _judge(np.ones(1), table, 0, observed_curve(target, cause=0), target, 0.01)
    assert judged["score"].item() == pytest.approx(2.1, abs=0.3)
