from itertools import permutations

import numpy as np
import pytest
from sksurv.metrics import concordance_index_censored
from sksurv.util import Surv

from riaft import interval_target
from riaft._inputs import check_target
from riaft._nonparametric import concordance
from tests.common import aft, trial


def brute_force(lower, upper, risk, weight):
    agreeing = comparable = 0
    for i, j in permutations(range(len(risk)), 2):
        # An interval holds its upper bound, but not its lower one.
        if upper[i] < lower[j] or upper[i] == lower[j] < upper[j]:
            comparable += weight[i] * weight[j]
            agreeing += weight[i] * weight[j] * (1 + np.sign(risk[i] - risk[j])) / 2
    return agreeing / comparable


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["right", "interval"])
@pytest.mark.parametrize("seed", range(3))
def test_against_brute_force_with_ties_everywhere(seed, kind, weighted):
    rng = np.random.default_rng(seed)
    lower, risk = rng.integers(0, 6, (2, 50)).astype(float)
    if kind == "right":
        upper = lower + rng.choice([0, np.inf], 50)
        y = Surv.from_arrays(lower == upper, lower)
    else:
        upper = np.maximum(lower + rng.choice([0, 1, 2, np.inf], 50), 1)
        y = interval_target(lower, upper)
    weight = rng.integers(0, 4, 50) / 2 if weighted else None
    expected = brute_force(lower, upper, risk, weight if weighted else np.ones(50))
    assert concordance(check_target(y, for_fit=False), risk, weight) == pytest.approx(expected)


def test_score_is_harrells_concordance_and_a_weight_repeats_a_row():
    X, y = trial(60)
    model, counts = aft().fit(X, y), np.arange(60) % 3
    harrell = concordance_index_censored(y["event"], y["time"], model.predict(X))[0]
    assert model.score(X, y) == harrell > 0.75
    repeated = np.repeat(np.arange(60), counts)
    assert model.score(X, y, counts) == pytest.approx(model.score(X.iloc[repeated], y[repeated]))


def test_no_comparable_pair():
    with pytest.raises(ValueError, match="no two rows have a known order"):
        concordance(check_target(interval_target([1, 2], [3, 4])), np.arange(2.0), None)
