"""Imputed times follow their truncated normals, however far out or narrow the bounds."""

import numpy as np
import pytest
from scipy import stats

from riaft._posterior.state import State
from riaft._sampling.bounds import LogBounds
from tests.monte_carlo import FALSE_ALARM
from tests.sampling.models import Model

N_ROWS, SIGMA = 20_000, 2.0


@pytest.fixture(scope="module")
def impute():
    model = Model(sizes=(N_ROWS,))

    def standardised_draws(low, high):
        chain = model.chain(np.random.default_rng(0))
        chain.observe(LogBounds(np.full(N_ROWS, SIGMA * low), np.full(N_ROWS, SIGMA * high)))
        # Loading imputes each time, here around the empty trees' fit of zero.
        chain.load(State([], {"error_variance": np.array([SIGMA**2])}))
        return chain.latent()[0][0] / SIGMA

    return standardised_draws


@pytest.mark.parametrize(
    ("low", "high"),
    [
        (-np.inf, np.inf),
        (-1.5, np.inf),
        (-0.01, np.inf),
        (0, np.inf),
        (0.7, np.inf),
        (5.9, np.inf),
        (8, np.inf),
        (100, np.inf),
        (-np.inf, 0.5),
        (-np.inf, -40),
        (-1, 1.5),
        (-0.2, 1.7),
        (-1.7, 0.2),
        (0.3, 1),
        (0.3, 1.6),
        (-2.6, -2),
        (20, 20.04),
        (20, 20.1),
        (5, 5.001),
        (5.5, 5.505),
        (-0.003, 0.002),
        (-1e-6, 1e-6),
    ],
)
def test_draws_follow_the_truncated_normal(form, impute, low, high):
    assert stats.kstest(impute(low, high), stats.truncnorm(low, high).cdf).pvalue > FALSE_ALARM


@pytest.mark.parametrize(("low", "high"), [(1e6, np.inf), (-np.inf, -1e6), (30, 30 + 1e-12)])
def test_extreme_bounds_give_the_nearest_bound(impute, low, high):
    np.testing.assert_allclose(impute(low, high), np.clip(0, low, high), rtol=1e-6)
