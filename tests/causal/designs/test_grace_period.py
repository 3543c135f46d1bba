"""Clones, their censoring, and the estimates that come from them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import riaft.aft
from riaft import interval_target, survival_target
from riaft._inputs import check_target
from riaft._sampling.cuts import with_end_of_clones
from riaft._sampling.rounding import before_rounding
from riaft.datasets import make_waiting_list
from tests.causal.designs.waiting import QUIET_CHAINS, by_hand, lay_out, study, waiting_list
from tests.causal.studies import assert_recovers

pytestmark = QUIET_CHAINS
X, Y = waiting_list(n_arms=3)


def clones(X, y):
    """For each patient, {strategy: (time, event)}."""
    layout, table = lay_out(X, y, grace_period=6)
    rows, y = layout.to_fit(layout.patients(table))
    found = [{} for _ in range(len(X))]
    for arm, outcome in zip(rows["arm"], y, strict=True):
        found[outcome["patient"]][arm] = outcome["time"], outcome["event"]
    return found


def test_a_clone_is_censored_when_its_patient_departs_from_its_strategy():
    found = clones(*by_hand())
    assert found == [
        {"a": (9, 1)},
        {"a": (4, 1), "b": (2, 0), "none": (2, 0)},
        {"a": (6, 0), "b": (8, 0), "none": (6, 0)},
        {"a": (6, 0), "b": (6, 0), "none": (9, 1)},
        dict.fromkeys(["a", "b", "none"], (3, 1)),
        dict.fromkeys(["a", "b", "none"], (5, 0)),
        dict.fromkeys(["a", "b", "none"], (6, 1)),
        {"a": (6, 0), "b": (6, 0), "none": (12, 1)},
        {"a": (3, 1), "b": (3, 0), "none": (3, 0)},
    ]
    assert [next(iter(own)) for own in found] == ["a", "a", "b", *["none"] * 5, "a"]
    assert list(lay_out(*by_hand(), grace_period=6)[0].flow.values()) == [9, 3, 1, 2, 1, 2, 1, 2, 0]


def test_an_event_that_clones_share_is_not_read_as_a_rounded_time():
    layout, table = lay_out(
        X[["treatment", "treatment_time"]].set_axis(["arm", "start"], axis=1), Y, grace_period=6
    )
    for target in layout.followed, check_target(layout.to_fit(layout.patients(table))[1]):
        assert_array_equal(before_rounding(target), target.lower)


def test_follow_up_is_cut_at_the_end_of_the_period_and_not_for_the_events_that_clones_share():
    """These hazards are proportional. Counted once for each clone, the events would give cuts."""
    months = X.assign(treatment_time=np.floor(X["treatment_time"]))
    assert study(grace_period=3).fit(months, Y).outcome_model_.period_cuts_.tolist() == [3]


def test_that_cut_replaces_those_near_it_and_needs_events_on_both_sides():
    layout, _ = lay_out(
        X[["treatment", "treatment_time"]].set_axis(["arm", "start"], axis=1), Y, grace_period=6
    )
    clones = layout.followed
    assert with_end_of_clones(np.array([6.5, 30]), clones).tolist() == [6, 30]
    assert not len(with_end_of_clones(np.empty(0), clones.take(clones.lower >= 6)))


def test_with_no_untreated_arm_a_late_starter_leaves_every_strategy():
    X, y = by_hand()
    assert clones(X[:4], y[:4])[3] == {"a": (6, 0), "b": (6, 0)}


def test_a_clone_that_departs_before_entry_is_never_seen():
    X, y = by_hand()
    found = clones(X, survival_target(y["time"], y["event"], entry=[0, 3, 0, 7, 0, 0, 0, 5, 0]))
    assert [len(own) for own in found] == [1, 1, 3, 1, 3, 3, 3, 3, 3]


def test_an_interval_within_the_period_is_refused():
    X, y = by_hand()
    bounds = interval_target(y["time"] - y["event"], np.where(y["event"], y["time"], np.inf))
    with pytest.raises(ValueError, match=r"only known to lie in an interval in 4 rows"):
        lay_out(X, bounds, grace_period=6)


@pytest.mark.filterwarnings("ignore::riaft.exceptions.DataWarning")
@pytest.mark.parametrize("untreated", [np.nan, 0])
def test_where_everyone_starts_at_zero_it_gives_the_ordinary_answer(untreated):
    at_once = X.assign(treatment_time=np.where(X["treatment"] == "none", untreated, 0))
    own = study(grace_period=6).fit(at_once, Y).effect("risk", 24)
    plain = study(treatment_time=None).fit(X.drop(columns="treatment_time"), Y)
    assert_array_equal(own.draws, plain.effect("risk", 24).draws)
    assert "changes nothing" in own.population


def test_propensities_and_counts_are_of_patients_in_the_arm_that_they_started(monkeypatch):
    seen, fit = [], riaft.aft.fit_propensity_terms

    def spy(encoder, rows, column, *rest):
        seen.append(rows.bins[column])
        return fit(encoder, rows, column, *rest)

    monkeypatch.setattr(riaft.aft, "fit_propensity_terms", spy)
    fitted = study(grace_period=3).fit(X, Y)
    started = X["treatment"].mask(X["treatment_time"] > 3, "none")
    assert pd.crosstab(seen[0], started.to_numpy()).to_numpy(bool).sum() == 3
    assert fitted.overlap().received.tolist() == started.tolist()
    sizes = started.value_counts(sort=False).tolist()
    assert fitted.outcomes("risk", 12).summary()["patients"].tolist() == sizes
    assert fitted.survival_curves([12]).at_risk([0])["at_risk"].tolist() == sizes
    assert fitted.balance().by_arm["patients"][:3].tolist() == sizes
    clusters = fitted.outcome_model_.cluster_effects()["n"]
    assert clusters.to_dict() == X["cluster"].value_counts().to_dict()


@pytest.mark.parametrize("n_arms", [2, 3])
def test_the_model_and_the_weights_find_the_truth_that_the_crude_estimate_misses(n_arms):
    data = make_waiting_list(n_rows=4000, n_clusters=5, n_arms=n_arms, random_state=1)
    chains = {"n_trees": 30, "n_chains": 1, "n_burn": 200, "n_draws": 60, "thin": 3}
    fitted = study(grace_period=6, outcome_params=chains).fit(data.X, data.y)
    table = fitted.compare_methods("risk", [4, 36], reference="none").summary()
    truth = np.ravel([-data.true_effect("risk", t, grace_period=6)["none"] for t in (4, 36)])
    methods = dict(list(table.groupby("method")))
    assert set(methods) == {"crude", "clone-censor-weight", "model"}
    assert_recovers(methods["model"], truth)
    assert_recovers(methods["clone-censor-weight"], truth)
    assert (abs(methods["crude"]["estimate"] - truth) > 5 * methods["crude"]["sd"]).iloc[0]


def test_weights_undo_the_censoring_of_clones():
    """No treatment does anything, and the fit start sooner. Unweighted, 'none' keeps the frail."""
    rng, n = np.random.default_rng(0), 3000
    is_fit = np.arange(n) % 2
    death = rng.exponential(np.where(is_fit, 60, 6))
    start = rng.exponential(np.where(is_fit, 3, 20))
    has_started = start < np.minimum(death, 40)
    X = pd.DataFrame({"fit": is_fit, "treatment_time": np.where(has_started, start, np.nan)})
    X["treatment"] = np.where(has_started, rng.choice(["a", "b"], n), "none")
    y = survival_target(np.minimum(death, 40), death < 40)
    fitted = study(cluster=None, grace_period=5).fit(X, y)
    for rows in {}, {"by": "fit"}:
        table = fitted.compare_methods("risk", [3, 12], **rows).summary()
        assert_recovers(table.query("method == 'clone-censor-weight'"), 0)
        assert table["sd"].max() < 0.08


def test_the_trees_do_not_learn_the_clones_repeated_events_by_heart():
    # No covariate tells who dies while waiting, so the trees should rank those deaths by chance.
    rng, n = np.random.default_rng(0), 600
    table = pd.DataFrame(rng.normal(size=(n, 6))).add_prefix("x")
    time, start = rng.exponential(20, n), rng.exponential(12, n)
    arm = np.where(start < time, rng.choice(list("abcd"), n), "none")
    table = table.assign(treatment=arm, treatment_time=np.where(start < time, start, np.nan))
    chains = {"n_chains": 1, "n_burn": 1000, "n_draws": 50, "thin": 4}
    fitted = study(cluster=None, grace_period=6, outcome_params=chains)
    fitted.fit(table, survival_target(time, np.ones(n, bool)))
    rows = table.drop(columns="treatment_time").assign(treatment="none")
    risks = 1 - fitted.outcome_model_.predict_survival(rows, [6]).ravel()
    is_early = (time < 6) & (arm == "none")
    # With learned leaf variances the gap is about 0.6.
    assert risks[is_early].mean() - risks[~is_early].mean() < 0.25
