"""One tree on a few small columns visits every tree as often as the exact posterior says."""

from collections import defaultdict
from functools import cache

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from riaft._forest.draws import CATEGORICAL, CLUSTER, ORDERED
from tests.forest.reference import Split, Table, TreePrior, goes_left, padded, parse, splits, store
from tests.monte_carlo import assert_zero_means

# Weak data and a deep prior spread the posterior, so that nudges often have splits below them.
ALPHA, BETA, LEAF_SD, PRECISION, N_ROWS = 0.9, 0.4, 0.7, 1.3, 14
N_BATCHES, BATCH = 100, 200


def exact_posterior(prior, response, weight, most_leaves):
    """{tree: mass}, with None for a leaf and only the bins that reach it in each rule."""

    @cache
    def evidence(rows):
        if not rows:
            return 1.0
        covariance = np.diag(1 / (PRECISION * weight[list(rows)])) + LEAF_SD**2
        return multivariate_normal(cov=covariance).pdf(response[list(rows)])

    @cache
    def subtrees(reach, rows, depth, room):
        chance = prior.split_chance(reach, depth)
        found = [(None, 1, (1 - chance) * evidence(rows))]
        for column, bins, rule_chance in prior.rules(reach) if room > 1 else ():
            side = goes_left(prior.table, column, bins)
            left_reach, right_reach = prior.children(reach, column, bins)
            left_rows, right_rows = (tuple(i for i in rows if side[i] == s) for s in (True, False))
            for left, n_left, a in subtrees(left_reach, left_rows, depth + 1, room - 1):
                for right, n_right, b in subtrees(
                    right_reach, right_rows, depth + 1, room - n_left
                ):
                    tree = Split(column, bins, left, right)
                    found.append((tree, n_left + n_right, chance * rule_chance * a * b))
        return found

    found = subtrees(prior.root, tuple(range(N_ROWS)), 0, most_leaves)
    return {tree: mass for tree, _, mass in found}


def essence(tree, prior, reach):
    """Drop the leaf values, and the sides of bins that cannot reach a split."""
    if not isinstance(tree, Split):
        return None
    left, right = prior.children(reach, tree.column, tree.bins)
    bins = tree.bins & reach[tree.column]
    return Split(
        tree.column, bins, essence(tree.left, prior, left), essence(tree.right, prior, right)
    )


def events(tree):
    """The tree itself, and coarser facts that add up an error spread thinly over many trees."""
    found = splits(tree)
    yield "tree", tree
    yield "columns", *(split.column for split in found)
    yield "splits", len(found)
    yield from {("rule", split.column, split.bins) for split in found}
    if found:
        sizes = len(splits(tree.left)), len(splits(tree.right))
        yield "root", tree.column, tree.bins
        yield "root with splits below", tree.column, len(tree.bins), sizes[0] > 0, sizes[1] > 0
        yield "root's side for missing values", 0 in tree.bins, sizes[1] > 0
        yield "balance", *sizes


def visit_counts(prior, exact, response, weight, rng, start=0.0, thin=15):
    """(batches, trees of `exact`), and how often the chain was in some other tree."""
    forest = prior.table.forest(1, prior.alpha, prior.beta, LEAF_SD, rng)
    forest.load(store([start], prior.table))
    residual, weight = padded(response), padded(weight)
    position = {tree: index for index, tree in enumerate(exact)}
    most_leaves = 1 + max(len(splits(tree)) for tree in exact)
    counts, known = np.zeros((N_BATCHES, len(exact) + 1)), {}
    forest.run(residual, weight, PRECISION, 1000)
    for batch in counts:
        for _ in range(BATCH):
            forest.run(residual, weight, PRECISION, thin)
            saved = forest.save()
            if len(saved.values) > most_leaves:
                batch[-1] += 1
                continue
            key = saved.columns.tobytes(), saved.rules.tobytes()
            if key not in known:
                (tree,) = parse(saved, prior.table)
                known[key] = position.get(essence(tree, prior, prior.root), -1)
            batch[known[key]] += 1
    return counts[:, :-1], counts[:, -1].sum()


def assert_visits_match(counts, exact):
    members = defaultdict(list)
    for index, tree in enumerate(exact):
        for event in events(tree):
            members[event].append(index)
    mass, totals = np.array(list(exact.values())), counts.sum(axis=1)
    mass /= mass.sum()
    excess, least_error = {}, {}
    for event, trees in members.items():
        p = mass[trees].sum()
        if min(p, 1 - p) * totals.sum() > 200:
            excess[event] = counts[:, trees].sum(axis=1) - p * totals
            least_error[event] = np.sqrt(p * (1 - p) * totals.sum()) / N_BATCHES
    assert len(excess) > 20
    assert_zero_means(excess, least_error)


CASES = {
    "many cuts": [(ORDERED, 7, False)],
    "two ordered": [(ORDERED, 4, False), (ORDERED, 2, False)],
    "missing values": [(ORDERED, 4, True)],
    "missing values and a constant": [(ORDERED, 2, True), (ORDERED, 1, False), (ORDERED, 2, False)],
    "categorical with missing values": [(CATEGORICAL, 3, True)],
    "categorical and ordered": [(CATEGORICAL, 3, False), (ORDERED, 2, False)],
    "weighted": [(CATEGORICAL, 2, False), (ORDERED, 2, True)],
    "unequal shares": [(ORDERED, 4, False), (CATEGORICAL, 2, False)],
    "cluster": [(ORDERED, 2, False), (CLUSTER, 2, False)],
}


@pytest.mark.parametrize("case", CASES)
def test_visits_match_the_exact_posterior(case):
    rng = np.random.default_rng(0)
    table = Table.random(rng, N_ROWS, *CASES[case])
    if case == "unequal shares":
        table.weights = np.array([0.8, 0.2])
    prior = TreePrior(table, ALPHA, BETA)
    assert [0 in codes for codes in table.codes] == [zero for *_, zero in CASES[case]]
    response = rng.normal(0.5 * (table.codes[0] % 2), 0.8)
    weight = rng.uniform(0.2, 4, N_ROWS) if case == "weighted" else None
    # A cluster column never runs out of rules, so there the comparison is within the small trees.
    most_leaves = 3 if case == "cluster" else 8
    exact = exact_posterior(
        prior, response, np.ones(N_ROWS) if weight is None else weight, most_leaves
    )
    counts, elsewhere = visit_counts(prior, exact, response, weight, rng)
    assert counts.sum() > 3000 if case == "cluster" else elsewhere == 0
    assert_visits_match(counts, exact)


@pytest.mark.parametrize("missing", [False, True], ids=["cuts", "missing"])
def test_a_root_that_only_nudges_can_move_follows_the_exact_posterior(missing):
    """Elsewhere, pruning and redrawing the root would hide most of an error in the nudge."""
    rng = np.random.default_rng(0)
    table = Table((ORDERED, 6, np.resize([1, 2, 3, 4, 5, 6, 0 if missing else 6], N_ROWS)))
    response, weight = rng.normal(0, 0.8, N_ROWS), np.full(N_ROWS, 0.05)
    # Two heavy rows hold the root's left child at the first cut, so the root is never a twig.
    response[:2], weight[:2] = [-2, 2], 30
    prior = TreePrior(table, ALPHA, 1.0)
    exact = {
        tree: mass
        for tree, mass in exact_posterior(prior, response, weight, 8).items()
        if tree and tree.left and tree.left.bins - {0} == {1}
    }
    start = Split(0, {1, 2}, Split(0, {1}, 0.0, 0.0), 0.0)
    counts, elsewhere = visit_counts(prior, exact, response, weight, rng, start, thin=40)
    assert elsewhere == 0
    assert_visits_match(counts, exact)
