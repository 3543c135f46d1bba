"""The smallest confounding that overturns an effect."""

import numpy as np
import pandas as pd
import pytest
from sksurv.util import Surv

from tests.causal.studies import ESTIMANDS, SHORT_CHAINS, make_study, midway, outcome_model

pytestmark = SHORT_CHAINS


@pytest.mark.parametrize(
    ("estimand", "horizon", "pair", "end"),
    [
        *[(*estimand, ("c", "a"), "lower") for estimand in ESTIMANDS[::2]],
        ("risk", 2.0, ("c", "a"), "upper"),
        ("median_survival", None, ("c", "a"), "lower"),
        *[(*estimand, ("a", "c"), "upper") for estimand in ESTIMANDS[1::2]],
    ],
)
def test_sensitivity_at_the_tipping_point_just_reaches_no_effect(
    study, pair, end, estimand, horizon
):
    def adjusted(point):
        confounding = midway(point, *pair)
        result = study.sensitivity(
            confounding, estimand, horizon, method="analytic", unit="sigma", reference=pair[1]
        )
        return result.summary(0.9).set_index("treatment").loc[pair[0]]

    tipping = study.tipping_point(*pair, estimand, horizon, unit="sigma", level=0.9)
    point, null = tipping.summary().iloc[0], estimand == "time_ratio"
    there = adjusted(point)
    assert abs(there[end] - null) < 0.01 * there["sd"]

    grid = tipping.grid
    smaller = grid[["c_treatment", "c_reference"]].abs().max(axis=1) < point["tipping_point"]
    assert smaller.sum() > 1
    assert ((grid["lower"] > null) | (grid["upper"] < null))[smaller].all()
    cell = grid.iloc[500]
    assert abs(adjusted(cell)["estimate"] - cell["estimate"]) < 0.01 * cell["sd"]


@pytest.mark.parametrize(
    ("share", "place", "asked"),
    [
        *[(share, 0.2, ("log_time",)) for share in (0, 1 / 3, 0.7)],
        (0.7, -0.6, ("log_time",)),
        (0.7, 0.2, ("risk", 1.0)),
    ],
)
def test_a_hidden_confounder_is_measured_alike_whatever_the_third_arm(share, place, asked):
    """No arm does anything. Frailty is hidden, and takes 1 off the log time. It is 40 points rarer
    in b than in a, so c(b, a) is 0.4. Arm c's patients have a prognosis `place` above a's."""
    rng, n = np.random.default_rng(0), 3000
    arm = rng.choice(3, n, p=[(1 - share) / 2, (1 - share) / 2, share])
    is_frail = rng.random(n) < np.array([0.7, 0.3, 0.7])[arm]
    log_time = 0.5 - is_frail + place * (arm == 2) + rng.normal(0, 0.7, n)
    X = pd.DataFrame({"arm": np.take(list("abc"), arm), "frail": is_frail})
    y = Surv.from_arrays(np.ones(n, bool), np.exp(log_time))
    study = make_study(cluster=None, outcome_model=outcome_model(n_trees=10, n_draws=100))
    error = study.fit(X[["arm"]], y).effect(reference="a").summary()["sd"][0]
    # An interval of no width tips where the estimate itself is explained away.
    point = study.tipping_point("b", "a", *asked, level=0.01).summary().iloc[0]
    assert abs(point["c_treatment"] - 0.4) < 4 * error < 0.25

    if place == 0.2:
        X["frail"] = np.where(arm == 2, rng.random(n) < 0.5, is_frail)
        y["time"] = np.exp(0.5 - X["frail"] + rng.normal(0, 0.7, n))
        table = study.fit(X, y).confounding_benchmarks("frail", *asked, reference="a").summary()
        assert abs(table["c_treatment"][0] - 0.4) < 4 * error


def test_an_effect_that_is_not_there_tips_at_zero(X, y):
    twice = pd.concat([X.assign(arm="a"), X.assign(arm="b")])
    study = make_study().fit(twice, np.tile(y, 2))
    assert study.tipping_point("a", "b").summary()["tipping_point"].item() == 0


def test_a_limit_that_is_too_small_is_reported(study):
    with pytest.warns(UserWarning, match="No confounding up to 0.01"):
        tipping = study.tipping_point("c", "a", limit=0.01)
    assert np.isnan(tipping.summary()["tipping_point"].item())
    assert tipping.grid["c_treatment"].max() == 0.01
