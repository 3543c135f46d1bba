"""A landmark gives what the same analysis gives by hand."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from riaft import interval_target, survival_target
from riaft.exceptions import DataWarning
from tests.causal.designs.waiting import QUIET_CHAINS, by_hand, lay_out, study, waiting_list
from tests.causal.studies import assert_close

pytestmark = QUIET_CHAINS
X, Y = waiting_list(n_arms=3)
L = 3


def restarted(X, y, causes=False):
    """The landmark analysis that a user would write."""
    alive = y["time"] > L
    X = X.assign(treatment=X["treatment"].mask(X["treatment_time"] > L, "none"))
    y = y[alive].copy()
    y["time"] -= L
    return study(treatment_time=None).fit(X[alive].drop(columns="treatment_time"), y)


@pytest.fixture(scope="module")
def pair():
    return study(landmark=L).fit(X, Y), restarted(X, Y)


def test_who_is_kept_and_in_which_arm():
    layout, table = lay_out(*by_hand(), landmark=6)
    assert layout.kept.tolist() == [0, 2, 3, 7]
    patients = layout.patients(table)
    assert patients.X["arm"].tolist() == ["a", "b", "none", "none"]
    rows, y = layout.to_fit(patients)
    assert list(rows) == ["arm"]
    assert y.tolist() == [(True, 3), (False, 2), (True, 3), (True, 6)]
    assert list(layout.flow.values()) == [9, 4, 1, 4, 1, 1, 2, 1]


def test_later_starters_are_left_out_if_no_arm_is_untreated():
    X, y = by_hand()
    layout, _ = lay_out(X[:4], y[:4], landmark=6)
    assert layout.kept.tolist() == [0, 2]
    assert "1 started treatment after the landmark" in layout.words


def test_those_who_enter_after_it_are_left_out_and_the_rest_are_not_late():
    X, y = by_hand()
    y = survival_target(y["time"], y["event"], entry=[7, 0, 6, 1, 0, 0, 0, 0, 0])
    layout, _ = lay_out(X, y, landmark=6)
    assert layout.kept.tolist() == [2, 3, 7]
    assert layout.target.entry is None


def test_an_interval_must_not_lie_across_it():
    X, y = by_hand()
    visits = 3 * np.ceil(y["time"] / 3)
    y = interval_target(
        np.where(y["event"], visits - 3, y["time"]), np.where(y["event"], visits, np.inf)
    )
    layout, _ = lay_out(X, y, landmark=6)
    assert layout.kept.tolist() == [0, 2, 3, 7]
    assert layout.on_model_clock.lower.tolist() == [0, 2, 0, 3]
    with pytest.raises(ValueError, match=r"either side of landmark=7, in 2 rows \(positions 0, 3"):
        lay_out(X, y, landmark=7)


@pytest.mark.filterwarnings("ignore::riaft.exceptions.ExtrapolationWarning")
@pytest.mark.parametrize(
    ("estimand", "added"),
    [
        ("risk", 0),
        ("time_lost", 0),
        ("average_hazard", 0),
        ("rmst", L),
        ("log_time", 0),
        ("mean_time", L),
    ],
)
def test_horizons_count_from_time_zero(pair, estimand, added):
    own, hand = pair
    horizons = (None, None) if "_time" in estimand else (24, 24 - L)
    expected = hand.outcomes(estimand, horizons[1]).draws + added
    assert_close(own.outcomes(estimand, horizons[0]).draws, expected)


def test_every_other_question_agrees_too(pair):
    own, hand = pair
    assert_close(own.survival_curves([0, 2, 12]).draws, hand.survival_curves([0, 0, 12 - L]).draws)
    assert_close(
        own.predict_survival(X, [1, 12]),
        hand.predict_survival(X.drop(columns="treatment_time"), [0, 9]),
    )
    assert own.balance().summary().equals(hand.balance().summary())
    assert own.overlap().summary().equals(hand.overlap().summary())
    few = {"n_propensity_draws": 1, "n_confounding_draws": 2, "n_reburn": 5}
    for ask in (
        lambda s, t: s.sensitivity({("a", "none"): 0.5}, "rmst", t, method="analytic").draws,
        lambda s, t: s.sensitivity({("a", "none"): 0.5}, "risk", t, **few).draws,
        lambda s, t: s.compare_methods("rmst", t).draws["weighted"],
        lambda s, t: s.confounding_benchmarks(["x0"], "risk", t).summary()["estimate_without"],
    ):
        assert_close(ask(own, 24), ask(hand, 24 - L))


def test_rows_are_chosen_by_values_for_the_whole_table_or_for_those_kept(pair):
    own, hand = pair
    alive = Y["time"] > L
    expected = hand.effect("risk", 9, by=(X.x1 > 0)[alive], weights=X.x2[alive] ** 2).draws
    for rows in X, X[alive]:
        assert_close(own.effect("risk", 12, by=rows.x1 > 0, weights=rows.x2**2).draws, expected)


def test_with_competing_causes():
    status = Y["event"] * (1 + np.arange(len(Y)) % 2)
    y = survival_target(Y["time"], status)
    own, hand = study(landmark=L).fit(X, y), restarted(X, y)
    for ask in (
        lambda s, t: s.effect("time_lost", t, cause=2),
        lambda s, t: s.survival_curves([t], cause=1),
        lambda s, t: s.sensitivity({("a", "b"): 1}, "risk", t, cause=2, method="analytic"),
    ):
        assert_close(ask(own, 24).draws, ask(hand, 24 - L).draws)
    assert not own.predict_cumulative_incidence(X[:3], [2]).any()


def test_an_arm_that_it_leaves_without_events_is_warned_of():
    y = Y.copy()
    y["event"] &= (X["treatment"] != "b") | (Y["time"] < 12)
    with pytest.warns(DataWarning, match="landmark=12 leaves no event in arm 'b'"):
        study(landmark=12).fit(X, y)


def test_it_works_without_start_times():
    plain = X.drop(columns="treatment_time")
    own = study(treatment_time=None, landmark=L).fit(plain, Y)
    hand = restarted(plain.assign(treatment_time=0), Y)
    assert_array_equal(own.effect("risk", 12).draws, hand.effect("risk", 12 - L).draws)


@pytest.mark.parametrize(
    "ask",
    [
        lambda s: s.effect("risk", [L, 12]),
        lambda s: s.survival_curves([0, 1]),
        lambda s: s.report("x.html", horizons=2),
    ],
)
def test_a_horizon_before_it_is_refused(pair, ask):
    with pytest.raises(ValueError, match=r"reached the landmark at time 3.*from time zero"):
        ask(pair[0])
