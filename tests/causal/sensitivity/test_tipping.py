"""The smallest confounding that overturns an effect."""

import numpy as np
import pandas as pd
import pytest

from tests.causal.studies import ESTIMANDS, SHORT_CHAINS, make_study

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
        confounding = {pair: point["c_treatment"], pair[::-1]: point["c_reference"]}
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


def test_an_effect_that_is_not_there_tips_at_zero(X, y):
    twice = pd.concat([X.assign(arm="a"), X.assign(arm="b")])
    study = make_study().fit(twice, np.tile(y, 2))
    assert study.tipping_point("a", "b").summary()["tipping_point"].item() == 0


def test_a_limit_that_is_too_small_is_reported(study):
    with pytest.warns(UserWarning, match="No confounding up to 0.01"):
        tipping = study.tipping_point("c", "a", limit=0.01)
    assert np.isnan(tipping.summary()["tipping_point"].item())
    assert tipping.grid["c_treatment"].max() == 0.01
