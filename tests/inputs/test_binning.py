import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riaft._inputs.binning import apply_edges, bin_edges


def binned(values):
    values = np.asarray(values, dtype=float)
    return apply_edges(values, bin_edges(values))


@settings(deadline=None, database=None, derandomize=True)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_few_values_get_a_bin_each(values):
    np.testing.assert_array_equal(binned(values), np.unique(values, return_inverse=True)[1] + 1)


def test_edges_lie_midway_and_new_values_fall_in_the_nearest_bin():
    edges = bin_edges(np.array([4.0, 0.0, 1.0]))
    assert edges.tolist() == [0.5, 2.5]
    values = np.array([-1e300, 2.4, 2.6, 1e300, np.nan])
    assert apply_edges(values, edges).tolist() == [1, 2, 3, 3, 0]


@pytest.mark.parametrize("n", [255, 256, 1000, 25_500])
def test_many_values_fill_the_bins_evenly(n):
    counts = np.bincount(binned(np.arange(n) ** 2))
    assert len(counts) == 256
    assert counts[0] == 0
    assert np.ptp(counts[1:]) <= 1


@pytest.mark.parametrize("spike", [-10, 0, 10])
def test_a_spike_leaves_the_other_bins_to_the_rest(spike):
    values = np.append(np.full(50_000, spike), np.random.default_rng(0).normal(size=1000))
    assert len(np.unique(binned(values))) == 255


def test_both_precisions_bin_alike():
    values = np.random.default_rng(0).uniform(100, 101, 100_000)
    np.testing.assert_array_equal(binned(values), binned(values.astype(np.float32)))


def test_a_large_offset_costs_no_bins():
    assert binned(1.7e9 + np.arange(1000)).max() == 255
