from numpy.random cimport bitgen_t

from .._kernels.loops cimport MAX_COMPONENTS, Loops
from .._trees cimport Forest


cdef class NormalErrors:
    cdef const Loops* loops
    cdef object generator
    cdef bitgen_t* rng
    cdef Py_ssize_t n_rows
    cdef double prior_shape, prior_scale
    cdef double[::1] share, mean, variance
    # Row i has the precision `precision * weight[i]`.
    cdef double precision
    cdef float[::1] weight
    cdef bint weighted
    cdef float[::1] label  # each row's component
    # By component, of those who died before entry: their number, their errors' sum, and squares.
    cdef double[:, ::1] unseen

    cdef void restart(self, float* errors) noexcept nogil
    cdef void add_means(self, float* values, double sign, float* weight) noexcept nogil
    cdef void update(self, float* residual, Forest forest) noexcept nogil


cdef class MixtureErrors(NormalErrors):
    cdef double concentration, mean_precision, largest_variance
    cdef double sums[MAX_COMPONENTS][3]  # as in `unseen`, of the rows when their labels were drawn

    cdef void draw_labels(self, float* values, bint add_means) noexcept nogil
    cdef void draw_components(self) noexcept nogil
