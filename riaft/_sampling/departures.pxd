from .._forest.rules cimport Columns
from .._trees cimport Forest
from .column_shares cimport ColumnShares
from .linear_terms cimport LinearTerms


cdef class Departure:
    cdef readonly Forest forest
    cdef Departure next  # None in the last
    cdef ColumnShares shares  # None unless they are learned
    cdef LinearTerms terms  # None without any
    cdef Py_ssize_t first, n_rows
    cdef float[::1] residual, weight
    cdef double[::1] variance
    cdef double scale

    cdef void restart(self) noexcept nogil
    cdef void copy_in(self, const float* values, float* own) noexcept nogil
    cdef int update(
        self, float* residual, const float* weight, double precision, Py_ssize_t n_done
    ) except -1 nogil
    cdef void subtract_from(self, float* values) noexcept nogil
