cimport cython

from .._forest.rules cimport Node, RulePrior
from .._trees cimport Forest


@cython.final
cdef class ColumnShares:
    cdef Forest forest
    cdef double[::1] prior, shares
    cdef double prior_total
    cdef double[::1] counts, spared  # for one draw

    cdef void restart(self) noexcept nogil
    cdef void update(self, Py_ssize_t n_done) noexcept nogil
    cdef inline double count(self, const Node* split, RulePrior rules) noexcept nogil
