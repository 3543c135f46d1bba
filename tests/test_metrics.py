"""PEHE, and what the scorer refuses. The scorer's values are tested in posterior/."""

import numpy as np
import pytest

from riaft.metrics import log_likelihood_scorer, pehe
from tests.common import probit, trial


def test_the_scorer_refuses_other_models():
    X, y = trial(400)
    with pytest.raises(TypeError, match="got MultinomialProbitBART"):
        log_likelihood_scorer(probit().fit(X, y["event"]), X, y)


def test_pehe():
    assert pehe([0, 0], [1, -7]) == 5
    for estimate, message in [([[1], [2]], "same shape"), ([1, np.nan], "missing")]:
        with pytest.raises(ValueError, match=message):
            pehe([1, 2], estimate)
