from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t

from .._kernels.loops cimport Loops
from .clusters cimport ClusterEffects
from .errors cimport NormalErrors


cdef class LatentTimes:
    cdef const Loops* loops
    cdef bitgen_t* rng
    cdef NormalErrors errors
    cdef float[::1] response, residual, lower, upper, entry
    cdef const int64_t[:, ::1] runs  # ranges of rows that hold all the censored ones
    cdef const int64_t[::1] censored, censored_starts
    cdef const int64_t[::1] late
    cdef double[::1] own  # each late row's own response, while others are folded into it
    cdef double least_survival

    cdef void impute(self) noexcept nogil
    cdef void slide_clusters(self, ClusterEffects effects) noexcept nogil
    cdef void fold_in_unseen(self) noexcept nogil
    cdef void drop_unseen(self) noexcept nogil
