"""Age as the time scale: no one is at risk before the first entry."""

import numpy as np
import pandas as pd
import pytest

from riaft import CausalSurvivalEffect, survival_target
from tests.causal.studies import SHORT_CHAINS, assert_recovers

pytestmark = SHORT_CHAINS


@pytest.fixture(scope="module")
def study():
    """All enter between 60 and 62. The hazards are 0.10 and 0.05."""
    rng, n = np.random.default_rng(0), 2000
    is_b, entry = np.arange(n) % 2 == 1, rng.uniform(60, 62, n)
    age = entry + rng.exponential(np.where(is_b, 20, 10))
    X = pd.DataFrame({"arm": np.where(is_b, "b", "a")})
    y = survival_target(np.minimum(age, 90), age < 90, entry=entry)
    chains = {"n_trees": 10, "n_chains": 1, "n_burn": 300, "n_draws": 100, "thin": 3}
    return CausalSurvivalEffect("arm", outcome_params=chains, random_state=0).fit(X, y)


def test_the_average_hazard_counts_time_from_the_first_entry(study):
    assert_recovers(study.outcomes("average_hazard", [70, 80]).summary(), [0.1, 0.05] * 2)
    ratio = study.effect("average_hazard", 80, contrast="ratio", reference="a")
    assert_recovers(ratio.summary(), 0.5)
    assert ratio.summary()["sd"].item() < 0.04
    assert "Time at risk counts from time 60" in ratio.population
    own = study.individual_effect(pd.DataFrame({"arm": ["a"]}), "average_hazard", 80)
    assert_recovers(own, 0.05)


@pytest.mark.parametrize(
    "ask",
    [
        lambda s: s.effect("risk", 10),
        lambda s: s.outcomes("rmst", [10, 80]),
        lambda s: s.survival_curves(range(11)),
        lambda s: s.tipping_point("b", "a", "survival", 10),
        lambda s: s.report("never.html", horizons=10),
    ],
)
def test_a_horizon_before_anyone_entered_is_refused(study, ask):
    with pytest.raises(ValueError, match="by time 10: nobody had entered before time 60"):
        ask(study)


def test_a_curve_may_start_before_the_first_entry(study):
    assert (study.survival_curves([0, 30, 70]).draws[:, :, :2] == 1).all()
