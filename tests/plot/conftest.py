import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from sksurv.util import Surv

from riaft import CausalSurvivalEffect, MultinomialProbitBART, RandomInterceptAFTBART
from tests.plot.reading import ARMS, SITES

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close_figures():
    pyplot.close("all")
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def data():
    """Nine sites and three arms, under names that matplotlib and HTML would take as markup."""
    rng = np.random.default_rng(0)
    arm, site, x = rng.integers(3, size=450), rng.integers(9, size=450), rng.normal(size=450)
    X = pd.DataFrame(
        {
            "arm": pd.Categorical.from_codes(arm, ARMS),
            "_$site$": np.take(SITES, site),
            "x": x,
            "$band$": np.where(x > 0, "$5-$9", "_low"),
            "batch": np.arange(450) % 50,
        }
    )
    time = np.exp(3 - 0.8 * arm + 0.1 * site + 0.5 * x * (arm == 0) + 0.5 * rng.normal(size=450))
    follow_up = rng.uniform(10, 80, size=450)
    return X, Surv.from_arrays(time <= follow_up, np.minimum(time, follow_up))


@pytest.fixture(scope="session")
def study(data):
    short = {"n_trees": 15, "n_chains": 2, "n_burn": 100, "n_draws": 60, "thin": 1}
    return CausalSurvivalEffect(
        "arm",
        "_$site$",
        outcome_model=RandomInterceptAFTBART(random_slopes=["x"], **short),
        propensity_model=MultinomialProbitBART(**short),
        random_state=0,
    ).fit(*data)
