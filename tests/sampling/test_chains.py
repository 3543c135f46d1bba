"""A chain's running residuals and completed responses stay true to its stored state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from riaft._posterior.state import State
from riaft._sampling.bounds import LogBounds
from tests.forest.reference import parse, predict
from tests.monte_carlo import FALSE_ALARM
from tests.sampling.models import MODELS, Model


def assert_bookkeeping_holds(model, n_iterations):
    rng = np.random.default_rng(0)
    state = model.draw_state(rng)
    response = rng.normal(model.table.codes[1] - 2 + np.sin(model.cluster), 1.5)
    response = response + rng.normal(size=(model.n_responses * model.n_periods, model.n_rows))
    observed = model.coarsen(response, state.parameters)
    chain, held = model.place(None if model.periods else model.chain(rng), state, response, rng)
    # The chain rebuilds its residuals at times. Uneven runs look both before and after that.
    for run in n_iterations:
        chain.run(run)
        state = chain.save()
        fit = model.terms_part(state.parameters) + sum(
            predict(parse(trees, model.table), model.table) * part.acts_on
            for trees, part in zip(state.forests, model.parts, strict=True)
        )
        if model.n_clusters:
            fit += model.cluster_part(state.parameters["effects"])
        completed, residual = chain.latent()
        gap = completed - fit[held] - residual
        # What remains is the mean of each row's mixture component.
        means = state.parameters.get("error_mean", np.zeros(1))
        assert_allclose(np.abs(gap[..., None] - means).min(axis=-1), 0, atol=2e-4)
        if model.probit:
            assert_array_equal(model.coarsen(completed, {}), observed)
            continue
        bounds = np.zeros((2, *response.shape))
        bounds[0][held], bounds[1][held] = observed.lower, observed.upper
        low, high = (model.rescale(state.parameters, own)[held] for own in bounds)
        # The joint test sees to the rows of a time that may lie in several periods.
        low[observed.crossing[0]], high[observed.crossing[0]] = -np.inf, np.inf
        assert_allclose(completed[0], np.clip(completed[0], low, high), rtol=0, atol=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_residuals_match_the_stored_state_after_a_long_run(name):
    assert_bookkeeping_holds(MODELS[name], [1, 62, 1, 1, 5000, 7, 48])


@pytest.mark.parametrize("sizes", [(2100, 10, 2027), (10, *[3] * 299)], ids=["large", "many"])
def test_residuals_match_with_large_clusters_and_with_many(form, sizes):
    model = Model(sizes, interactions=True, mixture=True, half_t=True, categorical_slope=True)
    assert_bookkeeping_holds(model, [63, 1, 60])


@pytest.mark.parametrize("name", ["every option", "probit with clusters"])
def test_load_then_save_gives_the_same_state(name):
    rng = np.random.default_rng(0)
    chain = MODELS[name].chain(rng)
    state = MODELS[name].draw_state(rng)
    chain.load(state)
    np.testing.assert_equal(tuple(chain.save()), tuple(state))


def test_loading_draws_censored_times_from_the_whole_mixture():
    model = Model(sizes=(20_000,), mixture=True)
    share, mean, sd = np.array([[0.3, 0.4, 0.3], [-1.5, 0, 1.5], [0.8, 1, 0.9]])
    chain = model.chain(np.random.default_rng(0))
    chain.observe(LogBounds(np.full(20_000, -np.inf), np.full(20_000, np.inf)))
    chain.load(State([], {"error_share": share, "error_mean": mean, "error_variance": sd**2}))
    test = stats.kstest(
        chain.latent()[0][0], lambda x: stats.norm.cdf(x[:, None], mean, sd) @ share
    )
    assert test.pvalue > FALSE_ALARM
