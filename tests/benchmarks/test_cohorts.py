import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.cohorts import COHORTS, EXPLORING, REPORTING, Cohort, has, risk
from tests.monte_carlo import assert_zero_means


def exponential_times():
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    time = rng.exponential(np.exp(-x))
    return pd.DataFrame({"x": x, "site": np.arange(3000) % 10, "event": True, "time": time})


MADE_UP = Cohort("made up", "", exponential_times, lambda X: X.x, (0.2, 1, 3), "site", 2000)


def test_the_added_effect_stretches_one_arm_and_nothing_else():
    plain, added = MADE_UP.assign(3), MADE_UP.assign(3, 1.5)
    pd.testing.assert_frame_equal(plain.X, added.X)
    assert list(plain.X) == ["x", "site", "arm"]
    assert len(plain.y) == 2000
    assert_array_equal(plain.truth, 0)
    assert_allclose(added.y["time"] / plain.y["time"], np.where(plain.X["arm"] == "b", 1.5, 1))
    assert_array_equal(MADE_UP.assign(4).y, plain.y)
    assert (MADE_UP.assign(4).X["arm"] != plain.X["arm"]).any()


def test_true_weights_recover_the_truth():
    errors = []
    for X, y, truth, chance in (MADE_UP.assign(seed, 1.5) for seed in range(60)):
        weights = np.where(X["arm"] == "b", 1 / chance, -1 / (1 - chance))
        errors.append(weights @ (y["time"][:, None] <= MADE_UP.horizons) / len(y) - truth)
    assert_zero_means(dict(enumerate(np.transpose(errors))))


def test_an_absent_level_is_refused():
    with pytest.raises(ValueError, match="stage has no level '1'"):
        has(pd.Series([1, 2], name="stage"), "1")


def test_no_cohort_is_in_both_sets():
    assert len(COHORTS) == len(EXPLORING) + len(REPORTING)


# SurvSet's files were pickled by an older NumPy.
@pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")
@pytest.mark.parametrize("name", COHORTS)
def test_a_cohort_is_confounded_overlaps_and_is_followed(name):
    pytest.importorskip("SurvSet")
    cohort = COHORTS[name]
    crude = []
    for X, y, _, chance in map(cohort.assign, range(10)):
        b = X["arm"] == "b"
        crude.append(risk(y[b], cohort.horizons) - risk(y[~b], cohort.horizons))
        assert np.mean(abs(chance - 0.5) > 0.45) < 0.03
    assert np.max(abs(np.mean(crude, axis=0)) / np.std(crude, axis=0, ddof=1)) > 2
    assert (y["time"] > 0).all()
    assert np.mean(y["time"] > cohort.horizons[-1]) > 0.15
