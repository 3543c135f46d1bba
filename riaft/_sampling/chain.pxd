from numpy.random cimport bitgen_t

from .._forest.rules cimport RulePrior
from .._kernels.loops cimport Loops
from .._trees cimport Forest
from .cluster_trees cimport ClusterTrees
from .clusters cimport ClusterEffects


cdef class Chain:
    cdef object generator
    cdef bitgen_t* rng
    cdef const Loops* loops
    cdef bint warming
    cdef Py_ssize_t n_rows
    # Some moves run in rotation, by this count of the iterations.
    cdef public Py_ssize_t n_done
    cdef list forests
    cdef void** forest_pointers
    cdef ClusterEffects effects  # None without clusters
    cdef ClusterTrees cluster_trees
    cdef float[:, ::1] response, residual
    cdef double[::1] leaf_variance  # None where it is fixed
    cdef double leaf_scale

    cdef int iterate(self) except -1 nogil
    cdef void recompute_residuals(self) noexcept nogil
    cdef void draw_leaf_variances(self) noexcept nogil
    cdef int update_clusters(self, const float* weight, double precision) except -1 nogil
