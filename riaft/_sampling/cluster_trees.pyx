"""Moves for trees that split on the cluster, or on columns that are constant within clusters."""

import numpy as np

from libc.math cimport exp
from libc.string cimport memset

from .._kernels.random cimport gamma, uniform
from .._forest.rules cimport CLUSTER, RulePrior, toggle
from .._forest.walks cimport Listing, mark_as_changed

from .._kernels.loops import padded_zeros

# Each iteration redraws the clusters' sides in one tree out of this many, in rotation.
cdef int SIDES = 8
# The iterations between draws of the cluster's share of the splits, which change slowly.
cdef int SHARE = 4


cdef class ClusterTrees:
    """The forest's rows are sorted by cluster: cluster k is starts[k]..starts[k + 1].

    With `share_prior`, the two numbers of a beta prior, the cluster's share of splits is learned.
    """

    def __init__(self, RulePrior rules, starts, share_prior=None):
        self.starts, self.n_clusters, n_rows = starts, len(starts) - 1, rules.columns.n_rows
        self.splits_on_cluster = CLUSTER in np.asarray(rules.columns.kind)
        self.share = None
        if share_prior is not None:
            self.for_cluster, self.for_others = share_prior
            self.share = np.array([self.for_cluster / sum(share_prior)])
        sizes = np.diff(starts)
        constant = np.zeros(rules.columns.n_columns + 1, np.uint8)
        for column in np.asarray(rules.usable):
            bins = np.asarray(rules.columns.bins)[column, :n_rows]
            constant[column] = np.array_equal(bins, bins[starts[:len(sizes)].repeat(sizes)])
        self.cluster_level, self.any_cluster_level = constant, constant.any()
        self.scratch, self.row_share = padded_zeros((2, n_rows), np.float32)
        np.asarray(self.row_share)[:n_rows] = 1 / sizes.repeat(sizes)

    def arrays(self):
        """The live parameters, for the chain to save and load."""
        return {} if self.share is None else {"cluster_share": np.asarray(self.share)}

    cdef void restart(self, Forest forest) noexcept nogil:
        """Catch up with a newly loaded share."""
        if self.share is not None:
            forest.moves.rules.cluster_share = self.share[0]

    cdef int update(
        self, Forest forest, float* residual, const float* weight, double precision,
        Py_ssize_t n_done,
    ) except -1 nogil:
        """One iteration's moves for the splits on the cluster."""
        cdef int tree = n_done % SIDES
        while self.splits_on_cluster and tree < forest.n_trees:
            self.redraw_sides(forest, forest.trees[tree].root, residual, weight, precision)
            tree += SIDES
        if self.share is not None and n_done % SHARE == 0:
            self.share[0] = self.draw_share(forest, self.for_cluster, self.for_others)
        return 0

    cdef int trade_with_intercepts(
        self, Forest forest, ClusterEffects effects, int term
    ) except -1 nogil:
        """Update the trees that are constant within clusters, holding tree + intercept fixed.

        Given the intercepts, the rows pin such trees down, so they would barely move. With the sum
        held fixed instead, their data are the K intercepts, each with the intercepts' variance.
        """
        cdef int64_t k, i
        cdef const int64_t* starts = &self.starts[0]
        if not self.any_cluster_level:
            return 0
        for k in range(self.n_clusters):
            for i in range(starts[k], starts[k + 1]):
                self.scratch[i] = effects.values[term, k]
        forest.sweep(
            &self.scratch[0], &self.row_share[0], 1 / effects.variance(0),
            &self.cluster_level[0],
        )
        for k in range(self.n_clusters):
            effects.values[term, k] = self.scratch[starts[k]]
        return 0

    cdef double draw_share(self, Forest forest, double for_cluster, double others) noexcept nogil:
        """Draw the cluster's share of the splits, under a beta prior, and use it from now on.

        A leaf with no other column left may have tried one. Drawing whether it did keeps the
        conditional a beta.
        """
        cdef const Listing* found
        cdef int tree, i
        cdef double chance, share = forest.moves.rules.cluster_share
        for tree in range(forest.n_trees):
            found = forest.trees + tree
            for i in range(found.n_splits):
                if forest.columns.kind[found.splits[i].rule.column] == CLUSTER:
                    for_cluster += 1
                else:
                    others += 1
            for i in range(found.n_leaves):
                if found.leaves[i].open_weight == 0:
                    chance = forest.moves.split_chances[found.leaves[i].depth]
                    others += uniform(forest.rng) * (1 - chance * share) < chance * (1 - share)
        for_cluster = max(gamma(forest.rng, for_cluster), 1e-100)
        forest.moves.rules.cluster_share = for_cluster / (for_cluster + gamma(forest.rng, others))
        return forest.moves.rules.cluster_share

    cdef int redraw_sides(
        self, Forest forest, Node* node, float* residual, const float* weight, double precision
    ) except -1 nogil:
        """At each split on the cluster, draw every cluster's side from its conditional."""
        if node.left == NULL:
            return 0
        self.redraw_sides(forest, node.left, residual, weight, precision)
        self.redraw_sides(forest, node.right, residual, weight, precision)
        if forest.columns.kind[node.rule.column] != CLUSTER:
            return 0

        # `change` is what each residual would gain if its cluster changed sides.
        cdef float* change = &self.scratch[0]
        cdef Node* mirror = forest.nodes.copy(node, node.parent)
        cdef int64_t k, i, first, n
        cdef double loss
        cdef double sums[2]
        cdef bint any_moved = False
        for i in range(self.n_clusters // 8 + 1):
            mirror.rule.levels[i] ^= 255
        forest.nodes.route_rows(mirror)
        memset(change, 0, forest.columns.n_rows * sizeof(float))
        mark_as_changed(node, -1)
        mark_as_changed(mirror, 1)
        # The two rightmost leaves cancel, so rows outside the node do not change.
        forest.queue_changes(node)
        forest.queue_changes(mirror)
        forest.apply_changes(change)
        forest.nodes.release(mirror)

        for k in range(self.n_clusters):
            first = self.starts[k]
            n = self.starts[k + 1] - first
            forest.columns.loops.project(change + first, residual + first, weight + first, n, sums)
            loss = precision * (sums[0] + sums[1] / 2)
            if loss < 40 and uniform(forest.rng) * (1 + exp(loss)) < 1:
                any_moved = True
                toggle(node.rule.levels, k + 1)
                forest.columns.loops.add_multiple(change + first, 1, n, residual + first)
        if uniform(forest.rng) < 0.5:  # a new cluster's side, on which the data are silent
            toggle(node.rule.levels, 0)
        if any_moved:
            forest.nodes.route_rows(node)
        return 0
