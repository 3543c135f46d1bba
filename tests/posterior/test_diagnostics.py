import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from riaft._posterior import summaries
from riaft._posterior.summaries import convergence
from tests.common import aft, probit, trial

with warnings.catch_warnings():
    # ArviZ 0.23 announces its successor on import, and uses parts of matplotlib that are going.
    warnings.simplefilter("ignore")
    import arviz

X, Y = trial()


@pytest.fixture(scope="module", params=["aft", "probit"])
def model(request):
    if request.param == "probit":
        return probit(n_chains=3).fit(X.drop(columns="arm"), X.arm)
    return aft(n_chains=3, random_slopes=["age", "arm"]).fit(X, Y)


def test_arviz_gets_the_same_draws_by_chain(model):
    data, table = model.to_arviz(), model.diagnostics()
    assert list(table.columns) == ["estimate", "sd", "r_hat", "ess"]
    assert np.isfinite(table).all(axis=None)
    posterior = data.posterior
    assert (posterior.sizes["chain"], posterior.sizes["draw"]) == (3, 20)
    assert posterior["cluster"].values.tolist() == list("PQRSTU")
    theirs = arviz.summary(data, round_to="none").loc[table.index]
    assert_allclose(table.estimate, theirs["mean"].astype(float), atol=1e-5)
    assert_allclose(table[["r_hat", "ess"]], theirs[["r_hat", "ess_bulk"]].astype(float), rtol=0.02)


def test_the_table_agrees_with_the_attributes():
    model = aft(cluster_interactions=True).fit(X, Y)
    table = model.diagnostics()
    assert table.index.tolist()[:3] == ["sigma", "cluster_sd", "cluster_effect[P]"]
    expected = [model.sigma_, model.cluster_sd_, *model.cluster_effects().estimate]
    assert_allclose(table.estimate, expected, atol=1e-6)


def test_a_chain_does_not_depend_on_how_many_run():
    one, three = (aft(n_chains=n).fit(X, Y).to_arviz().posterior["sigma"].values for n in (1, 3))
    assert_array_equal(one[0], three[0])
    assert len(np.unique(three[:, -1])) == 3


def test_editing_the_export_leaves_the_model_alone():
    model = aft().fit(X, Y)
    before = model.predict(X)
    model.to_arviz().posterior["cluster_effect"].values[:] = 0
    assert_array_equal(model.predict(X), before)


def test_figures_of_known_chains():
    noise = np.random.default_rng(0).normal(size=(4, 4000))
    sticky, apart = lfilter([1], [1, -0.5], noise), noise + np.arange(4)[:, None]
    columns = [noise, sticky, apart, np.ones_like(noise)]
    table = convergence(np.column_stack([column.ravel() for column in columns]), 4)
    assert_allclose(table.ess[:2], [16000, 16000 / 3], rtol=0.2)
    assert table.r_hat[:2].max() < 1.01 < 1.3 < table.r_hat[2]
    assert table.iloc[3].isna().all()


@pytest.mark.parametrize(("n_chains", "n_draws", "judged"), [(1, 21, True), (2, 3, False)])
def test_one_chain_is_judged_and_a_few_draws_are_not(n_chains, n_draws, judged):
    table = aft(None, n_chains=n_chains, n_draws=n_draws).fit(X, Y).diagnostics()
    assert table.index.tolist() == ["sigma"]
    assert table[["r_hat", "ess"]].notna().to_numpy().tolist() == [[judged, judged]]


def test_without_arviz(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match="pip install arviz"):
        model.to_arviz()


@pytest.mark.parametrize(("n_chains", "n_draws"), [(1, 23), (2, 8), (2, 11), (4, 250), (12, 85)])
def test_the_figures_are_those_of_arviz(n_chains, n_draws, monkeypatch):
    monkeypatch.setattr(summaries, "_VALUES_AT_ONCE", 7 * n_chains * n_draws)
    noise = np.random.default_rng(n_draws).normal(size=(5, n_chains, n_draws))
    chain = np.arange(n_chains)[:, None]
    sticky = [lfilter([1], [1, -memory], noise) for memory in (-0.9, 0, 0.5, 0.99)]
    tied = [noise.round(), 1.0 * (noise > 0.3)]
    values = np.vstack([*sticky, *tied, noise + chain, noise * (1 + chain), np.exp(3 * noise)])
    found = convergence(values.reshape(len(values), -1).T, n_chains)
    halves = values if n_chains > 1 else values[:, 0, :-1].reshape(len(values), 2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        assert_allclose(found.r_hat, [arviz.rhat(own) for own in halves], rtol=1e-9)
    assert_allclose(found.ess, [arviz.ess(own) for own in values], rtol=1e-9)


@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("shape", [(41, 3, 2000), (1, 1, 1), (7, 2, 5)])
def test_intervals_are_numpys_quantiles(shape, axis):
    draws = np.random.default_rng(0).normal(size=shape)
    draws[3:4, 1:2, 4:5] = np.nan
    before = draws.copy()
    expected = np.quantile(draws, [0.05, 0.95], axis=axis)
    assert_allclose(summaries.interval(draws, 0.9, axis), expected, rtol=0, atol=1e-12)
    assert_array_equal(draws, before)
