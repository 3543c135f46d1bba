from libc.stdint cimport uint8_t
from numpy.random cimport bitgen_t

from ._forest.nodes cimport Nodes
from ._forest.rows cimport Step, Tally
from ._forest.rules cimport MAX_LEAVES, MAX_NODES, Columns, Node, RulePrior


# A subtree, and the one that may replace it.
cdef struct Proposal:
    Node* old
    Node* new  # NULL when there is nothing to decide
    double odds  # the prior ratio times the proposal ratio


cdef class Forest:
    cdef Columns columns
    cdef RulePrior rules
    cdef Nodes nodes
    cdef object generator
    cdef bitgen_t* rng
    cdef readonly int n_trees
    cdef double leaf_precision
    cdef double split_chance[MAX_LEAVES + 1]
    cdef Node** roots

    # Changes to the trees that the residuals do not show yet: steps, and a constant for all rows.
    cdef Step steps[2 * MAX_LEAVES]
    cdef int n_steps
    cdef double constant
    cdef Tally tallies[MAX_NODES + 1]

    cdef int sweep(
        self, float* residual, const float* weight, double precision, const uint8_t* only
    ) except -1 nogil
    cdef int update_tree(
        self, int tree, float* residual, const float* weight, double precision, const uint8_t* only
    ) except -1 nogil
    cdef int propose(self, int tree, Proposal* proposal) except -1 nogil
    cdef void link(self, int tree, Node* node) noexcept nogil
    cdef double shape_prior(self, const Node* node) noexcept nogil
    cdef void draw_leaves(self, Node* node, double precision) noexcept nogil
    cdef double queue_changes(self, Node* node) noexcept nogil
    cdef void apply_changes(self, float* residual) noexcept nogil
    cdef void subtract_from(self, float* values) noexcept nogil
    cdef double draw_shift(self, double linear, double precision) noexcept nogil
    cdef double draw_leaf_variance(self, double shape, double scale) noexcept nogil


cdef inline void mark_as_changed(Node* node, double sign) noexcept nogil:
    """Make queue_changes subtract (1) or add back (-1) a whole subtree."""
    if node.left == NULL:
        node.change = sign * node.value
    else:
        mark_as_changed(node.left, sign)
        mark_as_changed(node.right, sign)
