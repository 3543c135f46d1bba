"""Sums over many rows are read from a few stand-ins, and must equal those over the rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from riaft._posterior import flexible
from riaft._posterior.flexible import Flexible
from riaft._posterior.predictive import Predictive, Tabulated
from riaft.datasets import make_registry_survival
from tests.causal.studies import SHORT_CHAINS, default_study

pytestmark = SHORT_CHAINS
DATA = make_registry_survival("surgery", n_rows=2000, random_state=0)
GROUPS, WEIGHTS = DATA.X.x3 > 0, np.exp(DATA.X.x0)
QUESTIONS = {
    "risks": lambda study: study.outcomes("risk", [1, 60]),
    "weighted groups": lambda study: study.outcomes("survival", 24, by=GROUPS, weights=WEIGHTS),
    "a bootstrap": lambda study: study.outcomes("rmst", 60, population="patients"),
    "curves": lambda study: study.survival_curves([0, 1, 12, 60]),
    "stated confounding": lambda study: study.sensitivity(
        {("b", "a"): 0.3}, "risk", 60, method="analytic"
    ),
}


@pytest.fixture(scope="module")
def large():
    return default_study(n_burn=100, n_draws=10).fit(DATA.X, DATA.y)


@pytest.mark.parametrize("question", QUESTIONS)
def test_stand_ins_give_the_sums_over_all_rows(large, question, monkeypatch):
    averaged, used = Flexible.averaged, []

    def record(*arguments):
        used.append(averaged(*arguments))
        return used[-1]

    monkeypatch.setattr(Flexible, "averaged", record)
    found = QUESTIONS[question](large).draws
    assert any(isinstance(found, Tabulated) for found in used)
    monkeypatch.setattr(Flexible, "averaged", Predictive.averaged)
    assert_allclose(found, QUESTIONS[question](large).draws, rtol=2e-6, atol=1e-6)


@pytest.mark.parametrize("unit", [1, 1e-60, 1e60])
def test_small_groups_share_stand_ins_between_many_times(large, unit, monkeypatch):
    mean_chances, used = flexible.mean_chances, []

    def record(*arguments):
        used.append(True)
        return mean_chances(*arguments)

    monkeypatch.setattr(flexible, "mean_chances", record)
    rows = {"by": (np.arange(2000) % 100).astype(str), "weights": unit * WEIGHTS}
    curves = large.survival_curves(np.arange(0.0, 61, 2), **rows)
    assert used
    assert (curves.draws[..., 0] == 1).all()
    used.clear()
    for index, time in (1, 2), (-1, 60):
        direct = large.outcomes("survival", time, **rows)
        assert_allclose(curves.draws[..., index], direct.draws, atol=1e-6)
    assert not used


def test_everyone_is_alive_at_time_zero(large):
    assert (large.survival_curves([0, 12], weights=WEIGHTS).draws[..., 0] == 1).all()
