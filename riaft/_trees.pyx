"""The sum-of-trees sampler: one move and a leaf draw for each tree.

The caller owns the residuals, response minus all trees. Each split keeps a bit mask of the rows
that go left, so a tree is its rightmost leaf's value plus one masked step for each split. One
fused pass a tree takes the previous tree's change off the residuals and sums them under the masks
of this tree and of its move's candidates.
"""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport int32_t

from ._forest.evidence cimport precision_of, pull_on, share_sums
from ._forest.nodes cimport Cursor
from ._kernels.random cimport exponential, inverse_gamma, normal_from, source_of
from ._forest.rules cimport RulePrior, rule_bytes
from ._forest.walks cimport (
    fetch_listing,
    fetch_top,
    is_twig,
    list_nodes,
    mark_as_changed,
    set_leaves,
    splits_only_on,
)

from ._forest.draws import Trees

# A fading variance stays above this share of its prior's mean. Below it the trees are as good as
# gone, and a chain would take long to come back.
cdef double LEAST_FADING = 1e-4


@cython.final
cdef class Forest:
    """Trees whose leaves are N(0, leaf_sd^2) and that split with chance alpha (1 + depth)^-beta.

    The prior is cut off at MAX_LEAVES leaves a tree. All trees start as single leaves of zero.
    """

    def __init__(self, RulePrior rules, int n_trees, alpha, beta, leaf_sd, generator):
        self.columns, self.nodes = rules.columns, Nodes(rules.columns, rules)
        self.moves = Moves(self.nodes, alpha, beta, generator)
        self.generator, self.rng = generator, source_of(generator)
        self.n_trees, self.leaf_precision = n_trees, 1 / leaf_sd ** 2
        self.trees = <Listing*> PyMem_Calloc(n_trees, sizeof(Listing))
        if self.trees == NULL:
            raise MemoryError()
        cdef int tree
        for tree in range(n_trees):
            list_nodes(self.nodes.make(False, NULL, False), self.trees + tree)

    def __dealloc__(self):
        PyMem_Free(self.trees)

    cdef int sweep(
        self, float* residual, const float* weight, double precision, const uint8_t* only
    ) except -1 nogil:
        """Update each tree, given that row i has the precision `precision * weight[i]`.

        `weight` may be NULL. With `only`, trees move within those that split on no other columns.
        """
        cdef Precisions precisions = Precisions(precision, self.leaf_precision)
        cdef int tree
        self.tallies[0].weight = self.total_of(weight)
        for tree in range(self.n_trees):
            if only == NULL or splits_only_on(self.trees + tree, only):
                self.update_tree(tree, residual, weight, &precisions, only)
        self.apply_changes(residual)
        return 0

    cdef double total_of(self, const float* weight) noexcept nogil:
        cdef Tally total
        if weight == NULL:
            return self.columns.n_rows
        # A pass with no steps writes nothing.
        self.columns.loops.fused_pass(
            <float*> weight, NULL, self.columns.n_words, NULL, 0, &total, 1, False
        )
        return total.sum

    cdef inline int update_tree(
        self, int index, float* residual, const float* weight, const Precisions* precisions,
        const uint8_t* only,
    ) except -1 nogil:
        cdef Listing* tree = self.trees + index
        cdef Proposal move
        cdef Node* chosen
        move.tallies = &self.tallies[1 + tree.n_splits]
        self.moves.propose(tree, only, &move)
        if move.old != NULL and move.old.left != NULL:
            self.level(&move)
        # On small data, waiting for the trees' own memory is a tenth of their logic's time.
        if index + 2 < self.n_trees:
            fetch_listing(tree + 2)
            fetch_top(tree[1].root)
        self.gather(tree, move.n_tallies, residual, weight, index & 1)
        if move.old != NULL:
            chosen = self.moves.choose(&move, precisions)
            if chosen != move.old:
                self.replace(tree, move.old, chosen)
        self.draw_leaves(tree, precisions)
        return 0

    cdef inline void level(self, Proposal* move) noexcept nogil:
        """Give a move's subtrees one value throughout, so that the same residuals serve all."""
        cdef Node* old = move.old
        cdef Node* rightmost = old.right
        if is_twig(old):
            self.steps[self.n_steps] = Step(old.left_rows, rightmost.value - old.left.value)
            self.n_steps += 1
            old.value = old.left.value = rightmost.value
            return
        while rightmost.left != NULL:
            rightmost = rightmost.right
        set_leaves(move.nudged, rightmost.value)
        set_leaves(old, rightmost.value)
        self.queue_changes(old)

    cdef inline void gather(
        self, Listing* tree, int n_more, float* residual, const float* weight, bint backwards
    ) noexcept nogil:
        """Bring the residuals up to date, and sum them in a tree's nodes and in `n_more` tallies.

        Alternating directions starts each pass on the rows that are still in the cache.
        """
        cdef Tally* tallies = self.tallies
        cdef int i, n_tallies = 1 + tree.n_splits + n_more
        for i in range(tree.n_splits):
            tallies[i + 1].rows = tree.splits[i].left_rows
            tallies[i + 1].weight = tree.splits[i].left.count
        self.columns.loops.fused_pass(
            residual, weight, self.columns.n_words, self.steps, self.n_steps, tallies, n_tallies,
            backwards,
        )
        self.n_steps = 0
        for i in range(n_tallies):
            tallies[i].sum -= self.constant * tallies[i].weight
        tree.root.sum, tree.root.weight = tallies[0].sum, tallies[0].weight
        for i in range(tree.n_splits):
            share_sums(tree.splits[i], tallies + i + 1)

    cdef void replace(self, Listing* tree, Node* old, Node* new) noexcept nogil:
        if new.parent == NULL:
            tree.root = new
        elif new.is_left:
            new.parent.left = new
        else:
            new.parent.right = new
        self.nodes.release(old)
        list_nodes(tree.root, tree)

    cdef inline void draw_leaves(self, Listing* tree, const Precisions* precisions) noexcept nogil:
        """Draw them and queue their changes, as `queue_changes` does but without a walk."""
        cdef Node* node
        cdef double value
        cdef int i
        for i in range(tree.n_leaves):
            node = tree.leaves[i]
            value = normal_from(self.rng, pull_on(node, precisions), precision_of(node, precisions))
            node.change, node.value = value - node.value, value
        for i in range(tree.n_splits - 1, -1, -1):
            node = tree.splits[i]
            node.change = node.right.change
            self.steps[i] = Step(node.left_rows, node.left.change - node.change)
        self.n_steps = tree.n_splits
        self.constant += tree.root.change

    cdef double queue_changes(self, Node* node) noexcept nogil:
        """Queue a step for each split, and return the rightmost leaf's change, which all share."""
        if node.left == NULL:
            return node.change
        cdef double left = self.queue_changes(node.left), right = self.queue_changes(node.right)
        self.steps[self.n_steps] = Step(node.left_rows, left - right)
        self.n_steps += 1
        return right

    cdef void apply_changes(self, float* residual) noexcept nogil:
        self.steps[self.n_steps] = Step(&self.columns.all_rows[0], self.constant)
        self.columns.loops.fused_pass(
            residual, NULL, self.columns.n_words, self.steps, self.n_steps + 1, NULL, 0, False
        )
        self.n_steps, self.constant = 0, 0

    cdef void subtract_from(self, float* values) noexcept nogil:
        """Take the sum of the trees off a padded vector."""
        cdef int tree
        for tree in range(self.n_trees):
            mark_as_changed(self.trees[tree].root, 1)
            self.constant += self.queue_changes(self.trees[tree].root)
            if self.n_steps >= MAX_LEAVES // 2:
                self.apply_changes(values)
        self.apply_changes(values)

    cdef double draw_shift(self, double linear, double precision) noexcept nogil:
        """Lower the forest by a draw of delta, spread over all leaves, and return delta.

        The caller adds delta to another term, whose prior gives it the log density
        linear delta - precision delta^2 / 2. The fit, and so the likelihood, stays as it was.
        """
        cdef LeafTotals leaves = self.leaf_totals()
        cdef double pull = self.leaf_precision / self.n_trees
        cdef double delta = normal_from(
            self.rng, linear + leaves.values * pull, precision + leaves.count * pull / self.n_trees
        )
        cdef double each = delta / self.n_trees
        cdef int tree, i
        for tree in range(self.n_trees):
            for i in range(self.trees[tree].n_leaves):
                self.trees[tree].leaves[i].value -= each
        return delta

    cdef double draw_leaf_variance(self, double shape, double scale) noexcept nogil:
        """Draw the leaves' variance under an inverse-gamma prior, and use it from now on."""
        cdef LeafTotals leaves = self.leaf_totals()
        cdef double variance = inverse_gamma(
            self.rng, shape + leaves.count / 2, scale + leaves.squares / 2
        )
        self.leaf_precision = 1 / variance
        return variance

    cdef double draw_fading_variance(self, double scale) noexcept nogil:
        """The same, where the leaves' standard deviation is half-normal with this scale.

        It is a Metropolis step, whose proposal leaves out only the prior's exponential.
        """
        cdef LeafTotals leaves = self.leaf_totals()
        cdef double old = 1 / self.leaf_precision
        cdef double new = inverse_gamma(self.rng, (leaves.count - 1) / 2, leaves.squares / 2)
        if new > LEAST_FADING * scale ** 2 and 2 * scale ** 2 * exponential(self.rng) > new - old:
            self.leaf_precision = 1 / new
        return 1 / self.leaf_precision

    cdef LeafTotals leaf_totals(self) noexcept nogil:
        cdef LeafTotals totals = LeafTotals(0, 0, 0)
        cdef double value
        cdef int tree, i
        for tree in range(self.n_trees):
            totals.count += self.trees[tree].n_leaves
            for i in range(self.trees[tree].n_leaves):
                value = self.trees[tree].leaves[i].value
                totals.values += value
                totals.squares += value * value
        return totals

    def run(self, float[::1] residual, const float[::1] weight, double precision, int n_sweeps):
        """Sweep on its own, with a fixed precision. The arrays must be padded."""
        cdef Py_ssize_t size = 64 * self.columns.n_words
        if residual.shape[0] != size or weight is not None and weight.shape[0] != size:
            raise ValueError(f"The arrays must be padded to {size} rows.")
        cdef const float* weights = NULL
        if weight is not None:
            weights = &weight[0]
        for _ in range(n_sweeps):
            self.sweep(&residual[0], weights, precision, NULL)

    def save(self):
        """The current trees."""
        cdef const Listing* found
        cdef int tree, i, column
        cdef Py_ssize_t n_leaves = 0, size = 0
        for tree in range(self.n_trees):
            found = self.trees + tree
            n_leaves += found.n_leaves
            for i in range(found.n_splits):
                column = found.splits[i].rule.column
                size += rule_bytes(self.columns.kind[column], self.columns.n_levels[column])
        trees = Trees(
            np.empty(2 * n_leaves - self.n_trees, np.int32),
            np.empty(n_leaves, np.float32),
            np.empty(size, np.uint8),
        )
        cdef Cursor at = start_of(trees)
        for tree in range(self.n_trees):
            self.nodes.write(self.trees[tree].root, &at)
        return trees

    def load(self, trees):
        """Take over trees that a forest with the same columns saved."""
        if 2 * len(trees.values) - len(trees.columns) != self.n_trees:
            raise ValueError(f"These are not {self.n_trees} trees.")
        cdef Cursor at = start_of(trees)
        cdef int tree
        for tree in range(self.n_trees):
            self.nodes.release(self.trees[tree].root)
            list_nodes(self.nodes.read(NULL, False, &at), self.trees + tree)
        with nogil:
            for tree in range(self.n_trees):
                self.nodes.mark_open_columns(self.trees[tree].root)
                self.nodes.route_rows(self.trees[tree].root)


cdef Cursor start_of(trees):
    cdef const int32_t[::1] columns = trees.columns
    cdef const float[::1] values = trees.values
    cdef const uint8_t[::1] rules = trees.rules
    return Cursor(<int32_t*> &columns[0], <float*> &values[0], <uint8_t*> &rules[0])
