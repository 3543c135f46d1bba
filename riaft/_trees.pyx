"""The sum-of-trees sampler: one Metropolis move and a leaf draw for each tree.

The caller owns the residuals, response minus all trees. Each split keeps a bit mask of the rows
that go left, so a tree is its rightmost leaf's value plus one masked step for each split. One
fused pass a tree takes the previous tree's change off the residuals and sums them under this
tree's masks and the proposal's.

Every move replaces one subtree by another:

    grow     a leaf, by a split with a rule from the prior
    prune    a twig (a split with two leaves), by a leaf
    change   a twig, by one with a new rule from the prior; or any split, by a copy whose rule
             is nudged
"""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport exp, sqrt
from libc.stdint cimport int32_t

from ._forest.nodes cimport Cursor
from ._forest.random cimport below, inverse_gamma, normal_from, source_of, uniform
from ._forest.rules cimport rule_bytes
from ._forest.walks cimport Listing, is_twig, list_nodes, request_sums

from ._forest.draws import Trees

# The chance of each move in a tree that has a split. A single leaf always tries to grow.
cdef double GROW = 0.3, PRUNE = 0.3, REDRAW = 0.2


cdef bint splits_only_on(const Node* node, const uint8_t* only) noexcept nogil:
    return node.left == NULL or (
        only[node.rule.column]
        and splits_only_on(node.left, only)
        and splits_only_on(node.right, only)
    )


cdef void set_leaves(Node* node, double value) noexcept nogil:
    if node.left == NULL:
        node.change, node.value = value - node.value, value
    else:
        set_leaves(node.left, value)
        set_leaves(node.right, value)


cdef Tally* collect_sums(
    Node* node, double total, double weight, Tally* tally, bint weighted, double constant
) noexcept nogil:
    """Share a node's sums among its leaves. The residuals do not show `constant` yet."""
    node.sum, node.weight = total, weight
    if node.left == NULL:
        # In an empty leaf, whatever the subtractions left is rounding error.
        node.weight = max(weight, 0) if node.count else 0
        node.partial = total + node.weight * (node.value - constant) if node.count else 0
        return tally
    cdef double left_total = tally.sum, left_weight = tally.weight if weighted else node.left.count
    tally = collect_sums(node.left, left_total, left_weight, tally + 1, weighted, constant)
    return collect_sums(
        node.right, total - left_total, weight - left_weight, tally, weighted, constant
    )


# The likelihood of a subtree with its leaf values integrated out, as exp(fit / 2) / sqrt(width).
cdef struct Evidence:
    double fit
    double width


cdef void add_evidence(
    const Node* node, double precision, double leaf_precision, double sign, Evidence* evidence
) noexcept nogil:
    if node.left != NULL:
        add_evidence(node.left, precision, leaf_precision, sign, evidence)
        add_evidence(node.right, precision, leaf_precision, sign, evidence)
        return
    cdef double posterior = leaf_precision + precision * node.weight
    evidence.fit += sign * (precision * node.partial) ** 2 / posterior
    evidence.width *= posterior / leaf_precision if sign > 0 else leaf_precision / posterior


cdef double likelihood_ratio(
    const Node* new, const Node* old, double precision, double leaf_precision
) noexcept nogil:
    cdef Evidence evidence = Evidence(0, 1)
    add_ratio(new, old, precision, leaf_precision, &evidence)
    return exp(evidence.fit / 2) / sqrt(evidence.width)


cdef void add_ratio(
    const Node* new, const Node* old, double precision, double leaf_precision, Evidence* evidence
) noexcept nogil:
    # Going down both subtrees together keeps `width` from overflowing in a large one.
    if new.left != NULL and old.left != NULL:
        add_ratio(new.left, old.left, precision, leaf_precision, evidence)
        add_ratio(new.right, old.right, precision, leaf_precision, evidence)
    else:
        add_evidence(new, precision, leaf_precision, 1, evidence)
        add_evidence(old, precision, leaf_precision, -1, evidence)


cdef class Forest:
    """Trees whose leaves are N(0, leaf_sd^2) and that split with chance alpha (1 + depth)^-beta.

    The prior is cut off at MAX_LEAVES leaves a tree. All trees start as single leaves of zero.
    """

    def __init__(self, RulePrior rules, int n_trees, alpha, beta, leaf_sd, generator):
        self.rules, self.columns, self.nodes = rules, rules.columns, Nodes(rules.columns, rules)
        self.generator, self.rng = generator, source_of(generator)
        self.n_trees, self.leaf_precision = n_trees, 1 / leaf_sd ** 2
        for depth in range(MAX_LEAVES + 1):
            self.split_chance[depth] = alpha * (1.0 + depth) ** -beta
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
        cdef Tally* tallies = self.tallies
        cdef Node* level
        cdef double count
        self.propose(tree, &move)
        if move.new != NULL and (
            move.odds == 0 or only != NULL and not splits_only_on(move.new, only)
        ):
            self.nodes.release(move.new)
            move.new = NULL
        if move.new != NULL:
            self.nodes.route_rows(move.new)
            # With both subtrees level at one value, the same residuals serve them both.
            level = move.old
            while level.left != NULL:
                level = level.right
            set_leaves(move.new, level.value)
            set_leaves(move.old, level.value)
            self.queue_changes(move.old)

        cdef Tally* of_new = request_sums(self.roots[tree], tallies + 1)
        cdef Tally* end = of_new if move.new == NULL else request_sums(move.new, of_new)
        # Alternating directions starts each pass on the rows that are still in the cache.
        self.columns.loops.fused_pass(
            residual, weight, self.columns.n_words, self.steps, self.n_steps,
            tallies, end - tallies, tree & 1,
        )
        self.n_steps = 0
        count = self.columns.n_rows if weight == NULL else tallies.weight
        collect_sums(
            self.roots[tree], tallies.sum, count, tallies + 1, weight != NULL, self.constant
        )

        if move.new != NULL:
            collect_sums(
                move.new, move.old.sum, move.old.weight, of_new, weight != NULL, self.constant
            )
            move.odds *= likelihood_ratio(move.new, move.old, precision, self.leaf_precision)
            if uniform(self.rng) < move.odds:
                self.link(tree, move.new)
                self.nodes.release(move.old)
            else:
                self.nodes.release(move.new)
        self.draw_leaves(self.roots[tree], precision)
        self.constant += self.queue_changes(self.roots[tree])
        return 0

    cdef int propose(self, int tree, Proposal* move) except -1 nogil:
        """Draw a move. Its new subtree knows its parent, but is not linked in.

        A rule that is drawn from its prior cancels between the prior and proposal ratios, so
        shape_prior leaves out the top rule.
        """
        cdef Listing found
        cdef Node* old
        cdef int n_twigs
        list_nodes(self.roots[tree], &found)
        cdef double choice = uniform(self.rng) if found.n_splits else 0
        move.new, move.odds = NULL, 1

        if choice < GROW:
            old = found.leaves[below(self.rng, found.n_leaves)]
            if old.n_open == 0 or found.n_leaves == MAX_LEAVES:
                return 0
            n_twigs = found.n_twigs + (old.parent == NULL or not is_twig(old.parent))
            move.odds = (PRUNE / n_twigs) / ((GROW if found.n_splits else 1) / found.n_leaves)
            move.new = self.nodes.stand_in(old, True)
            self.rules.draw(move.new, self.rng)
        elif choice < GROW + PRUNE:
            old = found.twigs[below(self.rng, found.n_twigs)]
            move.odds = (GROW if found.n_splits > 1 else 1) / (found.n_leaves - 1)
            move.odds /= PRUNE / found.n_twigs
            move.new = self.nodes.stand_in(old, False)
        elif choice < GROW + PRUNE + REDRAW:
            old = found.twigs[below(self.rng, found.n_twigs)]
            move.new = self.nodes.stand_in(old, True)
            self.rules.draw(move.new, self.rng)
        else:
            old = found.splits[below(self.rng, found.n_splits)]
            move.new = self.nodes.copy(old, old.parent)
            move.odds = self.rules.nudge(move.new, self.rng)

        move.old = old
        if move.odds > 0:
            self.nodes.mark_open_columns(move.new)
            move.odds *= self.shape_prior(move.new) / self.shape_prior(old)
        return 0

    cdef void link(self, int tree, Node* node) noexcept nogil:
        if node.parent == NULL:
            self.roots[tree] = node
        elif node.is_left:
            node.parent.left = node
        else:
            node.parent.right = node

    cdef double shape_prior(self, const Node* node) noexcept nogil:
        """The prior of a subtree, apart from its top rule."""
        cdef double prior = self.split_chance[node.depth] if node.n_open else 0
        if node.left == NULL:
            return 1 - prior
        if node.left.left != NULL:
            prior *= self.rules.chance(node.left)
        if node.right.left != NULL:
            prior *= self.rules.chance(node.right)
        return prior * self.shape_prior(node.left) * self.shape_prior(node.right)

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
        cdef Listing found
        cdef int tree, i
        cdef double delta
        for tree in range(self.n_trees):
            list_nodes(self.roots[tree], &found)
            precision += found.n_leaves * self.leaf_precision / self.n_trees / self.n_trees
            for i in range(found.n_leaves):
                linear += found.leaves[i].value * self.leaf_precision / self.n_trees
        delta = normal_from(self.rng, linear, precision)
        for tree in range(self.n_trees):
            list_nodes(self.roots[tree], &found)
            for i in range(found.n_leaves):
                found.leaves[i].value -= delta / self.n_trees
        return delta

    cdef double draw_leaf_variance(self, double shape, double scale) noexcept nogil:
        """Draw the leaves' variance under an inverse-gamma prior, and use it from now on."""
        cdef Listing found
        cdef int tree, i
        for tree in range(self.n_trees):
            list_nodes(self.roots[tree], &found)
            shape += found.n_leaves / 2.0
            for i in range(found.n_leaves):
                scale += found.leaves[i].value ** 2 / 2
        self.leaf_precision = 1 / inverse_gamma(self.rng, shape, scale)
        return 1 / self.leaf_precision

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
