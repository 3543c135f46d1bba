import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

from riaft.datasets import make_waiting_list
from tests.monte_carlo import assert_zero_means

# A strong effect sets the strategies apart from others like them.
RATIO, N_ROWS = 0.1, 100_000


@cache
def large(n_arms):
    return make_waiting_list(n_rows=N_ROWS, n_arms=n_arms, hazard_ratio=RATIO, random_state=0)


def course_of(data):
    return data.true_effect.args[0]


def loss_rate(data):
    """Only this can censor before 30 months."""
    return np.exp(0.4 * data.X["x0"].to_numpy()) / 200


def faded(time):
    """The share of the rate of starting that has passed."""
    return -np.expm1(-time / 4)


def states(hazard, starts, ratios, begin, end):
    """Solve the forward equations: the chances of waiting, and of being on each treatment."""

    def change(time, flat):
        waiting, *treated = flat.reshape(1 + len(ratios), -1)
        flows = starts.T * np.exp(-time / 4) / 4 * waiting
        dying = np.outer(ratios, hazard) * treated
        return np.r_[-flows.sum(axis=0) - hazard * waiting, (flows - dying).ravel()]

    first = np.r_[np.ones(len(hazard)), np.zeros(starts.size)]
    solved = integrate.solve_ivp(change, (begin, end), first, t_eval=[end], rtol=1e-8, atol=1e-10)
    return solved.y.reshape(1 + len(ratios), -1)


@pytest.mark.parametrize(("n_arms", "grace"), [(2, 6), (3, 3), (3, 9)])
def test_clones_under_the_true_weights_give_the_grace_periods_truth(n_arms, grace):
    data, errors = large(n_arms), {}
    course, time = course_of(data), data.y["time"]
    arm, start = data.X["treatment"].cat.codes, data.X["treatment_time"].fillna(np.inf)
    for horizon in (grace - 1, 24):
        truth = data.true_individual_outcome("survival", horizon, grace_period=grace).to_numpy()
        end = min(horizon, grace)
        for strategy in range(n_arms):
            own = np.arange(1, n_arms) == strategy
            follows = (start > end) | (arm == strategy)
            barred = course.starts[:, ~own].sum(axis=1)
            weight = follows * np.exp(barred * faded(np.minimum(start, end)))
            if strategy and horizon > grace:
                waiting, treated = states(
                    course.hazard[:, 0], course.starts[:, own], course.ratios[own], 0, grace
                )
                weight *= (start <= grace) * (waiting + treated) / treated
            alive = (time > horizon) * np.exp(loss_rate(data) * horizon)
            errors[horizon, strategy] = weight * alive - truth[:, strategy]
    assert_zero_means(errors)


@pytest.mark.parametrize("n_arms", [2, 3])
def test_each_arm_at_a_landmark_follows_its_truth(n_arms):
    data = large(n_arms)
    truth = data.true_individual_outcome("survival", 24, landmark=3)
    assert_array_equal(truth.index, np.flatnonzero(data.y["time"] > 3))
    arm = data.X["treatment"].where(data.X["treatment_time"] <= 3, "none")[truth.index]
    alive = pd.Series((data.y["time"] > 24) * np.exp(loss_rate(data) * 21))[truth.index]
    assert_zero_means({name: (alive - truth[name])[arm == name] for name in truth})


def test_the_quadrature_agrees_with_the_forward_equations():
    data = make_waiting_list(n_rows=200, n_arms=3, hazard_ratio=RATIO, random_state=0)
    course = course_of(data)
    hazard, starts, ratios = course.hazard[:, 0], course.starts, course.ratios
    curves = [np.exp(-2 * hazard) * states(hazard, starts, ratios, 2, 90).sum(axis=0)]
    for own in ([0], [1]):
        alive = states(hazard, starts[:, own], ratios[own], 0, 2).sum(axis=0)
        curves.append(alive * np.exp(-88 * ratios[own] * hazard))
    truth = data.true_individual_outcome("survival", 90, grace_period=2)
    assert_allclose(truth.T, curves, atol=1e-6)


@pytest.mark.parametrize("design", ["landmark", "grace_period"])
def test_rmst_is_the_area_from_time_zero(design):
    data = pickle.loads(pickle.dumps(make_waiting_list(n_rows=10, n_arms=3, random_state=0)))
    times = np.linspace(1e-9, 20, 81)
    curves = [data.true_outcome("survival", time, **{design: 5}) for time in times]
    area = integrate.trapezoid(curves, times, axis=0)
    assert_allclose(data.true_outcome("rmst", horizon=20, **{design: 5}), area, rtol=1e-4)


def test_a_useless_treatment_has_no_effect_but_seems_to():
    data = make_waiting_list(n_arms=3, hazard_ratio=1, random_state=0)
    for design in ("landmark", "grace_period"):
        assert_allclose(data.true_effect("risk", 36, **{design: 6}), 0, atol=1e-12)
    start, untreated = data.X["treatment_time"], data.X["treatment"] == "none"
    assert_array_equal(start.isna(), untreated)
    assert (start < data.y["time"])[~untreated].all()
    early = pd.Series(data.y["time"] < 6)
    assert (early & data.y["event"])[untreated].mean() > 2 * early[~untreated].mean()
    assert (early & ~data.y["event"])[untreated].any()
    assert data.X["x0"][start < 2].mean() < 0 < data.X["x0"][untreated].mean()


@pytest.mark.parametrize(
    ("name", "value"), [("n_rows", 0), ("n_arms", 4), ("n_arms", 2.0), ("hazard_ratio", 0)]
)
def test_bad_designs(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        make_waiting_list(**{name: value})


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({}, "needs either"),
        ({"landmark": 3, "grace_period": 3}, "not both"),
        ({"grace_period": -1}, "grace_period must be"),
        ({"landmark": "3"}, "landmark must be"),
        ({"landmark": 500}, "No one is alive"),
    ],
)
def test_bad_questions(design, message):
    with pytest.raises(ValueError, match=message):
        make_waiting_list(n_rows=20, random_state=0).true_effect("risk", 12, **design)
