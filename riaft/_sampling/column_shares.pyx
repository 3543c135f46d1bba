"""Learn each column's share of a forest's splits, under a Dirichlet prior (Linero 2018).

A split picks among the columns that are open at its node, so its chance is a ratio of weights. With
gamma weights, and an exponential wait for each split at the rate of its open columns, each weight
has a gamma conditional.
"""

import numpy as np

cimport cython

from .._forest.rules cimport Node, RulePrior
from .._kernels.random cimport exponential, gamma

# The iterations between draws of the shares, which change slowly.
cdef int EVERY = 3


@cython.final
cdef class ColumnShares:
    """The forest's first weights give the prior's mean. A column of the largest weight has the
    parameter `concentration`, and one of no weight stays out."""

    def __init__(self, Forest forest, double concentration):
        cdef RulePrior rules = forest.moves.rules
        self.forest = forest
        weights, usable = np.zeros(rules.weight.shape[0]), np.asarray(rules.usable)
        weights[usable] = np.asarray(rules.weight)[usable]
        self.prior = prior = concentration * weights / (weights.max(initial=0) or 1)
        self.prior_total = prior.sum()
        self.shares = prior / (self.prior_total or 1)
        self.counts, self.spared = np.zeros((2, len(weights)))

    def arrays(self):
        """The live parameters, for the chain to save and load."""
        return {"column_shares": np.asarray(self.shares)}

    cdef void restart(self) noexcept nogil:
        """Catch up with new shares."""
        cdef int tree
        cdef Node* root
        if self.prior_total == 0:
            return
        self.forest.moves.rules.reweigh(&self.shares[0])
        for tree in range(self.forest.n_trees):
            root = self.forest.trees[tree].root
            root.open_weight = self.forest.moves.rules.total_weight
            self.forest.nodes.mark_open_columns(root)

    cdef void update(self, Py_ssize_t n_done) noexcept nogil:
        cdef int tree, i, j
        cdef double waited = 0, total = 0
        if n_done % EVERY or self.prior_total == 0:
            return
        # The weights' sum is independent of the shares, and of the trees.
        cdef double rate = gamma(self.forest.rng, self.prior_total)
        self.counts[:] = 0
        self.spared[:] = 0
        for tree in range(self.forest.n_trees):
            for i in range(self.forest.trees[tree].n_splits):
                waited += self.count(self.forest.trees[tree].splits[i], self.forest.moves.rules)
        for j in range(self.shares.shape[0]):
            if self.prior[j]:
                self.shares[j] = max(gamma(self.forest.rng, self.prior[j] + self.counts[j]), 1e-100)
                self.shares[j] /= rate + max(waited - self.spared[j], 0)
                total += self.shares[j]
        for j in range(self.shares.shape[0]):
            self.shares[j] /= total
        self.restart()

    cdef inline double count(self, const Node* split, RulePrior rules) noexcept nogil:
        """Tally a split. Return its wait, which columns that are used up there are spared."""
        cdef const Node* child = split
        cdef int column
        if self.prior[split.rule.column] == 0:
            return 0
        cdef double wait = exponential(self.forest.rng) * rules.total_weight / split.open_weight
        self.counts[split.rule.column] += 1
        while child.parent != NULL:
            column = child.parent.rule.column
            if child.open_weight < child.parent.open_weight:
                self.spared[column] += wait
            child = child.parent
        return wait
