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

from ._forest.evidence cimport collect_sums
from ._forest.moves cimport Proposal
from ._forest.nodes cimport Cursor
from ._kernels.random cimport inverse_gamma, normal_from, source_of
from ._forest.rules cimport RulePrior, rule_bytes
from ._forest.walks cimport (
    Listing,
    add_leaves,
    list_nodes,
    lower_leaves,
    mark_as_changed,
    request_sums,
    set_leaves,
    splits_only_on,
)

from ._forest.draws import Trees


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
        self.roots = <Node**> PyMem_Calloc(n_trees, sizeof(Node*))
        if self.roots == NULL:
            raise MemoryError()
        for tree in range(n_trees):
            self.roots[tree] = self.nodes.make(False, NULL, False)

    def __dealloc__(self):
        PyMem_Free(self.roots)

    cdef int sweep(
        self, float* residual, const float* weight, double precision, const uint8_t* only
    ) except -1 nogil:
        """Update each tree, given that row i has the precision `precision * weight[i]`.

        `weight` may be NULL. With `only`, trees move within those that split on no other columns.
        """
        cdef int tree
        for tree in range(self.n_trees):
            if only == NULL or splits_only_on(self.roots[tree], only):
                self.update_tree(tree, residual, weight, precision, only)
        self.apply_changes(residual)
        return 0

    cdef int update_tree(
        self, int tree, float* residual, const float* weight, double precision, const uint8_t* only
    ) except -1 nogil:
        cdef Proposal move
        cdef Node* chosen
        self.moves.propose(self.roots[tree], only, &move)
        if move.n_new:
            self.level(&move)
        self.gather(self.roots[tree], &move, residual, weight, tree & 1)
        if move.n_new:
            chosen = self.moves.choose(&move, precision, self.leaf_precision)
            if chosen != move.old:
                self.link(tree, chosen)
                self.nodes.release(move.old)
        self.draw_leaves(self.roots[tree], precision)
        self.constant += self.queue_changes(self.roots[tree])
        return 0

    cdef void level(self, Proposal* move) noexcept nogil:
        """Give all leaves of a move's subtrees one value, so that the same residuals serve all."""
        cdef Node* rightmost = move.old
        cdef int i
        while rightmost.left != NULL:
            rightmost = rightmost.right
        for i in range(move.n_new):
            set_leaves(move.new[i], rightmost.value)
        set_leaves(move.old, rightmost.value)
        self.queue_changes(move.old)

    cdef void gather(
        self, Node* root, Proposal* move, float* residual, const float* weight, bint backwards
    ) noexcept nogil:
        """Bring the residuals up to date, and sum them in each node of a tree and its candidates.

        Alternating directions starts each pass on the rows that are still in the cache.
        """
        cdef Tally* total = self.tallies
        cdef Tally* tally = request_sums(root, total + 1)
        cdef bint weighted = weight != NULL
        cdef int i
        for i in range(move.n_new):
            tally = request_sums(move.new[i], tally)
        self.columns.loops.fused_pass(
            residual, weight, self.columns.n_words, self.steps, self.n_steps,
            total, tally - total, backwards,
        )
        self.n_steps = 0
        if not weighted:
            total.weight = self.columns.n_rows
        tally = collect_sums(root, total.sum, total.weight, total + 1, weighted, self.constant)
        for i in range(move.n_new):
            tally = collect_sums(
                move.new[i], move.old.sum, move.old.weight, tally, weighted, self.constant
            )

    cdef void link(self, int tree, Node* node) noexcept nogil:
        if node.parent == NULL:
            self.roots[tree] = node
        elif node.is_left:
            node.parent.left = node
        else:
            node.parent.right = node

    cdef void draw_leaves(self, Node* node, double precision) noexcept nogil:
        if node.left != NULL:
            self.draw_leaves(node.left, precision)
            self.draw_leaves(node.right, precision)
            return
        cdef double value = normal_from(
            self.rng, precision * node.partial, self.leaf_precision + precision * node.weight
        )
        node.change, node.value = value - node.value, value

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
            mark_as_changed(self.roots[tree], 1)
            self.constant += self.queue_changes(self.roots[tree])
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
        cdef int tree
        for tree in range(self.n_trees):
            lower_leaves(self.roots[tree], delta / self.n_trees)
        return delta

    cdef double draw_leaf_variance(self, double shape, double scale) noexcept nogil:
        """Draw the leaves' variance under an inverse-gamma prior, and use it from now on."""
        cdef LeafTotals leaves = self.leaf_totals()
        cdef double variance = inverse_gamma(
            self.rng, shape + leaves.count / 2, scale + leaves.squares / 2
        )
        self.leaf_precision = 1 / variance
        return variance

    cdef LeafTotals leaf_totals(self) noexcept nogil:
        cdef LeafTotals totals = LeafTotals(0, 0, 0)
        cdef int tree
        for tree in range(self.n_trees):
            add_leaves(self.roots[tree], &totals)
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
        cdef Listing found
        cdef int tree, i, column
        cdef Py_ssize_t n_leaves = 0, size = 0
        for tree in range(self.n_trees):
            list_nodes(self.roots[tree], &found)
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
            self.nodes.write(self.roots[tree], &at)
        return trees

    def load(self, trees):
        """Take over trees that a forest with the same columns saved."""
        if 2 * len(trees.values) - len(trees.columns) != self.n_trees:
            raise ValueError(f"These are not {self.n_trees} trees.")
        cdef Cursor at = start_of(trees)
        cdef int tree
        for tree in range(self.n_trees):
            self.nodes.release(self.roots[tree])
            self.roots[tree] = self.nodes.read(NULL, False, &at)
        with nogil:
            for tree in range(self.n_trees):
                self.nodes.mark_open_columns(self.roots[tree])
                self.nodes.route_rows(self.roots[tree])


cdef Cursor start_of(trees):
    cdef const int32_t[::1] columns = trees.columns
    cdef const float[::1] values = trees.values
    cdef const uint8_t[::1] rules = trees.rules
    return Cursor(<int32_t*> &columns[0], <float*> &values[0], <uint8_t*> &rules[0])
