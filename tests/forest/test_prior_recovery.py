"""With the likelihood off, the sampler draws the trees that a direct sampler of the prior does."""

import numpy as np
import pytest
from scipy import stats

from riaft._forest.draws import CATEGORICAL, CLUSTER, ORDERED
from tests.forest.reference import Split, Table, TreePrior, leaves, padded, parse, splits
from tests.monte_carlo import FALSE_ALARM, assert_zero_means

N_TREES, LEAF_SD = 3000, 0.3


def depth(tree):
    return 1 + max(depth(tree.left), depth(tree.right)) if isinstance(tree, Split) else 0


def describe(tree, table):
    found = splits(tree)
    facts = {"splits": len(found), "depth": depth(tree)}
    facts |= {f"{size} splits": len(found) == size for size in range(5)}
    for column, (kind, n_levels) in enumerate(table.columns):
        rules = [split.bins for split in found if split.column == column]
        facts[column, "splits"] = len(rules)
        facts[column, "missing goes left"] = sum((0 in bins) - 0.5 for bins in rules)
        facts[column, "bins that go left"] = sum(len(bins) - n_levels / 2 for bins in rules)
        if kind == ORDERED:
            facts[column, "missing against present"] = rules.count({0})
            facts[column, "side by cut"] = sum(
                ((0 in bins) - 0.5) * (max(bins) - n_levels / 2) for bins in rules
            )
    return facts


WIDE = [
    (ORDERED, 255, False),
    (ORDERED, 40, True),
    (ORDERED, 1, False),
    (CATEGORICAL, 11, True),
    (CLUSTER, 300, False),
]
NARROW = [(ORDERED, 3, True), (ORDERED, 1, True), (CATEGORICAL, 3, False)]


@pytest.mark.parametrize(
    ("columns", "weights", "alpha", "beta"),
    [
        (WIDE, [0.5, 2, 1, 0.5, 2], 0.95, 2.0),
        (NARROW, [1, 1, 1], 0.8, 0.8),
        # Once the heavy column is used up, drawing until an open one comes would never end.
        (NARROW, [1e-9, 1, 3e-9], 0.8, 0.8),
    ],
    ids=["wide", "narrow", "lopsided"],
)
def test_trees_follow_the_prior(columns, weights, alpha, beta):
    rng = np.random.default_rng(0)
    table = Table.random(rng, 60, *columns)
    table.codes[0] = np.minimum(table.codes[0], rng.permutation(table.codes[0]))
    table.codes[1, 0] = 0
    table.weights = np.array(weights)
    # At zero precision the trees of a forest are independent chains.
    forest = table.forest(N_TREES, alpha, beta, LEAF_SD, rng)
    forest.run(padded(np.zeros(60)), None, 0.0, 300)
    sampled = parse(forest.save(), table)
    prior = TreePrior(table, alpha, beta)
    direct = [prior.draw(rng, LEAF_SD) for _ in range(N_TREES)]

    ours, theirs = ([describe(tree, table) for tree in trees] for trees in (sampled, direct))
    differences = {
        name: np.array([a[name] - b[name] for a, b in zip(ours, theirs, strict=True)])
        for name in ours[0]
    }
    assert_zero_means({name: values for name, values in differences.items() if values.any()})
    values = [value for tree in sampled for value in leaves(tree)]
    assert stats.kstest(values, stats.norm(0, LEAF_SD).cdf).pvalue > FALSE_ALARM


def test_the_reference_sampler_agrees_with_the_reference_rules():
    rng = np.random.default_rng(1)
    prior = TreePrior(Table.random(rng, 60, *NARROW, (CLUSTER, 2, False)), 0.8, 1.0)
    columns = [[split.column for split in splits(prior.draw(rng, 1))] for _ in range(N_TREES)]
    assert_zero_means(
        {
            column: [used.count(column) - expected for used in columns]
            for column, expected in enumerate(prior.expected_splits())
        }
    )
