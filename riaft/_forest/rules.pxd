cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from numpy.random cimport bitgen_t

from .._kernels.loops cimport Loops


cdef enum:
    MAX_LEAVES = 128
    MAX_NODES = 255

cdef enum Kind:
    ORDERED = 0
    CATEGORICAL = 1
    CLUSTER = 2

# A row goes left when its bin is in first..last (ordered columns) or in the bit set `levels`.
# Bin 0 is "missing or unseen", so first == 0 sends missing values left.
cdef struct Rule:
    int column
    uint8_t first
    uint8_t last
    uint8_t* levels

cdef struct Node:
    Node* parent
    Node* left  # NULL in a leaf
    Node* right
    Rule rule
    uint64_t* left_rows  # a right child's rows are its parent's, less these
    bint is_left  # so that a proposal knows its place before it is linked in
    int depth
    int64_t open_weight  # of the columns that still have a rule to offer here
    double count
    double sum  # of weight * residual over the node's rows, from the latest pass
    double weight
    double value
    double change  # in `value`, not yet taken off the residuals


@cython.final
cdef class Columns:
    cdef const Loops* loops
    cdef readonly int n_columns
    cdef readonly Py_ssize_t n_rows, n_words
    cdef const uint8_t[::1] kind, has_missing
    cdef const int32_t[::1] n_levels
    cdef const uint8_t[:, ::1] bins
    cdef uint64_t[::1] all_rows
    # For clusters too many to fit in a bin: see runs_within_words.
    cdef const uint64_t[::1] run_rows
    cdef const int32_t[::1] run_cluster
    cdef const int64_t[::1] first_run

    cdef int64_t split(self, const Rule* rule, const uint64_t* rows, uint64_t* left) noexcept nogil


@cython.final
cdef class RulePrior:
    cdef Columns columns
    cdef const int32_t[::1] usable
    cdef double[:, ::1] share_left  # of the rows, by column and cut
    cdef int64_t[::1] weight, weight_below  # by column, and summed over `usable`
    cdef int64_t total_weight
    cdef int32_t[::1] guide  # where to start looking in `usable`, by equal shares of weight
    cdef double cluster_share  # above zero only where it is learned

    cdef void reweigh(self, const double* weights) noexcept nogil
    cdef inline int draw_column(self, bitgen_t* rng) noexcept nogil
    cdef int draw_open_column(self, const Node* node, bitgen_t* rng) noexcept nogil
    cdef bint is_open(self, const Node* node, int column) noexcept nogil
    cdef void draw(self, Node* node, bitgen_t* rng) noexcept nogil
    cdef bint nudge(self, Node* node, bitgen_t* rng) noexcept nogil
    cdef void settle(self, Node* node, bitgen_t* rng) noexcept nogil
    cdef bint parts_levels(self, const Node* node) noexcept nogil
    cdef double chance(self, const Node* node) noexcept nogil


cdef inline int rule_bytes(int kind, int n_levels) noexcept nogil:
    """The size of a stored rule: first and last, or one bit for each of the bins 0..n_levels."""
    return 2 if kind == ORDERED else n_levels // 8 + 1


cdef inline bint contains(const uint8_t* levels, int level) noexcept nogil:
    return (levels[level >> 3] >> (level & 7)) & 1


cdef inline void toggle(uint8_t* levels, int level) noexcept nogil:
    levels[level >> 3] ^= 1 << (level & 7)
