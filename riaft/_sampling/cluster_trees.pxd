from libc.stdint cimport int64_t, uint8_t

from .._forest.rules cimport Node
from .._trees cimport Forest
from .clusters cimport ClusterEffects


cdef class ClusterTrees:
    cdef const int64_t[::1] starts
    cdef int n_clusters
    cdef bint splits_on_cluster
    cdef double[::1] share  # None unless it is learned
    cdef double for_cluster, for_others
    cdef const uint8_t[::1] cluster_level
    cdef bint any_cluster_level
    cdef float[::1] scratch, row_share

    cdef void restart(self, Forest forest) noexcept nogil
    cdef int update(
        self, Forest forest, float* residual, const float* weight, double precision,
        Py_ssize_t n_done,
    ) except -1 nogil
    cdef int trade_with_intercepts(
        self, Forest forest, ClusterEffects effects, int term
    ) except -1 nogil
    cdef double draw_share(self, Forest forest, double for_cluster, double others) noexcept nogil
    cdef int redraw_sides(
        self, Forest forest, Node* node, float* residual, const float* weight, double precision
    ) except -1 nogil
