from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t

from .._kernels.loops cimport Loops
from .clusters cimport ClusterEffects
from .errors cimport NormalErrors

cdef enum:
    MAX_PERIODS = 20


cdef class LatentTimes:
    cdef const Loops* loops
    cdef bitgen_t* rng
    cdef NormalErrors errors
    cdef float[::1] response, residual, lower, upper, entry
    cdef const int64_t[:, ::1] runs  # ranges of rows that hold all the censored ones
    cdef const int64_t[::1] censored, censored_starts
    # The rows of each patient whose time may lie in several periods, and where each one's begin.
    cdef const int64_t[::1] crossing, crossing_starts
    cdef double least_survival

    cdef void impute(self) noexcept nogil
    cdef void slide_clusters(self, ClusterEffects effects) noexcept nogil
    cdef void place_among_periods(self, const int64_t* rows, int n_rows) noexcept nogil

    cdef inline double fit_of(self, Py_ssize_t row) noexcept nogil:
        """Without the mean of the row's own component."""
        cdef double mean = self.errors.mean[<int> self.errors.label[row]]
        return <double> self.response[row] - self.residual[row] - mean
