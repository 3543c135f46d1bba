"""Times that were rounded, whether or not the user says so."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sksurv.nonparametric import kaplan_meier_estimator

from riaft import CausalSurvivalEffect, RandomInterceptAFTBART, survival_target
from riaft._inputs import check_target
from riaft._inputs.grid import find_grid
from riaft._nonparametric import concordance, numbers_at_risk, observed_curve
from riaft._sampling.rounding import before_rounding
from riaft.metrics import log_likelihood_scorer
from tests.common import IGNORE_CONVERGENCE, QUICK, aft, probit
from tests.inputs.registry import cohort, followed, messages, study_messages

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

X, TIME, END = cohort()
ROWS, MONTH = np.arange(len(X)), 365.25 / 12
CHAINS = {"n_trees": 5, "n_chains": 1, "n_burn": 150, "n_draws": 150, "thin": 1, "random_state": 0}


def up(times, step):
    return np.ceil(times / step) * step


def read(y):
    return check_target(y, for_fit=False, competing=True, delayed_entry=True)


def completed(time, end, cause=1, step=1, **options):
    exit = np.minimum(time, end) // step * step
    return survival_target(exit, cause * (time <= end), rounding="down", **options)


EVENTS = TIME[TIME < 100]


@pytest.mark.parametrize(
    ("events", "step"),
    [
        (up(EVENTS, 1), 1),
        (up(EVENTS, 6), 6),
        (up(EVENTS[:25], 3), 3),
        (up(EVENTS, 1) / 12, 1 / 12),
        ((up(EVENTS, 1) / 12).astype(np.float32).astype(float), 1 / 12),
        ((up(EVENTS, 1) / 12).round(2), 1 / 12),
        ((up(EVENTS, 1) * MONTH).round(), MONTH),
        ((up(EVENTS, 6) * MONTH).round(), 6 * MONTH),
        (up(EVENTS[:25] * MONTH, 1), 1),
        (up(EVENTS * MONTH, 1) / 365.25, 1 / 365.25),
        (np.r_[up(EVENTS, 6), 0.01, 5.9, 11, 11, 17.5], 6),
        (np.r_[up(EVENTS, 12), EVENTS], 12),
        # People like round numbers.
        (np.r_[up(EVENTS, 1), np.repeat([12, 24, 36, 48], 20)], 1),
        (EVENTS, None),
        (80 + EVENTS / 50, None),
    ],
)
def test_the_grid_is_found_from_the_events(events, step):
    grid = find_grid(events)
    assert (grid.step if grid else 0) == pytest.approx(step or 0, rel=1e-3)


def test_the_bounds_of_completed_months_and_of_visits():
    time, status = [0, 1, 1, 3, 0, 2, 5], [1, 1, 1, 1, 0, 0, 0]
    down = read(survival_target(time, status, rounding="down"))
    assert down.lower.tolist() == [0, 1, 1, 3, 0.5, 2.5, 5]
    assert down.upper[:4].tolist() == [1, 2, 2, 4]
    visits = read(survival_target([6, 12, 12, 24, 2, 12, 17.5], status, rounding="up"))
    assert visits.lower.tolist() == [0, 6, 6, 18, 0, 12, 12]
    assert visits.upper[:4].tolist() == [6, 12, 12, 24]
    exact_ends = survival_target([0, 1, 1, 3, 0.2, 2, 2.7], status, rounding="down")
    assert exact_ends["lower"][4:].tolist() == [0.2, 2, 2.7]


@pytest.mark.parametrize("schedule", [np.arange(0, 210, 6), [0, 1, 3, 6, 9, 12, 24, 36, 60, 200]])
@pytest.mark.parametrize("strays", [[], [5.9, 11, 23.5, 35]])
def test_no_stray_time_shortens_a_heap(schedule, strays):
    schedule = np.array(schedule, float)
    visit = np.searchsorted(schedule, TIME.clip(max=199))
    y = followed(np.r_[schedule[visit], strays], np.r_[END, np.full(len(strays), 99)])
    lower, early = before_rounding(read(y))[: len(X)], y["time"][: len(X)] < 60
    last = schedule[np.where(y["event"][: len(X)], visit, np.searchsorted(schedule, END)) - 1]
    np.testing.assert_array_equal(lower[early], last[early])


def test_exact_times_stay_exact():
    target = read(followed(TIME, END))
    np.testing.assert_array_equal(before_rounding(target), target.lower)
    days = read(followed(up(TIME * MONTH, 1), up(END * MONTH, 1)))
    assert np.mean(days.lower - before_rounding(days)) < 0.1


@pytest.mark.parametrize("rounding", [None, "up"])
def test_events_at_visits_and_censoring_on_exact_dates(rounding):
    y = followed(up(TIME, 12), END, rounding=rounding)
    times, survival = kaplan_meier_estimator(y["event"], y["time"])
    visits = np.arange(12, 96, 12)
    expected = survival[np.isin(times, visits)]
    _, observed, errors = observed_curve(read(y)).at(visits)
    np.testing.assert_allclose(observed, expected)
    model = RandomInterceptAFTBART(baseline="flexible", **CHAINS).fit(np.zeros((len(y), 1)), y)
    # If a censored time could shorten a heap's interval, the gap would reach 1.8 errors.
    assert (abs(model.predict_survival([[0]], visits)[0] - expected) < errors).all()


def test_visits_with_censoring_between_them_are_no_misfit():
    study = CausalSurvivalEffect("arm", "site", outcome_params=CHAINS, random_state=0)
    assert not study.fit(X, followed(up(TIME, 12), END - 20)).check_fit().misfit


def test_an_arm_that_is_recorded_yearly():
    for finely in TIME, up(TIME, 1):
        y = followed(np.where(X.arm == "b", up(TIME, 12), finely), END)
        (message,) = study_messages(X, y)
        assert "arm 'b' are recorded in steps of 12, and those of arm 'a' more finely" in message
        early = y["event"] & (X.arm == "b") & (y["time"] <= 60)
        np.testing.assert_array_equal(before_rounding(read(y))[early], y["time"][early] - 12)
    assert study_messages(X, followed(up(TIME, 12), END)) == []


@pytest.mark.parametrize("baseline", ["flexible", "lognormal"])
def test_completed_months_with_a_short_survival(baseline):
    time, rows = np.random.default_rng(0).lognormal(1, 1.1, len(X)), np.zeros((len(X), 1))
    model = RandomInterceptAFTBART(baseline=baseline, **CHAINS).fit(rows, completed(time, END))
    exact = np.mean(time[:, None] > [1, 2, 6], axis=0)
    # Without `rounding`, the first is 0.2 too low.
    gaps = model.predict_survival([[0]], [1, 2, 6])[0] - exact
    assert (abs(gaps) < np.sqrt(exact * (1 - exact) / len(X))).all()
    (message,) = messages(check_target, followed(np.floor(time), END))
    assert "steps of 1. If they count completed steps" in message
    assert 'rounding="down"' in message


def test_observed_curves_of_completed_years_are_those_of_exact_times():
    rows, time, end = cohort(40_000)
    cause, entry = 1 + (rows.severity > 0), np.random.default_rng(0).uniform(0, 24, len(rows))
    seen = entry < time
    time, end, cause, entry = 720 + time[seen], 720 + end[seen], cause[seen], 720 + entry[seen]
    # Too few are at risk in the first days for an estimate to be precise.
    entry[:3000] = 720
    exact = survival_target(np.minimum(time, end), cause * (time <= end), entry=entry)
    rounded = completed(time, end, cause, 12, entry=entry // 12 * 12)
    for index in None, 0, 1:
        first, second = (
            observed_curve(read(y), cause=index).at([756, 792]) for y in (exact, rounded)
        )
        np.testing.assert_allclose(first.values, second.values, atol=0.02)


def test_a_life_table_ends_with_its_last_whole_step():
    target = read(survival_target([0, 0, 1, 2, 2, 2, 2], [1, 1, 1, 1, 1, 1, 0], rounding="down"))
    curve = observed_curve(target)
    assert curve.times.tolist() == [0, 1, 2]
    np.testing.assert_allclose(curve.values, [1, 5 / 7, 4 / 7])
    assert numbers_at_risk(target, [1, 1.5, 2]).tolist() == [5, 4, 4]


def test_rows_in_one_step_have_no_order():
    target = read(survival_target([6, 6, 12, 12], [1, 0, 1, 1], rounding="up"))
    assert concordance(target, np.array([3.0, 0, 2, 1]), None) == 1


def test_refusals_and_strays():
    with pytest.raises(ValueError, match="rounding must be one of"):
        followed(TIME, END, rounding="nearest")
    with pytest.raises(ValueError, match=r"no regular grid.*interval_target"):
        followed(TIME, END, rounding="down")
    with pytest.raises(ValueError, match=r"entry time is at or after.* 1 row \(position 2"):
        survival_target([1, 2, 3], [1, 1, 1], entry=[1, 2.5, 4], rounding="down")
    (message,) = messages(followed, np.r_[7.3, up(TIME[1:], 6)], END, rounding="up")
    assert "steps of 6. Events off that grid, in 1 row, were taken as exact: 7.3" in message
    for field, value in ("event", False), ("time", Y_DOWN["time"] / 12):
        edited = Y_DOWN.copy()
        edited[field] = value
        with pytest.raises(ValueError, match="disagrees with its bounds"):
            read(edited)


Y_DOWN = completed(TIME, END, step=3)


def test_any_rows_of_y_keep_their_bounds():
    y = completed(TIME, END, 1 + ROWS % 2, 3, entry=np.minimum(TIME, END) // 6 * 3)
    whole = read(y)
    for rows in [ROWS, ROWS[::7], *ROWS[:30, None]]:
        for part in read(y[rows]), read(whole.take(rows).to_y()):
            assert part.is_rounded
            np.testing.assert_array_equal(part.lower, whole.lower[rows])
            np.testing.assert_array_equal(part.upper, whole.upper[rows])


def test_a_blank_row_is_dropped():
    rows, time = (
        X.iloc[:200].reindex(range(201)),
        pd.Series(Y_DOWN["time"][:200]).reindex(range(201)),
    )
    y = survival_target(time, pd.Series(Y_DOWN["event"][:200]).reindex(range(201)), rounding="down")
    (message,) = messages(aft().fit, rows, y)
    assert "blank in 1 row" in message


@pytest.mark.filterwarnings("ignore::riaft.exceptions.OverlapWarning")
@pytest.mark.parametrize("late", [False, True])
def test_a_study_of_rounded_times_with_causes_clusters_and_steps(late, tmp_path):
    entry = np.random.default_rng(0).uniform(-12, 12, len(X)).clip(0) * late
    seen = (entry < TIME) & (ROWS < 600)
    rows, time, end, cause = X[seen], TIME[seen], END[seen], 1 + ROWS[seen] % 2
    y = completed(time, end, cause, 6, entry=entry[seen])
    settings = QUICK | {"n_burn": 100}
    study = CausalSurvivalEffect(
        "arm", "site", outcome_params=settings, propensity_model=probit(None)
    )
    study.set_params(random_state=0).fit(rows, y)
    assert not study.check_fit().misfit
    assert (study.check_fit().curves.query("time < 50")["time"] % 6 == 0).all()
    effect = study.effect("risk", 24, cause=1)
    loaded = pickle.loads(pickle.dumps(study))
    np.testing.assert_array_equal(loaded.effect("risk", 24, cause=1).draws, effect.draws)
    assert loaded._target.is_rounded
    if late:
        steps = make_pipeline(FunctionTransformer(), aft())
        y = completed(time, end, 1, 6, entry=entry[seen])
        for scoring in None, log_likelihood_scorer:
            assert np.isfinite(cross_val_score(steps, rows, y, cv=2, scoring=scoring)).all()
        return
    lost = (24 - time).clip(0) * (cause == 1)
    crude = study.compare_methods("time_lost", 24, cause=1).summary().iloc[0]
    exact = lost[rows.arm == "a"].mean() - lost[rows.arm == "b"].mean()
    assert crude["estimate"] == pytest.approx(exact, abs=crude["sd"] / 3)
    page = study.report(tmp_path / "study.html", horizons=[24], cause=1).read_text()
    assert "recorded in steps of 6" in page


def test_arms_in_unlike_steps_are_each_read_on_their_own_grid():
    rng = np.random.default_rng(0)
    arm, months = np.arange(4000) % 2, np.ceil(rng.exponential(8, 4000)).clip(1, 12)
    step = np.where(arm, 1.5, 1.0)
    target = read(survival_target(months * step, np.ones(4000)))
    np.testing.assert_allclose(before_rounding(target, arm), (months - 1) * step)
    assert (before_rounding(target) != (months - 1) * step).any()
