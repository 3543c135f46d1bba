"""When R-hat is worth a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sksurv.util import Surv

from riaft import CausalSurvivalEffect
from riaft.causal._models import check_convergence
from riaft.exceptions import ConvergenceWarning
from tests.common import aft


def test_long_chains_a_little_apart_are_warned_of():
    draws = np.random.default_rng(1).normal(size=(4, 250, 3))
    draws[:2, :, 0] += 0.8
    with pytest.warns(ConvergenceWarning, match=r"1 of 3 figures \(R-hat up to 1\.0[6-9]"):
        check_convergence(draws.reshape(1000, 3), 4)


def test_noise_in_many_short_chains_is_not_warned_of():
    figures = check_convergence(np.random.default_rng(1).normal(size=(60, 100)), 2)
    assert figures["r_hat"].max() > 1.05


def test_runs_that_settle_apart_are_not_warned_of_once_their_mean_is_steady():
    rng = np.random.default_rng(0)
    # The first chain's spread is wider, which raises R-hat but leaves the mean as steady.
    draws = rng.normal(size=(4, 250, 1)) * np.array([2, 1, 1, 1])[:, None, None]
    figures = check_convergence(draws.reshape(1000, 1), 4)
    assert figures["r_hat"].item() > 1.05
    assert figures["ess"].item() > 100


def test_individual_effects_warn_where_runs_keep_to_values_of_their_own():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((1500, 4))).add_prefix("x").assign(arm=rng.integers(2, size=1500))
    signal = np.sin(6 * X["x0"] * X["x1"]) + X["arm"] * np.cos(5 * X["x2"] * X["x3"])
    model, found = aft(cluster=None, n_trees=30, n_chains=24, n_burn=100, n_draws=20, thin=2), []
    for noise in 0.05, 5:
        y = Surv.from_arrays(np.ones(len(X), bool), np.exp(rng.normal(signal, noise)))
        with warnings.catch_warnings(record=True, action="always") as caught:
            study = CausalSurvivalEffect("arm", outcome_model=model, random_state=0).fit(X, y)
            study.individual_effect(X[:200])
        found.append(any("settle on different effects" in str(own.message) for own in caught))
    assert found == [True, False]
