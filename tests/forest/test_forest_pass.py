"""The sampler's fused pass in each vector form: the sums that it takes, and what it leaves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from riaft._forest.draws import CATEGORICAL, CLUSTER, ORDERED
from tests.forest.reference import (
    Split,
    Table,
    TreePrior,
    leaves,
    padded,
    parse,
    predict,
    store,
)

COLUMNS = [
    (ORDERED, 255, False),
    (ORDERED, 5, True),
    (CATEGORICAL, 200, True),
    (CLUSTER, 300, False),
]


def leaf_numbers(tree, table):
    numbers = iter(range(len(leaves(tree))))

    def numbered(node):
        if not isinstance(node, Split):
            return next(numbers)
        return node._replace(left=numbered(node.left), right=numbered(node.right))

    return predict([numbered(tree)], table).astype(int)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("n_rows", "n_leaves"), [(1, 2), (13, 3), (65, 7), (4097, 9), (8300, 128)])
def test_without_noise_leaves_are_the_means_of_their_rows(form, n_rows, n_leaves, weighted):
    rng = np.random.default_rng(n_rows)
    table = Table.random(rng, n_rows, *COLUMNS)
    start = [TreePrior(table, 0.95, 0.5).draw_sized(rng, n_leaves)]
    response = predict(start, table) + rng.normal(1, 1, n_rows)
    weight = rng.uniform(0.5, 2, n_rows) if weighted else None
    forest = table.forest(1, 0.95, 0.5, 1.0, rng)
    forest.load(store(start, table))
    residual = padded(response - predict(start, table))
    for _ in range(4):
        forest.run(residual, padded(weight), 1e14, 3)
        (tree,) = parse(forest.save(), table)
        leaf = leaf_numbers(tree, table)
        sums = np.bincount(leaf, response * (weight if weighted else 1))
        means = sums[leaf] / np.bincount(leaf, weight)[leaf]
        # A right leaf's sum is a difference of float32 sums over many more rows than its own.
        assert_allclose(predict([tree], table), means, rtol=0, atol=5e-3)
        assert len(leaves(tree)) <= 128


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("n_rows", "sizes", "n_sweeps"),
    [(77, [1] * 20, 2000), (4133, [1] * 10, 300), (4133, [128, 128, 40], 50)],
    ids=["long", "two blocks", "large trees"],
)
def test_residuals_are_the_response_less_the_stored_trees(form, n_rows, sizes, n_sweeps, weighted):
    rng = np.random.default_rng(0)
    table = Table.random(rng, n_rows, *COLUMNS)
    start = [TreePrior(table, 0.95, 1.0).draw_sized(rng, size) for size in sizes]
    signal = np.sin(table.codes[0] / 40) * (table.codes[1] - 2)
    response = 2 * predict(start, table) + signal + rng.normal(0, 0.3, n_rows)
    forest = table.forest(len(sizes), 0.95, 1.0, 0.5, rng)
    forest.load(store(start, table))
    residual = padded(response - predict(start, table))
    forest.run(residual, padded(rng.uniform(0.5, 2, n_rows) if weighted else None), 10.0, n_sweeps)

    trees = parse(forest.save(), table)
    # Rounding errors of float32 add up like a random walk, with a few steps in each tree's update.
    drift = 2e-6 * np.sqrt(n_sweeps * sum(len(leaves(tree)) for tree in trees))
    assert_allclose(residual[:n_rows], response - predict(trees, table), rtol=0, atol=drift)
    assert residual[:n_rows].var() < 0.5 * (response - predict(start, table)).var()
    assert not residual[n_rows:].any()
