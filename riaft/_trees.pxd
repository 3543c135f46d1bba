cimport cython
from libc.stdint cimport uint8_t
from numpy.random cimport bitgen_t

from ._forest.evidence cimport Precisions
from ._forest.moves cimport Moves, Proposal
from ._forest.nodes cimport Nodes
from ._kernels.loops cimport Step, Tally
from ._forest.rules cimport MAX_LEAVES, MAX_NODES, Columns, Node
from ._forest.walks cimport Listing


cdef struct LeafTotals:
    double count
    double values
    double squares


@cython.final
cdef class Forest:
    cdef Columns columns
    cdef Nodes nodes
    cdef Moves moves
    cdef object generator
    cdef bitgen_t* rng
    cdef readonly int n_trees
    cdef double leaf_precision
    cdef Listing* trees

    # Changes to the trees that the residuals do not show yet: steps, and a constant for all rows.
    cdef Step steps[2 * MAX_LEAVES]
    cdef int n_steps
    cdef double constant
    cdef Tally tallies[MAX_NODES + 1]

    cdef int sweep(
        self, float* residual, const float* weight, double precision, const uint8_t* only
    ) except -1 nogil
    cdef double total_of(self, const float* weight) noexcept nogil
    cdef inline int update_tree(
        self, int index, float* residual, const float* weight, const Precisions* precisions,
        const uint8_t* only,
    ) except -1 nogil
    cdef inline void level(self, Proposal* move) noexcept nogil
    cdef inline void gather(
        self, Listing* tree, int n_more, float* residual, const float* weight, bint backwards
    ) noexcept nogil
    cdef void replace(self, Listing* tree, Node* old, Node* new) noexcept nogil
    cdef inline void draw_leaves(self, Listing* tree, const Precisions* precisions) noexcept nogil
    cdef double queue_changes(self, Node* node) noexcept nogil
    cdef void apply_changes(self, float* residual) noexcept nogil
    cdef void subtract_from(self, float* values) noexcept nogil
    cdef double draw_shift(self, double linear, double precision) noexcept nogil
    cdef double draw_leaf_variance(self, double shape, double scale) noexcept nogil
    cdef double draw_fading_variance(self, double scale) noexcept nogil
    cdef LeafTotals leaf_totals(self) noexcept nogil
