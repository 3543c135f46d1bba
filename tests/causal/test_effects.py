"""Effects and curves against brute force from the outcome model's own draws."""

from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sksurv.nonparametric import kaplan_meier_estimator

from riaft._posterior import blocks
from riaft.exceptions import ExtrapolationWarning
from tests.causal.studies import (
    ARMS,
    ESTIMANDS,
    PAIRS,
    SHORT_CHAINS,
    assert_close,
    brute_force,
    counterfactual,
    make_study,
    observational,
    pairs_of,
    row_effects,
)

pytestmark = SHORT_CHAINS


@pytest.fixture
def new_rows():
    """Some are in a cluster that training did not see."""
    return observational(80, seed=1)[0].replace({"site": {"P": "new"}})


@pytest.mark.parametrize(("estimand", "horizon"), ESTIMANDS)
def test_average_effects_equal_brute_force(study, X, new_rows, estimand, horizon):
    assert_close(
        study.effect(estimand, horizon).draws, brute_force(study, X, PAIRS, estimand, horizon)
    )
    assert_close(
        study.effect(estimand, horizon, X=new_rows).draws,
        brute_force(study, new_rows, PAIRS, estimand, horizon),
    )


@pytest.mark.parametrize(("estimand", "null"), [("log_time", 0), ("time_ratio", 1)])
def test_summary_describes_the_draws(study, estimand, null):
    result = study.effect(estimand)
    table, draws = result.summary(0.8), result.draws
    assert pairs_of(table) == PAIRS
    assert list(table)[2:] == [
        *["estimate", "sd", "lower", "upper", "prob_positive", "r_hat", "ess", "n"]
    ]
    expected = [draws.mean(0), draws.std(0), *np.quantile(draws, [0.1, 0.9], axis=0)]
    assert_close(table.iloc[:, 2:7].T, [*expected, (draws > null).mean(0)])
    assert repr(result).partition("\n\n")[2].split()[: table.shape[1]] == list(table)


def test_contrasts_add_up(study):
    ab, ac, bc = study.effect("rmst", 2.0).draws.T
    assert_close(ab + bc, ac)


def test_reference_compares_each_other_arm_with_it(study, X):
    result = study.effect(reference="b")
    assert pairs_of(result.contrasts) == [("a", "b"), ("c", "b")]
    assert_close(result.draws, brute_force(study, X, [("a", "b"), ("c", "b")]))


def test_among_averages_over_one_arm(study, X, new_rows):
    assert_close(study.effect(among="c").draws, brute_force(study, X[X.arm == "c"]))
    result = study.effect(X=new_rows, among="a")
    assert_close(result.draws, brute_force(study, new_rows[new_rows.arm == "a"]))
    assert (result.summary()["n"] == (new_rows.arm == "a").sum()).all()


@pytest.mark.parametrize(("by", "name"), [("sex", "sex"), ("site", "site"), (-1, "site")])
def test_by_gives_each_group_its_own_effects(study, X, by, name):
    result = study.effect("time_ratio", by=by, among="b")
    groups = X[X.arm == "b"].groupby(name)
    expected = [brute_force(study, rows, PAIRS, "time_ratio") for _, rows in groups]
    assert_close(result.draws, np.hstack(expected))
    table = result.summary()
    assert table[name].tolist() == groups.size().index.repeat(3).tolist()
    assert table["n"].tolist() == groups.size().repeat(3).tolist()


def test_a_group_column_never_hides_a_column_of_the_summary(X, y):
    study = make_study("treatment").fit(X.rename(columns={"arm": "treatment"}), y)
    table = study.effect(by="treatment").summary()
    assert table["treatment_group"].tolist() == np.repeat(ARMS, 3).tolist()
    assert pairs_of(table) == PAIRS * 3


def test_blocks_of_rows_and_jobs_change_nothing(study, X, monkeypatch):
    def results():
        return [
            study.effect(by="site").draws,
            study.individual_effect(X)["upper"],
            study.survival_curves([1, 2]).draws,
            study.sensitivity({("a", "b"): lambda X: X.x}, method="analytic").draws,
            study.tipping_point("a", "c").grid,
        ]

    whole = results()
    monkeypatch.setattr(blocks, "_ROWS_PER_BLOCK", 70)
    monkeypatch.setattr(study, "n_jobs", 2)
    for actual, expected in zip(results(), whole, strict=True):
        assert_close(actual, expected)


@pytest.mark.parametrize(("estimand", "horizon"), ESTIMANDS)
def test_individual_effects_equal_brute_force(study, new_rows, estimand, horizon):
    table = study.individual_effect(
        new_rows.assign(arm=None), estimand, horizon, reference="a", level=0.5
    )
    pairs = [("b", "a"), ("c", "a")]
    differences = np.hstack([row_effects(study, new_rows, p, estimand, horizon) for p in pairs])
    draws = np.exp(differences) if estimand == "time_ratio" else differences
    assert table.index.tolist() == new_rows.index.tolist() * 2
    assert pairs_of(table) == [pair for pair in pairs for _ in range(len(new_rows))]
    expected = [draws.mean(0), draws.std(0), *np.quantile(draws, [0.25, 0.75], axis=0)]
    assert_close(table[["estimate", "sd", "lower", "upper"]].T, expected)
    np.testing.assert_allclose(table["prob_positive"], (differences > 0).mean(0), atol=0.02)


def test_curves_equal_brute_force_in_the_order_asked_for(study, new_rows):
    times = [2.0, 0.0, 0.5, 2.0]
    curves = study.survival_curves(times, X=new_rows)
    expected = np.array(
        [[counterfactual(study, new_rows, a, "survival", t).mean(1) for t in times] for a in ARMS]
    )
    assert_close(curves.draws, expected.transpose(2, 0, 1))
    table = curves.summary()
    assert table["treatment"].tolist() == np.repeat(ARMS, 4).tolist()
    assert table["time"].tolist() == times * 3
    assert_close(table["estimate"], expected.mean(axis=2).ravel())
    assert curves.kaplan_meier is None


def test_default_curves_fall_from_one_and_bring_kaplan_meier(study, X, y):
    with pytest.warns(ExtrapolationWarning, match=r"0 of \d+ in arm 'a'.*earlier times"):
        curves = study.survival_curves()
    assert (curves.draws[:, :, 0] == 1).all()
    assert (np.diff(curves.draws) <= 0).all()
    own = y[X.arm == "b"]
    _, expected = kaplan_meier_estimator(own["event"], own["time"])
    assert_close(curves.kaplan_meier.query("treatment == 'b'")["survival"], np.r_[1, expected])


@pytest.mark.parametrize(
    ("labels", "dtype"),
    [
        ([False, True], None),
        ([0, 1], "Int64"),
        ([2, 10, 30, 400], None),
        ([0.1, 0.5, 2.5], "float32"),
        (["A", "b", "c$", "d"], None),
        (["low", "mid", "high"], pd.CategoricalDtype(["low", "unused", "mid", "high"])),
        (list(pd.interval_range(0, 3)), "category"),
        (list(pd.to_timedelta([30, 90, 180], "D")), None),
    ],
    ids=["bool", "nullable", "gappy", "float", "text", "category", "interval", "duration"],
)
def test_labels_keep_their_type_and_order(labels, dtype):
    X, y = observational(160)
    codes = np.arange(len(X))[::-1] % len(labels)
    X["arm"] = pd.Series([labels[code] for code in codes], X.index, dtype)
    y["time"] *= np.exp(2 * codes)
    study, kept = make_study().fit(X, y), X["arm"].iloc[::-1][: len(labels)].tolist()

    table = study.effect().summary()
    assert pairs_of(table) == list(combinations(kept, 2))
    assert (table["upper"] < 0).all()
    assert study.effect(reference=labels[0], among=labels[0]).summary()["n"][0] == sum(codes == 0)
    assert study.overlap().summary()["n"][: len(labels)].tolist() == np.bincount(codes).tolist()
    assert study.survival_curves([1]).summary()["treatment"].unique().tolist() == kept
    adjusted = study.sensitivity({(labels[0], labels[1]): 1}, method="analytic", among=labels[1])
    assert_close((adjusted.draws - adjusted.unadjusted.draws)[:, 0], -1)


@pytest.mark.parametrize("container", ["polars", "array"])
def test_containers_give_the_same_results(X, y, container):
    def results(study, table):
        refits = {"n_propensity_draws": 2, "n_confounding_draws": 1, "n_reburn": 2}
        return [
            study.effect(X=table, among="a", by=2, support="sd").draws,
            study.individual_effect(table)["estimate"],
            study.overlap().propensities,
            study.sensitivity({("a", "b"): 0.3}, **refits).draws,
            study.subgroups().draws,
        ]

    table = pl.DataFrame(X.to_dict("list")) if container == "polars" else X.to_numpy()
    expected = results(make_study().fit(X, y), X)
    for one, other in zip(results(make_study(1, 3).fit(table, y), table), expected, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize(
    ("estimand", "horizon", "like"),
    [("log_time", None, "log_time"), ("risk", 2.0, "survival"), ("time_lost", 2.0, "rmst")],
)
def test_the_chances_of_being_best_equal_brute_force(study, X, estimand, horizon, like):
    table = study.best_treatment(X, estimand, horizon)
    best = np.argmax([counterfactual(study, X, arm, like, horizon) for arm in ARMS], axis=0)
    assert table.index.equals(X.index)
    assert table.columns.tolist() == ARMS
    # Rounding can tie two arms in a draw.
    expected = np.mean(best[..., None] == np.arange(3), axis=0)
    np.testing.assert_allclose(table, expected, atol=1 / len(best))


def test_arms_that_tie_share_the_chance_of_being_best(study, X):
    assert_close(study.best_treatment(X[:2], "risk", 0), np.full((2, 3), 1 / 3))
