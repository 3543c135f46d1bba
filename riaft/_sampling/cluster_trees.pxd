from libc.stdint cimport int64_t, uint8_t

from .._forest.rules cimport Node
from .._trees cimport Forest
from .clusters cimport ClusterEffects


cdef class ClusterTrees:
    cdef ClusterEffects effects
    cdef const uint8_t[::1] cluster_level
    cdef bint any_cluster_level
    cdef float[::1] scratch, row_share

    cdef int trade_with_intercepts(self, Forest forest, int term) except -1 nogil
    cdef double draw_share(self, Forest forest, double for_cluster, double others) noexcept nogil
    cdef int redraw_sides(
        self, Forest forest, Node* node, float* residual, const float* weight, double precision
    ) except -1 nogil
