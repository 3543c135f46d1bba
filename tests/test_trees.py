"""The forest's interface. Its exactness is tested in forest/ and sampling/."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from riaft._forest.draws import CATEGORICAL, CLUSTER, ORDERED
from tests.forest.reference import Table, TreePrior, leaves, padded, parse, predict, store


@pytest.fixture
def table():
    columns = (ORDERED, 30, True), (CATEGORICAL, 70, True), (CLUSTER, 300, False)
    return Table.random(np.random.default_rng(0), 100, *columns)


def test_load_then_save_gives_the_same_trees(table):
    rng = np.random.default_rng(0)
    forest = table.forest(4, 0.95, 2.0, 1.0, rng)
    for sizes in ([1, 2, 9, 128], [128, 1, 1, 5], [1, 1, 1, 1]):
        trees = [TreePrior(table, 0.95, 2.0).draw_sized(rng, size) for size in sizes]
        forest.load(store(trees, table))
        assert parse(forest.save(), table) == trees


def test_one_seed_gives_one_chain_however_the_sweeps_are_grouped(table):
    saved = []
    for calls in ([60], [1, 29, 30]):
        forest = table.forest(5, 0.95, 2.0, 1.0, np.random.default_rng(0))
        residual = padded(np.sin(table.codes[0]))
        for n_sweeps in calls:
            forest.run(residual, None, 4.0, n_sweeps)
        saved.append(forest.save())
    for first, second in zip(*saved, strict=True):
        assert_array_equal(first, second)


def test_trees_stop_growing_at_128_leaves():
    rng = np.random.default_rng(0)
    table = Table((ORDERED, 255, np.arange(1, 256)))
    forest = table.forest(1, 0.95, 0.0, 1.0, rng)
    forest.run(padded(rng.normal(size=255)), None, 1e6, 10_000)
    assert len(forest.save().values) in (127, 128)


def test_constant_columns_leave_single_leaves():
    table = Table((ORDERED, 1, [1] * 9), (CATEGORICAL, 1, [1] * 9), (ORDERED, 0, [0] * 9))
    forest = table.forest(3, 0.95, 2.0, 1.0, np.random.default_rng(0))
    forest.run(padded(np.arange(9)), None, 1e8, 50)
    trees = parse(forest.save(), table)
    assert [len(leaves(tree)) for tree in trees] == [1, 1, 1]
    assert_allclose(predict(trees, table), 4, atol=1e-3)


def test_arrays_must_be_padded(table):
    forest = table.forest(2, 0.95, 2.0, 1.0, np.random.default_rng(0))
    short = np.ones(100, np.float32)
    for residual, weight in [(short, None), (padded(short), short)]:
        with pytest.raises(ValueError, match="padded to 128"):
            forest.run(residual, weight, 1.0, 1)


def test_load_refuses_another_number_of_trees(table):
    forest = table.forest(2, 0.95, 2.0, 1.0, np.random.default_rng(0))
    with pytest.raises(ValueError, match="not 2 trees"):
        forest.load(store([0.0, 0.0, 0.0], table))
