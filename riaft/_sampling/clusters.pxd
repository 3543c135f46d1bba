from libc.stdint cimport int32_t, int64_t
from numpy.random cimport bitgen_t

from .._kernels.loops cimport Loops
from .._trees cimport Forest


cdef class ClusterEffects:
    cdef const Loops* loops
    cdef object generator
    cdef bitgen_t* rng
    cdef readonly int n_clusters
    cdef const int64_t[::1] starts
    cdef const float[:, ::1] design
    cdef const int32_t[::1] response, groups
    cdef const double[::1] mean_sd
    cdef bint half_t
    cdef double scale
    cdef double[:, ::1] values
    cdef double[::1] means, tau2, alpha
    cdef double[:, ::1] linear, information, previous

    cdef double variance(self, int group) noexcept nogil
    cdef void update(
        self, float[:, ::1] residuals, const float* weight, double precision
    ) noexcept nogil
    cdef void gather(
        self, int term, const float* residual, const float* weight, double precision
    ) noexcept nogil
    cdef void draw_values(self, int term, double variance) noexcept nogil
    cdef void draw_spread(self, int group) noexcept nogil
    cdef void rescale(self, int group) noexcept nogil
    cdef void trade_with_levels(self, int group) noexcept nogil
    cdef void trade_with_forest(self, int term, Forest forest) noexcept nogil
    cdef void subtract(self, int term, int cluster, double amount, float* values) noexcept nogil
