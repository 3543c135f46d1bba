import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tests.common import probit, trial

SETTINGS = {"n_trees": 20, "n_burn": 200, "n_draws": 100, "thin": 2}
CLUSTER_SD = 0.8


def probabilities(means):
    """Of each class having the largest utility, for means with the class on the last axis."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    gaps = means[..., :, None, None] - means[..., None, :, None] + nodes
    return (stats.norm.cdf(gaps).prod(axis=-2) / stats.norm.cdf(nodes)) @ weights / weights.sum()


def utilities(x):
    return np.column_stack([0.8 * x - 1, (x % 2) * 1.5, np.zeros(len(x))])


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.integers(0, 4, 1600), "site": np.arange(1600) % 32})
    intercepts = rng.normal(0, CLUSTER_SD, (32, 3))
    means = utilities(X.x) + intercepts[X.site]
    return X, (means + rng.normal(size=means.shape)).argmax(axis=1), intercepts


@pytest.fixture(scope="module")
def model(data):
    return probit(**SETTINGS).fit(*data[:2])


def test_probabilities_are_recovered_with_honest_intervals(data, model):
    X, _, intercepts = data
    X = X.drop_duplicates()
    truth, draws = probabilities(utilities(X.x) + intercepts[X.site]), model.sample_posterior(X)
    # A share of a cluster's 50 rows has this error, and its 32 clusters err independently.
    limit = np.sqrt(np.mean(truth * (1 - truth)) / 50) * (1 + 4 / np.sqrt(2 * 32))
    assert np.sqrt(np.mean((model.predict_proba(X) - truth) ** 2)) < limit
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    assert np.mean((low < truth) & (truth < high)) > 0.9 - 4 * np.sqrt(0.09 / 64)
    spread = model.diagnostics().estimate["cluster_sd"]
    assert spread == pytest.approx(CLUSTER_SD, rel=4 / np.sqrt(2 * 64))


def test_a_new_cluster_gets_the_mean_over_all_that_it_could_be(model):
    posterior, new = model._posterior, pd.DataFrame({"x": [0, 3], "site": -1})
    rows, draw = model._encode(new), np.array([7])
    trees = np.column_stack([forest.evaluate([rows], draw)[0, 0] for forest in posterior.forests])
    sd = np.sqrt(posterior.parameters["alpha"][7, 0] * posterior.parameters["tau2"][7, 0])
    rng = np.random.default_rng(0)
    noise = rng.normal(0, sd, (200_000, 2, 3)) + rng.normal(size=(200_000, 2, 3))
    winners = (posterior.centre + trees + noise).argmax(axis=2)
    shares = (winners[..., None] == np.arange(3)).mean(axis=0)
    assert_allclose(model.sample_posterior(new)[7], shares, atol=4 * 0.5 / np.sqrt(200_000))


def test_a_new_cluster_resembles_the_average_one(data, model):
    X, y, _ = data
    new = model.predict_proba(pd.DataFrame({"x": range(4), "site": -1}))
    observed = pd.crosstab(X.x, y, normalize="index")
    assert_allclose(new, observed, atol=4 * 0.5 / np.sqrt(400))


def test_relabelling_changes_only_monte_carlo_error(data):
    X, y, _ = data
    X, y, relabel = X[:300], y[:300], np.array([2, 0, 1])
    settings = SETTINGS | {"n_trees": 10, "n_chains": 16, "n_burn": 100, "thin": 1}

    def by_chain(labels, seed):
        fitted = probit(None, **settings, random_state=seed).fit(X[["x"]], labels)
        draws = fitted.sample_posterior(pd.DataFrame({"x": range(4)}))
        return draws.reshape(16, -1, 4, 3).mean(axis=1)

    one, other = by_chain(y, 0), by_chain(relabel[y], 1)[..., relabel]
    assert stats.ttest_ind(one, other).pvalue.min() > 2 * stats.norm.sf(4) / 12


def test_the_methods_agree(data, model):
    X = data[0][:50]
    draws, mean = model.sample_posterior(X), model.predict_proba(X)
    assert draws.shape == (200, 50, 3)
    assert_allclose(draws.sum(axis=2), 1, atol=1e-6)
    assert_allclose(draws.mean(axis=0), mean, atol=1e-6)
    assert_array_equal(model.predict(X), mean.argmax(axis=1))
    assert_array_equal(model.sample_posterior(X, n_draws=2), draws[[50, 150]])
    with pytest.raises(ValueError, match="only 200 draws"):
        model.sample_posterior(X, n_draws=201)


@pytest.mark.parametrize(
    "labels",
    [
        pd.array([False, True], "boolean"),
        pd.array([-5, 70], "Int64"),
        pd.array(["RP", "brachy"], "string"),
        pd.Categorical(["low", "top"], ["unused", "top", "low"]),
    ],
)
def test_class_labels_are_kept(labels):
    X, _ = trial()
    old = (X.age > 60).to_numpy(int)
    model = probit().fit(X, pd.Series(labels.take(old)))
    assert model.classes_.tolist() == list(labels)
    assert_array_equal(model.predict_proba(X), probit().fit(X, old).predict_proba(X))
