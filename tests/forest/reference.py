"""Trees in plain Python: the stored format, the predictions and the prior.

Nothing here calls the sampler. A tree is a leaf value or a `Split`. The prior is written in terms
of the sets of bins that reach a node, where the sampler walks up to the node's ancestors.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from riaft._forest.draws import CLUSTER, ORDERED, Trees
from riaft._forest.rules import Columns, RulePrior
from riaft._inputs import Rows
from riaft._kernels.loops import padded_zeros
from riaft._trees import Forest

MISSING_RULE = 0.25


class Split(NamedTuple):
    column: int
    bins: frozenset  # that go left
    left: object
    right: object


class Table:
    """Binned columns, each given as (kind, number of levels, bins). A cluster comes last."""

    def __init__(self, *columns):
        kind, n_levels, codes = zip(*columns, strict=True)
        self.kind, self.n_levels = np.array(kind, np.uint8), np.array(n_levels, np.int32)
        self.codes = np.array(codes, np.int32)
        self.n_rows = self.codes.shape[1]
        self.columns = list(zip(kind, n_levels, strict=True))
        self.weights = np.ones(len(kind))

    @classmethod
    def random(cls, rng, n_rows, *columns):
        """Columns given as (kind, number of levels, whether bin 0 occurs)."""
        return cls(*[(k, n, rng.integers(not zero, n + 1, n_rows)) for k, n, zero in columns])

    @property
    def rows(self):
        has_cluster = self.kind[-1] == CLUSTER
        cluster = self.codes[-1] if has_cluster else np.zeros(self.n_rows, np.int32)
        bins = self.codes[self.kind != CLUSTER].astype(np.uint8)
        return Rows(bins, cluster, np.empty((0, self.n_rows), np.float32))

    def forest(self, n_trees, alpha, beta, leaf_sd, rng):
        """The sampler under test, on these columns."""
        columns = Columns(self.kind, self.n_levels, self.rows.bins, self.rows.cluster)
        return Forest(RulePrior(columns, self.weights), n_trees, alpha, beta, leaf_sd, rng)


def padded(values):
    if values is None:
        return None
    result = padded_zeros((len(values),), np.float32)
    result[: len(values)] = values
    return result


def parse(trees, table):
    """Read the stored format."""
    columns, values = iter(trees.columns.tolist()), iter(trees.values.tolist())
    rules = iter(trees.rules.tolist())

    def read(column):
        if column < 0:
            return next(values)
        kind, n_levels = table.columns[column]
        if kind == ORDERED:
            bins = range(next(rules), next(rules) + 1)
        else:
            packed = [next(rules) for _ in range(n_levels // 8 + 1)]
            bins = [b for b in range(n_levels + 1) if packed[b // 8] >> b % 8 & 1]
        return Split(column, frozenset(bins), read(next(columns)), read(next(columns)))

    return [read(column) for column in columns]


def store(forest, table):
    """Write the stored format."""
    columns, values, rules = [], [], []
    for node in (node for tree in forest for node in nodes(tree)):
        if not isinstance(node, Split):
            columns.append(-1)
            values.append(node)
            continue
        columns.append(node.column)
        kind, n_levels = table.columns[node.column]
        if kind == ORDERED:
            rules += [min(node.bins), max(node.bins)]
        else:
            rules += sum(1 << b for b in node.bins).to_bytes(n_levels // 8 + 1, "little")
    return Trees(
        np.array(columns, np.int32), np.array(values, np.float32), np.array(rules, np.uint8)
    )


def nodes(tree):
    """Parents first, and left before right."""
    if not isinstance(tree, Split):
        return [tree]
    return [tree, *nodes(tree.left), *nodes(tree.right)]


def splits(tree):
    return [node for node in nodes(tree) if isinstance(node, Split)]


def leaves(tree):
    return [node for node in nodes(tree) if not isinstance(node, Split)]


def goes_left(table, column, bins):
    chosen = np.zeros(table.columns[column][1] + 1, bool)
    chosen[list(bins)] = True
    return chosen[table.codes[column]]


def predict(forest, table, average_clusters=False):
    def value(tree):
        if not isinstance(tree, Split):
            return tree
        left, right = value(tree.left), value(tree.right)
        if average_clusters and table.kind[tree.column] == CLUSTER:
            return (left + right) / 2
        return np.where(goes_left(table, tree.column, tree.bins), left, right)

    return sum(map(value, forest), np.zeros(table.n_rows))


class TreePrior:
    """`reach` holds, for each column, the bins that a node's ancestors let through."""

    def __init__(self, table, alpha, beta, cluster_share=None, weights=None):
        self.weights = table.weights if weights is None else weights
        self.table, self.alpha, self.beta, self.cluster_share = table, alpha, beta, cluster_share
        self.root = tuple(
            frozenset(range(0 if kind == CLUSTER or 0 in codes else 1, n_levels + 1))
            for (kind, n_levels), codes in zip(table.columns, table.codes, strict=True)
        )

    def split_chance(self, reach, depth):
        chance = self.alpha * (1 + depth) ** -self.beta if self.open_columns(reach) else 0.0
        is_last_resort = self.cluster_share is not None and len(self.open_columns(reach)) == 1
        return chance * self.cluster_share if is_last_resort else chance

    def open_columns(self, reach):
        return [
            column for column, bins in enumerate(reach) if len(bins) > 1 and self.weights[column]
        ]

    def column_chances(self, reach):
        weights = {column: self.weights[column] for column in self.open_columns(reach)}
        if self.cluster_share is not None and len(weights) > 1:
            others = sum(list(weights.values())[:-1])
            weights[len(reach) - 1] = others * self.cluster_share / (1 - self.cluster_share)
        return {column: weight / sum(weights.values()) for column, weight in weights.items()}

    def children(self, reach, column, bins):
        if self.table.columns[column][0] == CLUSTER:
            return reach, reach
        sides = reach[column] & bins, reach[column] - bins
        return [(*reach[:column], side, *reach[column + 1 :]) for side in sides]

    def rules(self, reach):
        """Every rule as (column, the bins of `reach` that go left, its chance)."""
        for column, of_column in self.column_chances(reach).items():
            kind, bins = self.table.columns[column][0], sorted(reach[column])
            if kind != ORDERED:
                sizes = range(len(bins) + 1) if kind == CLUSTER else range(1, len(bins))
                options = [(left, 1) for size in sizes for left in combinations(bins, size)]
            elif bins[0] > 0:
                options = [(bins[:end], 1) for end in range(1, len(bins))]
            else:
                cuts = [bins[start:end] for end in range(2, len(bins)) for start in (0, 1)]
                options = [([0], MISSING_RULE)]
                options += [(left, (1 - MISSING_RULE) / len(cuts)) for left in cuts]
            total = sum(weight for _, weight in options) / of_column
            yield from ((column, frozenset(left), weight / total) for left, weight in options)

    def expected_splits(self, deepest=25):
        """The mean number of splits that a tree has on each column."""

        @cache
        def below(reach, depth):
            counts = np.zeros(len(reach))
            for column, bins, chance in self.rules(reach) if depth < deepest else ():
                counts[column] += chance
                for child in self.children(reach, column, bins):
                    counts += chance * below(child, depth + 1)
            return self.split_chance(reach, depth) * counts

        return below(self.root, 0)

    def draw_rule(self, rng, reach):
        chances = self.column_chances(reach)
        bounds = np.cumsum(list(chances.values()))[:-1]
        column = list(chances)[bounds.searchsorted(rng.random())]
        kind, n_levels = self.table.columns[column]
        while kind != ORDERED:
            bins = frozenset(np.flatnonzero(rng.random(n_levels + 1) < 0.5).tolist())
            if kind == CLUSTER or 0 < len(bins & reach[column]) < len(reach[column]):
                return column, bins
        cuts = sorted(reach[column] - {0})[:-1]
        if 0 in reach[column] and (not cuts or rng.random() < MISSING_RULE):
            return column, frozenset([0])
        cut = cuts[rng.integers(len(cuts))]
        missing_left = 0.5 if 0 in self.root[column] else np.mean(self.table.codes[column] <= cut)
        return column, frozenset(range(0 if rng.random() < missing_left else 1, cut + 1))

    def draw(self, rng, leaf_sd, reach=None, depth=0):
        reach = reach or self.root
        if rng.random() >= self.split_chance(reach, depth):
            return rng.normal(0, leaf_sd)
        column, bins = self.draw_rule(rng, reach)
        sides = self.children(reach, column, bins)
        return Split(column, bins, *(self.draw(rng, leaf_sd, side, depth + 1) for side in sides))

    def draw_sized(self, rng, n_leaves, lean=0.5, reach=None):
        """A tree in the prior's support, with about the share `lean` of its leaves on the left."""
        reach = reach or self.root
        if n_leaves == 1 or not self.open_columns(reach):
            return float(np.float32(rng.normal()))
        column, bins = self.draw_rule(rng, reach)
        left, right = self.children(reach, column, bins)
        n_left = 1 + rng.binomial(n_leaves - 2, lean)
        return Split(
            column,
            bins,
            self.draw_sized(rng, n_left, lean, left),
            self.draw_sized(rng, n_leaves - n_left, lean, right),
        )
