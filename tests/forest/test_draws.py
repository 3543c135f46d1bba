"""Stored trees: each vector form against a plain numpy evaluator, and the format's checks."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from riaft._forest.draws import CATEGORICAL, CLUSTER, ORDERED, ForestDraws
from tests.forest.reference import Table, TreePrior, predict, splits, store

COLUMNS = [
    (ORDERED, 255, True),
    (ORDERED, 3, True),
    (CATEGORICAL, 255, True),
    (CATEGORICAL, 8, True),
]


def random_draws(rng, n_rows, n_clusters):
    """Two draws: many small trees, and the largest trees there can be, bushy and one-sided."""
    table = Table.random(rng, n_rows, *COLUMNS, (CLUSTER, n_clusters, True))
    table.codes[:, -1] = table.n_levels
    prior = TreePrior(table, 0.95, 2.0)
    small = [prior.draw_sized(rng, 1 + size % 6) for size in range(25)]
    large = [prior.draw_sized(rng, 128, lean) for lean in (0.5, 0, 1)]
    forests = [small, small[:12] + large + small[15:]]
    stored = [store(forest, table) for forest in forests]
    return table, forests, ForestDraws.join(table.kind, table.n_levels, stored)


@pytest.mark.parametrize(
    ("n_rows", "n_clusters"), [(1, 3), (15, 255), (64, 7), (67, 256), (4097, 8), (8300, 700)]
)
def test_evaluate_matches_numpy(form, n_rows, n_clusters):
    table, forests, draws = random_draws(np.random.default_rng(n_rows), n_rows, n_clusters)
    assert draws.is_well_formed()
    for average in (False, True):
        found = draws.evaluate([table.rows], np.array([1, 0]), average_clusters=average)
        expected = [[predict(forest, table, average)] for forest in forests[::-1]]
        assert_allclose(found, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("changed", [[], [1], [3, 4]])
def test_versions_of_the_rows_each_get_their_own_prediction(form, changed):
    rng = np.random.default_rng(0)
    table, forests, draws = random_draws(rng, 130, 5)
    versions, expected = [], []
    for level in (1, 2, 3):
        table.codes[changed] = level
        versions.append(table.rows.take(np.arange(130)))
        expected.append([predict(forest, table) for forest in forests])
    found = draws.evaluate(versions, np.arange(2))
    assert_allclose(found.swapaxes(0, 1), expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("n_clusters", [5, 300])
def test_cluster_lift_is_the_gap_to_an_average_cluster(n_clusters):
    table, forests, draws = random_draws(np.random.default_rng(0), 130, n_clusters)
    expected = [predict(forest, table) - predict(forest, table, True) for forest in forests]
    assert_allclose(draws.cluster_lift(table.rows, np.arange(2)), expected, rtol=0, atol=1e-4)


def test_split_counts():
    _, forests, draws = random_draws(np.random.default_rng(0), 10, 5)
    columns = [split.column for forest in forests for tree in forest for split in splits(tree)]
    assert_array_equal(draws.split_counts(), np.bincount(columns))


def test_damaged_draws_are_not_well_formed():
    _, _, draws = random_draws(np.random.default_rng(0), 10, 5)
    damage = [
        {"n_trees": draws.n_trees + 1},
        {"values": draws.values[:-1]},
        {"values": draws.values.astype(float)},
        {"columns": draws.columns[::-1].copy()},
        {"columns": np.where(draws.columns == 0, np.int32(5), draws.columns)},
        {"n_levels": draws.n_levels // 2},
        {"kind": draws.kind[::-1].copy()},
        {"starts": draws.starts[::2].copy()},
    ]
    assert [change for change in damage if replace(draws, **change).is_well_formed()] == []
