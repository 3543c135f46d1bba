"""Periods of follow-up, as a user meets them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from riaft import CompetingRisksAFTBART, interval_target, survival_target
from riaft.metrics import log_likelihood_scorer
from tests.common import IGNORE_CONVERGENCE, QUICK, aft, study, trial

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

N, CUT, TIMES = 4000, 6.0, np.array([3.0, 6, 12, 30])
FLEXIBLE = {"baseline": "flexible", "residuals": "mixture", "n_burn": 300, "n_draws": 100}
KINDS = pd.DataFrame({"acute": [0.0, 0, 1, 1], "chronic": [0.0, 1, 0, 1]})


def hazards(X):
    return 0.02 * 5 ** X["acute"].to_numpy(), 0.015 * 4 ** X["chronic"].to_numpy()


def true_survival(X):
    early, late = (own[:, None] for own in hazards(X))
    return np.exp(-early * np.minimum(TIMES, CUT) - late * np.maximum(TIMES - CUT, 0))


def draw(seed=0, n=N):
    rng = np.random.default_rng(seed)
    X = KINDS.iloc[np.arange(n) % 4].reset_index(drop=True)
    early, late = (rng.exponential(1 / own) for own in hazards(X))
    return X, np.where(early < CUT, early, CUT + late), rng


def observed(kind):
    X, time, rng = draw()
    if kind == "visits":
        # Each patient has visits of their own, so most cuts lie within an interval.
        upper = np.ceil((time - (first := rng.uniform(0, 4, N))) / 4) * 4 + first
        lower = (upper - 4).clip(0, 36 + first)
        return X, interval_target(lower, np.where(upper > 36.001 + first, np.inf, upper))
    entry = rng.uniform(0, 12, N) * (rng.random(N) < 0.4) * (kind == "entry")
    time, seen = np.ceil(time / 3) * 3 if kind == "quarters" else time, time > entry
    return X[seen], survival_target(time.clip(0, 39)[seen], time[seen] <= 39, entry=entry[seen])


def scores(model):
    """The errors of the four kinds' curves, in posterior standard deviations."""
    draws = np.dstack([model.sample_posterior(KINDS, "survival", time) for time in TIMES])
    return (draws.mean(axis=0) - true_survival(KINDS)) / draws.std(axis=0)


@pytest.mark.parametrize("kind", ["exact", "entry", "quarters", "visits"])
def test_periods_recover_a_prognosis_that_changes(kind):
    model = aft(None, **FLEXIBLE, periods=[CUT]).fit(*observed(kind))
    assert_array_equal(model.period_cuts_, [CUT])
    assert abs(scores(model)).max() < 4


def test_one_period_misses_it_and_scores_worse_on_new_rows():
    one, found = (aft(None, **FLEXIBLE, periods=p).fit(*observed("exact")) for p in (None, "auto"))
    assert abs(scores(one)).max() > 8
    assert not len(one.period_cuts_)
    X, time, _ = draw(1)
    y = survival_target(time.clip(0, 39), time < 39)
    assert log_likelihood_scorer(found, X, y) > log_likelihood_scorer(one, X, y) + 0.03


def test_auto_that_finds_nothing_is_the_model_without_periods():
    X, y = trial()
    auto, plain = (aft(periods=periods).fit(X, y) for periods in ("auto", None))
    assert not len(auto.period_cuts_)
    assert_array_equal(auto.predict(X), plain.predict(X))


def test_each_cause_has_its_own_cuts():
    X, time, rng = draw()
    other = rng.exponential(40, N)
    first = np.minimum(time, other)
    y = survival_target(first.clip(0, 39), np.where(first > 39, 0, 1 + (other < time)), censored=0)
    model = CompetingRisksAFTBART(aft(None, **FLEXIBLE, periods="auto")).fit(X, y)
    assert [len(own.period_cuts_) > 0 for own in model.estimators_] == [True, False]
    # With 1,000 rows of a kind, a share's standard error is at most 0.016.
    survival = true_survival(KINDS) * np.exp(-TIMES / 40)
    assert_allclose(model.predict_survival(KINDS, TIMES), survival, atol=0.05)
    risks = model.predict_cumulative_incidence(KINDS, TIMES)
    assert_allclose(risks.sum(axis=1), 1 - model.predict_survival(KINDS, TIMES), atol=1e-5)


@pytest.fixture(scope="module")
def in_periods():
    X, y = trial(600)
    settings = QUICK | {"periods": [8, 25], "random_slopes": ["age"], "n_burn": 200, "n_draws": 100}
    return study(outcome_model=None, outcome_params=settings).fit(X, y), X


def test_clusters_count_patients_and_a_saved_study_is_whole(in_periods):
    fitted, X = in_periods
    assert fitted.outcome_model_.cluster_effects()["n"].tolist() == [100] * 6
    again = pickle.loads(pickle.dumps(fitted))
    assert_array_equal(again.effect("rmst", 40).draws, fitted.effect("rmst", 40).draws)
    assert_array_equal(again.predict(X.assign(site="new")), fitted.predict(X.assign(site="new")))


@pytest.mark.parametrize("size", [0.0, 0.6, -3.0])
def test_both_methods_of_sensitivity_shift_log_time_across_the_cuts(in_periods, size):
    """The largest shift leaves a period nearly empty in the refits."""
    fitted, _ = in_periods
    asked = {("a", "b"): size, ("b", "a"): -size}, "survival", 20
    analytic = fitted.sensitivity(*asked, method="analytic").summary().iloc[0]
    refitted = fitted.sensitivity(*asked, n_propensity_draws=2, n_confounding_draws=2)
    refitted, plain = refitted.summary().iloc[0], fitted.effect(*asked[1:]).summary().iloc[0]
    for adjusted in analytic, refitted:
        moved = (plain["estimate"] - adjusted["estimate"]) / plain["sd"]
        assert moved * np.sign(size) > 2 if size else abs(moved) < 1
    if size >= 0:
        assert abs(analytic["estimate"] - refitted["estimate"]) < 1.5 * plain["sd"]


def test_the_report_names_the_cuts(in_periods, tmp_path):
    in_periods[0].report(tmp_path / "report.html", horizons=[20], time_unit="months")
    assert "cut into periods at 8 and 25 months" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ([10, 5], "must increase, but 10 is followed by 5"),
        ([5, 5], "must increase"),
        ([0, 5], "Leave out the 0"),
        ([-1], "not negative"),
        ([np.nan], "finite"),
        (3, r"as a list; got 3.*\[3\]"),
        ("yes", 'must be "auto"'),
        (True, 'must be "auto"'),
        (range(1, 25), "at most 19 cuts"),
        ([5, 1e6], "nobody was followed past"),
        ([1e-4, 5], "no event between 0 and 0.0001"),
        ([5, 5.001], "no event between 5 and 5.001"),
    ],
    ids=str,
)
def test_bad_cuts_are_refused(periods, message):
    with pytest.raises(ValueError, match=message):
        aft(periods=periods).fit(*trial())


def test_a_heap_that_mostly_lies_before_a_cut_leaves_no_event_after_it():
    X, y = trial()
    with pytest.raises(ValueError, match="no event between 20 and 24"):
        aft(periods=[20]).fit(X, survival_target(np.where(y["time"] < 12, 12, 24), y["event"]))


def test_an_empty_period_names_its_cause_and_a_cut_before_any_entry_is_refused():
    X, y = trial()
    status = np.where(y["event"], np.where(y["time"] < 5, "surgery", "disease"), "alive")
    causes = survival_target(y["time"], status, censored="alive")
    with pytest.raises(ValueError, match="no event of 'surgery' between 10 and"):
        CompetingRisksAFTBART(aft(periods=[10])).fit(X, causes)
    late = survival_target(y["time"] + 50, y["event"], entry=np.full(len(y), 50))
    with pytest.raises(ValueError, match="nobody entered before 50"):
        aft(periods=[10]).fit(X, late)
