"""What all the generators promise."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from riaft.datasets import (
    make_clustered_survival,
    make_confounded_survival,
    make_prostate_registry,
    make_registry_survival,
)

GENERATORS = [
    make_clustered_survival,
    make_confounded_survival,
    make_prostate_registry,
    make_registry_survival,
]


@pytest.fixture(scope="module", params=GENERATORS)
def make(request):
    return request.param


@pytest.fixture(scope="module")
def data(make):
    return make(random_state=0)


def test_a_seed_fixes_the_data(make, data):
    again = make(random_state=np.random.default_rng(0))
    pd.testing.assert_frame_equal(again.X, data.X)
    assert_array_equal(again.y, data.y)
    assert not np.array_equal(make(random_state=np.random.RandomState(0)).y, data.y)


def test_pickles(data):
    copy = pickle.loads(pickle.dumps(data))
    pd.testing.assert_series_equal(copy.true_effect("rmst", 60), data.true_effect("rmst", 60))


@pytest.mark.parametrize(
    ("estimand", "horizon"),
    [("log_time", None), ("median_time", None), ("mean_time", None), ("survival", 5), ("rmst", 5)],
)
def test_average_effects_are_means_of_individual_ones(data, estimand, horizon):
    average = data.true_effect(estimand, horizon)
    individual = data.true_individual_effect(estimand, horizon)
    assert list(average.index) == list(combinations(data.true_propensity.columns, 2))
    assert average.index.names == ["treatment", "reference"]
    assert individual.index.equals(data.X.index)
    assert np.isfinite(individual).all(axis=None)
    assert_allclose(individual.mean(), average)


@pytest.mark.parametrize("estimand", ["survival", "rmst", "risk", "time_lost"])
def test_effects_are_differences_of_the_arms_own_values(data, estimand):
    own = data.true_outcome(estimand, 20)
    assert_allclose(data.true_individual_outcome(estimand, 20).mean(), own)
    assert_allclose(data.true_effect(estimand, 20), [a - b for a, b in combinations(own, 2)])


def test_time_ratio_is_exp_of_the_log_time_effect(data):
    assert_allclose(data.true_effect("time_ratio"), np.exp(data.true_effect()))
    assert_allclose(
        data.true_individual_effect("time_ratio"), np.exp(data.true_individual_effect())
    )


def test_propensities_are_calibrated(data):
    assert_allclose(data.true_propensity.sum(axis=1), 1)
    for arm, p in data.true_propensity.items():
        quarter = pd.qcut(p, 4)
        excess = ((data.X["treatment"] == arm) - p).groupby(quarter, observed=True).sum()
        variance = (p * (1 - p)).groupby(quarter, observed=True).sum()
        assert (excess.abs() < 4 * np.sqrt(variance)).all()


def test_intercepts_are_labelled_by_cluster(data):
    labels = data.cluster_intercepts.index
    assert list(labels) == sorted(data.X[labels.name].unique())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("hazard",), "estimand must be"),
        (("rmst",), "needs a positive"),
        (("survival", -1), "needs a positive"),
        (("survival", np.nan), "needs a positive"),
        (("rmst", "60"), "needs a positive"),
        (("log_time", 60), "takes no horizon"),
        (("risk", 60, "stroke"), "no competing causes"),
    ],
)
def test_bad_estimands(data, arguments, message):
    with pytest.raises(ValueError, match=message):
        data.true_effect(*arguments)


@pytest.mark.parametrize("generator", GENERATORS[:2])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_clusters", 0),
        ("n_clusters", True),
        ("cluster_size", 2.5),
        ("censoring", 1),
        ("censoring", np.nan),
        ("cluster_sd", -1),
        ("random_state", "seed"),
    ],
)
def test_bad_designs(generator, name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        generator(**{name: value})
