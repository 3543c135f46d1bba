"""Imputed values must go with everything as the hidden ones did."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riaft._utils.warnings import held_back
from tests.causal.imputation.gappy import blanked, gaps_of, imputed, registry
from tests.monte_carlo import assert_zero_means


@pytest.mark.parametrize("shape", [np.positive, lambda x: 1.5 * abs(x) - 1.2], ids=["line", "U"])
def test_imputed_values_go_with_the_arm_the_outcome_and_the_rest_as_the_true_ones_do(shape):
    """Each seed's table is new, so its errors include those of the imputer's own estimates."""
    errors = {}
    for seed in range(8):
        X, y = registry(1500, shape, seed)
        imputer = gaps_of(blanked(X), y).to_impute()
        filled = imputer.completed(imputer.table, imputer.draw(0))
        others = {"arm": X.arm == "b", "time": np.log(y["time"]), "age": X.age}
        others |= {"site": X.site % 3 == 1}
        for name, read in {
            "marker": lambda own: shape(own.marker),
            "stage": lambda own: own.stage.cat.codes,
            "kind": lambda own: own.kind == "y",
        }.items():
            change = 1.0 * read(filled) - read(X)
            for other, values in others.items():
                errors.setdefault((name, other), []).append(np.cov(change, values)[0, 1])
    assert_zero_means({key: np.array(own) for key, own in errors.items()})


def warnings_of(X, y, missing="route"):
    gaps = gaps_of(X, y)
    with held_back() as warnings:
        gaps.warn_of_routing() if missing == "route" else gaps.to_impute()
    return list(map(str, warnings))


X, Y = registry(1500)


def test_routing_a_confounder_gets_a_warning_that_names_it_and_the_remedy():
    with pytest.warns(UserWarning, match=r"'marker' \(3\d% of rows\)\..*missing=\"impute\""):
        imputed(missing="route").fit(blanked(X, "marker", "noise"), Y)


def test_a_confounder_that_acts_at_both_ends_is_found_too():
    X, y = registry(1500, lambda marker: 1.5 * abs(marker) - 1.2)
    (message,) = warnings_of(blanked(X, "marker"), y)
    assert "'marker'" in message


def test_gaps_that_do_not_confound_stay_quiet():
    rng = np.random.default_rng(0)
    harmless = {
        "only the outcome": blanked(X.assign(arm=rng.permutation(X.arm)), "marker"),
        "only the arm": blanked(X.assign(noise=X.noise + 2 * (X.arm == "b")), "noise"),
        "a proxy of what is recorded": blanked(X.assign(noise=X.noise + 2 * X.marker), "noise"),
        "few gaps": X.assign(marker=X.marker.mask(rng.random(len(X)) < 0.05)),
    }
    assert {name: warnings_of(own, Y) for name, own in harmless.items()} == {
        n: [] for n in harmless
    }


@pytest.mark.parametrize("missing", ["route", "impute"])
@pytest.mark.parametrize("blank", [np.nan, None, ""])
def test_a_column_that_is_wholly_missing_is_named(missing, blank):
    (message,) = warnings_of(X.assign(noise=blank), Y, missing)
    assert message.startswith("Column 'noise' is missing in every row")


@pytest.mark.parametrize("missing", ["route", "impute"])
def test_a_column_that_one_arm_lacks_is_named_with_the_arm(missing):
    (message,) = warnings_of(X.assign(noise=X.noise.mask(X.arm == "b")), Y, missing)
    assert message.startswith("Column 'noise' is missing for every patient of arm 'b'")


def test_a_tick_is_not_copied_into_the_rows_that_lack_it():
    ticked = blanked(X, "marker").assign(noise=pd.Series("yes", X.index).where(X.noise > 0))
    with pytest.warns(UserWarning, match="'noise' holds one value and gaps"):
        imputer = gaps_of(ticked, Y).to_impute()
    assert list(imputer.counts) == ["marker"]


def test_words_for_a_missing_number_are_imputed_and_said_to_be():
    text = X.assign(marker=blanked(X).marker.round(2).astype(object).fillna("Unknown").astype(str))
    with pytest.warns(UserWarning, match="read as numbers, with 'Unknown' as missing"):
        imputer = gaps_of(text, Y).to_impute()
    assert "Unknown" not in set(imputer.completed(imputer.table, imputer.draw(0)).marker)


def awkward_tables():
    rng, (whole, y) = np.random.default_rng(0), registry(200)
    gaps, n = rng.random(200) < 0.3, len(whole)
    columns = {
        "nullable": pd.array(rng.integers(9, size=n), "Int64"),
        "boolean": pd.array(whole.marker > 0, "boolean"),
        "duration": pd.to_timedelta(rng.integers(99, size=n), "D"),
        "many levels": pd.Categorical(rng.integers(25, size=n).astype(str)).rename_categories(
            "level {}".format
        ),
        "a rare level": np.where(np.arange(n) == np.argmin(gaps), "rare", "usual"),
        "mostly zero": whole.marker.clip(1) - 1,
        "a copy": whole.age,
        "the arm decides it": whole.noise + 50 * (whole.arm == "b"),
    }
    for name, values in columns.items():
        yield pytest.param(whole.assign(z=pd.Series(values, whole.index).mask(gaps)), y, id=name)
    wide = pd.DataFrame(rng.normal(size=(n, 30)), whole.index).add_prefix("w")
    yield pytest.param(whole.join(wide.mask(rng.random(wide.shape) < 0.05)), y, id="wide")
    yield pytest.param(blanked(whole)[["arm", "marker", "site"]], y, id="one covariate")
    yield pytest.param(blanked(whole)[:15], y[:15], id="tiny")
    yield pytest.param(whole.assign(age=whole.age.mask(np.arange(n) > 3)), y, id="nearly all")


@pytest.mark.parametrize(("table", "y"), list(awkward_tables()))
def test_awkward_columns_are_filled_with_their_own_values_and_keep_their_types(table, y):
    imputer = gaps_of(table, y).to_impute()
    imputer = replace(imputer, donors=imputer.draw(0)[None])
    own = imputer.completed(imputer.table, imputer.donors[0])
    for filled in own, *imputer.guessed(imputer.table):
        assert filled.notna().all(axis=None)
        pd.testing.assert_frame_equal(filled.mask(table.isna()), table)
