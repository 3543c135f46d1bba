"""Measured covariates as a yardstick for unmeasured ones."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sksurv.util import Surv

from tests.causal.studies import SHORT_CHAINS, make_study, outcome_model

pytestmark = SHORT_CHAINS


@pytest.fixture(scope="module")
def frail():
    """A fifth of arm a is frail, and three fifths of arm b. Frailty takes 1 off the log time."""
    rng, n = np.random.default_rng(1), 2000
    is_b = np.arange(n) % 2 == 1
    is_frail = np.where(is_b, np.arange(n) % 10 < 6, np.arange(n) % 10 < 2)
    X = pd.DataFrame({"arm": np.where(is_b, "b", "a"), "frail": is_frail, "noise": rng.random(n)})
    y = Surv.from_arrays(np.ones(n, bool), np.exp(0.5 * is_b - is_frail + rng.normal(0, 0.5, n)))
    return make_study(cluster=None, outcome_model=outcome_model(n_draws=100)).fit(X, y)


def test_a_covariates_strength_is_the_confounding_that_hiding_it_leaves(frail):
    table = frail.confounding_benchmarks(["frail", "noise", ["frail", "noise"]]).summary()
    assert table["column"].tolist() == ["frail", "noise", "frail, noise"]
    error = frail.effect().summary()["sd"][0]
    np.testing.assert_allclose(table["c_treatment"], [0.4, 0, 0.4], atol=2 * error)
    np.testing.assert_allclose(table["estimate_without"], [-0.1, -0.5, -0.1], atol=4 * error)


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
def test_the_strength_is_in_the_units_of_sensitivity(frail, contrast):
    asked = {"estimand": "risk", "horizon": 1, "unit": "sigma", "contrast": contrast}
    row = frail.confounding_benchmarks("frail", **asked).summary().iloc[0]
    put_in = {("a", "b"): -row["c_treatment"], ("b", "a"): -row["c_reference"]}
    biased = frail.sensitivity(put_in, method="analytic", **asked).summary().iloc[0]
    assert abs(biased["estimate"] - row["estimate_without"]) < 0.1 * biased["sd"]


def test_every_container_gives_the_same_benchmarks(X, y):
    tables = X, X.to_numpy(), pl.DataFrame(X.to_dict("list"))
    studies = (make_study(1, 3).fit(table, y) for table in tables)
    first, *others = (s.confounding_benchmarks([0, 3], "rmst", 1).summary() for s in studies)
    for other in others:
        pd.testing.assert_frame_equal(other.iloc[:, 1:], first.iloc[:, 1:])


@pytest.mark.parametrize(
    ("columns", "message"),
    [([], "at least one"), (["arm"], "names the treatment"), (["age"], "'age' is not in X")],
)
def test_bad_columns_are_refused_before_sampling(frail, forbid_sampling, columns, message):
    forbid_sampling()
    with pytest.raises(ValueError, match=message):
        frail.confounding_benchmarks(columns)
