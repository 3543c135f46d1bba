"""Subgroups, and the rules that describe them."""

import numpy as np
import pandas as pd
import pytest

from riaft._posterior.summaries import convergence
from riaft.causal._covariate_rules import features_of, find_rules
from tests.causal.studies import (
    PAIRS,
    SHORT_CHAINS,
    assert_close,
    assert_recovers,
    brute_force,
    censor,
    make_study,
    outcome_model,
    pairs_of,
)

pytestmark = SHORT_CHAINS


def select(X, rule):
    """Read a rule as a person would."""
    chosen = pd.Series(True, X.index)
    for part in rule.split(" and "):
        text = part.removeprefix("(").removesuffix(" or missing)")
        name = next(word for word in text.split() if word in X)
        if text.endswith(" missing"):
            meets = X[name].isna() ^ ("not" in text)
        else:
            query = text.replace(" = ", " == ").replace("{", "[").replace("}", "]")
            meets = X.eval(query, engine="python").fillna(False).astype(bool)
        chosen &= meets | (X[name].isna() & (text != part))
    return chosen.to_numpy()


def rules_for(column, response, max_depth=1, categorical=()):
    features = features_of(pd.DataFrame({"v": column}), (), categorical)
    return {rule for rule, _ in find_rules(features, np.array(response, float), max_depth, 1)}


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ([61, 62, 63, 64], {"v <= 62", "v > 62"}),
        ([0, 0, 1, 5], {"v <= 0", "v > 0"}),
        ([0.1, 0.3127, 0.6841, 0.9], {"v <= 0.5", "v > 0.5"}),
        (np.float32([0, 0.1, 0.2, 0.3]), {"v <= 0.1", "v > 0.1"}),
        (10**12 + np.arange(4), {"v <= 1000000000001", "v > 1000000000001"}),
        ([0, 0, 1, 1], {"v = 0", "v = 1"}),
        ([True, True, False, False], {"v = True", "v = False"}),
        ([1, np.nan, 2, 3], {"(v <= 1 or missing)", "v > 1"}),
        (pd.array([None, None, 1, 2], "Int64"), {"v is missing", "v in {1, 2}"}),
        (["a", "c", "b", "d"], {"v in {'a', 'c'}", "v in {'b', 'd'}"}),
        (["b", None, "a", "c"], {"(v = 'b' or missing)", "v in {'a', 'c'}"}),
        (
            pd.Categorical(["lo", "mid", "hi", "hi"], ["lo", "mid", "hi"], ordered=True),
            {"v in {'lo', 'mid'}", "v = 'hi'"},
        ),
        (pd.to_timedelta([1, 2, 5, 6], "D"), {"v <= 2 days", "v > 2 days"}),
    ],
)
def test_rules_use_the_columns_own_values(column, expected):
    assert rules_for(column, [0, 0, 1, 1]) == expected


def test_conditions_on_one_column_merge():
    assert rules_for([1, 2, 3, 4], [0, 5, 5, 1], 2) == {"v <= 1", "1 < v <= 3", "v > 3"}
    assert rules_for([1, 2, 3, None], [0, 0, 0, 1], 2) == {"v is not missing", "v is missing"}


def test_declared_categories_have_no_order():
    assert rules_for([1, 2, 3], [0, 1, 0], categorical=["v"]) == {"v in {1, 3}", "v = 2"}


def test_the_scale_of_the_effects_does_not_matter():
    assert rules_for([1, 2, 3], [0, 0, 1e-12]) == {"v <= 2", "v > 2"}


def test_nothing_to_split_on_gives_one_subgroup():
    assert rules_for([1, 2, 3], [1, 1, 1]) == {"all rows"}
    assert rules_for([f"id{i}" for i in range(30)], range(30)) == {"all rows"}


def patients(n, rng):
    X = pd.DataFrame(
        {
            "age": rng.integers(40, 90, n),
            "psa": np.where(rng.random(n) < 0.2, np.nan, rng.lognormal(2, 1, n)),
            "stage": rng.choice(np.array(["I", "II", "III", "IV", None]), n),
            "smoker": rng.random(n) < 0.4,
            "site": rng.integers(8, size=n),
            "arm": rng.choice(["control", "drug"], n),
        }
    )
    return X, (0.02 * (X.age - 65) + 0.1 * X.site).to_numpy() + rng.normal(0, 0.5, n)


def test_rules_select_exactly_the_rows_of_their_leaves():
    rng = np.random.default_rng(0)
    X, _ = patients(300, rng)
    leaves = list(find_rules(features_of(X, (), ()), rng.normal(size=300), 6, 3))
    assert len(leaves) > 8
    for rule, rows in leaves:
        assert np.flatnonzero(select(X, rule)).tolist() == rows.tolist(), rule


@pytest.mark.parametrize(("estimand", "horizon"), [("time_ratio", None), ("rmst", 2.0)])
def test_subgroup_effects_equal_brute_force(study, X, estimand, horizon):
    X = X[:200]
    result = study.subgroups(estimand, horizon, X=X, min_share=0.2)
    table = result.summary(0.8)
    assert list(dict.fromkeys(pairs_of(table))) == PAIRS
    assert table.groupby(["treatment", "reference"])["n"].sum().tolist() == [200] * 3
    assert (table["share"] >= 0.2).all()
    assert not table["rule"].str.contains("arm|site").any()
    for index, pair in enumerate(pairs_of(table)):
        row = table.iloc[index]
        rows = X[select(X, row["rule"])]
        own, overall = (brute_force(study, R, [pair], estimand, horizon)[:, 0] for R in (rows, X))
        assert (row["n"], row["share"]) == (len(rows), len(rows) / 200)
        assert_close(result.draws[:, index], own)
        expected = [np.mean(own - overall), *np.quantile(own - overall, [0.1, 0.9])]
        assert_close(row["difference":"difference_upper"].astype(float), expected)


def fit_trial(effect_of):
    rng = np.random.default_rng(0)
    X, untreated = patients(2500, rng)
    y = censor(untreated + np.where(X.arm == "drug", effect_of(X), 0), rng)
    model = outcome_model(n_trees=50, n_burn=500, n_draws=150, thin=4)
    return make_study(outcome_model=model).fit(X, y), X


def test_a_planted_subgroup_is_found():
    def planted(X):
        return ((X.age > 65) & (X.stage.isin(["I", "III"]) | X.stage.isna())).to_numpy()

    study, X = fit_trial(lambda X: 1.2 * planted(X))
    best = study.subgroups(reference="control").summary().iloc[0]
    assert "(stage in {'I', 'III'} or missing)" in best["rule"]
    assert np.mean(select(X, best["rule"]) == planted(X)) > 0.97
    assert_recovers(best, 1.2)
    assert best["difference_lower"] > 0.5


def test_a_constant_effect_yields_no_confident_subgroup():
    study, _ = fit_trial(lambda X: 0.5)
    result = study.subgroups(reference="control")
    table, differences = result.summary(), result.draws - result.overall
    assert_recovers(table, 0.5)
    # The Monte Carlo error of the 2.5% quantile of a normal sample is 2.7 sd / sqrt(ess).
    error = 2.7 * differences.std(axis=0) / np.sqrt(convergence(differences, 2)["ess"])
    assert (table["difference_lower"] < 4 * error).all()
    assert (table["difference_upper"] > -4 * error).all()
