"""Each distribution's fast paths agree with what its likelihood alone implies."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

from riaft import CompetingRisksAFTBART, survival_target
from riaft._posterior.predictive import Predictive, Quantity
from tests.common import aft, trial

X, Y = trial(400)
FLEXIBLE = {"baseline": "flexible", "strata": "arm", "residuals": "mixture", "n_burn": 100}
LATE = survival_target(Y["time"], Y["event"], entry=np.minimum(Y["time"] / 2, 0.5))
CAUSES = survival_target(Y["time"], Y["event"] * (1 + np.arange(400) % 2), censored=0)
MODELS = {
    "log-normal": (aft(residuals="mixture"), Y),
    "flexible": (aft(**FLEXIBLE), LATE),
    "periods": (aft(**FLEXIBLE, periods=[3, 12]), Y),
    "causes in periods": (CompetingRisksAFTBART(aft(**FLEXIBLE, periods=[6])), CAUSES),
}
ROWS = X[:6].assign(site=["P", "new", "R", "P", "U", "P"])
CHANGES = {
    "as fitted": lambda own: own,
    "lowered": lambda own: own.lowered(np.linspace(-1, 1, 6)[None]),
    "hastened by row": lambda own: own.hastened(np.linspace(-1, 1, 6)[None]),
    "averaged": lambda own: own.averaged(np.arange(1.0, 7)[None], np.array([0, 2])),
}
TIMES = np.array([0, 0.2, 3, 5, 12, 40])


@dataclass
class Bare(Predictive):
    other: Predictive

    def log_likelihood(self, lower, upper):
        return self.other.log_likelihood(lower, upper)

    def lowered(self, amount, cause=None):
        return Bare(self.other.lowered(amount, cause))

    @property
    def bends(self):
        return np.geomspace(0.05, 30, 25)


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    model, y = MODELS[request.param]
    return model.fit(X, y)


def predictive(model, rows):
    return model._posterior.predictive([model._encode(rows)], np.arange(3))[0]


@pytest.mark.parametrize("change", CHANGES)
def test_fast_paths_agree_with_the_likelihood(model, change):
    fast = CHANGES[change](predictive(model, ROWS))
    slow = Bare(fast)
    assert_allclose(fast.curves(TIMES), slow.curves(TIMES), atol=3e-6)
    assert_allclose(fast.tail(7.0, lower=True), slow.tail(7.0, lower=True), atol=3e-6)
    assert_allclose(fast.area(TIMES, TIMES), slow.area(TIMES, TIMES), rtol=1e-4, atol=1e-4)
    # Under competing risks the time lost is summed over coarse steps.
    rtol = 2e-2 if hasattr(model, "causes_") else 3e-3
    for quantity in Quantity("rmst", 30), Quantity("median_time"):
        assert_allclose(fast.value(quantity), slow.value(quantity), rtol=rtol)


@pytest.mark.parametrize("weighted", [False, True])
def test_an_average_over_many_rows_is_the_mean_of_their_figures(model, weighted):
    each = predictive(model, X.iloc[np.arange(2000) % 400].assign(arm="b"))
    weights = np.random.default_rng(0).random((3, 2000)) if weighted else np.ones((3, 2000))
    mean = each.averaged(weights if weighted else None, np.array([0]))
    for quantity in Quantity("survival", 20), Quantity("rmst", 20):
        expected = np.average(each.value(quantity), axis=1, weights=weights)
        assert_allclose(mean.value(quantity)[:, 0], expected, rtol=1e-4)


@pytest.mark.parametrize("model", ["causes in periods"], indirect=True)
def test_shifts_of_causes_share_only_what_they_leave_alone(model):
    whole = predictive(model, ROWS)
    first = whole.hastened(0.5, 0)
    shifts = [first, whole.hastened(-1.0, 0), whole.lowered(1.0, 1), first.hastened(0.7, 1)]
    for shifted in [*shifts, whole.hastened(0.3).hastened(0.5, 0), first]:
        for horizon, cause in (30, 0), (30, 1), (5, 1), (30, 0):
            expected = shifted.incidence(np.array([horizon]))[:, cause, 0]
            assert_allclose(shifted.value(Quantity("risk", horizon, cause)), expected, atol=1e-6)
