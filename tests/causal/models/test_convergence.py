"""When R-hat is worth a warning."""

import numpy as np
import pytest

from riaft.causal._models import check_convergence
from riaft.exceptions import ConvergenceWarning


def test_long_chains_a_little_apart_are_warned_of():
    draws = np.random.default_rng(1).normal(size=(4, 250, 3))
    draws[:2, :, 0] += 0.8
    with pytest.warns(ConvergenceWarning, match=r"1 of 3 figures \(R-hat up to 1\.0[6-9]"):
        check_convergence(draws.reshape(1000, 3), 4)


def test_noise_in_many_short_chains_is_not_warned_of():
    figures = check_convergence(np.random.default_rng(1).normal(size=(60, 100)), 2)
    assert figures["r_hat"].max() > 1.05
