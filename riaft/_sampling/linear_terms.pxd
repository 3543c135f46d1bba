from numpy.random cimport bitgen_t

from .._kernels.loops cimport Loops
from .clusters cimport ClusterEffects


cdef class LinearTerms:
    cdef const Loops* loops
    cdef bitgen_t* rng
    cdef double prior_precision
    cdef double[::1] coefficients
    cdef const float[:, ::1] terms, within
    cdef const double[:, ::1] cluster_means
    # The latest step, which the next pass takes off the residuals: this many times that change.
    cdef float step
    cdef const float* change

    cdef void update(
        self, float* residual, const float* weight, double precision, ClusterEffects effects
    ) noexcept nogil
    cdef double draw_step(
        self, int term, const float* change, float* residual, const float* weight, double precision,
        double linear, double information,
    ) noexcept nogil
    cdef void subtract_from(self, float* values) noexcept nogil
