cimport cython
from libc.stdint cimport int32_t, uint8_t, uint64_t

from .rules cimport Columns, Node, RulePrior


# A position in the three streams of stored trees.
cdef struct Cursor:
    int32_t* column
    float* value
    uint8_t* rule


@cython.final
cdef class Nodes:
    cdef Columns columns
    cdef RulePrior rules
    cdef list memory
    cdef Node* free_leaves
    cdef Node* free_splits
    cdef Py_ssize_t level_words
    cdef uint64_t[::1] scratch

    cdef int add_spares(self, bint splits) except -1
    cdef Node* make(self, bint split, Node* parent, bint is_left) except NULL nogil
    cdef Node* make_twig(self) except NULL nogil
    cdef void copy_rule(self, const Node* node, Node* other) noexcept nogil
    cdef Node* copy(self, const Node* node, Node* parent) except NULL nogil
    cdef void release(self, Node* node) noexcept nogil
    cdef const uint64_t* rows_of(self, const Node* node) noexcept nogil
    cdef void mark_open_columns(self, Node* node) noexcept nogil
    cdef void route_rows(self, Node* node) noexcept nogil
    cdef void write(self, const Node* node, Cursor* at) noexcept nogil
    cdef Node* read(self, Node* parent, bint is_left, Cursor* at) except NULL nogil
