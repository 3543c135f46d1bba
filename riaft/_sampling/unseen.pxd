cimport cython
from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t

from .latent cimport LatentTimes


@cython.final
cdef class Unseen:
    cdef bitgen_t* rng
    cdef LatentTimes latent
    cdef const int64_t[::1] late
    # Of each late row: its own weight and residual, and the residual once others are folded in.
    cdef float[::1] own_weight, own_residual, folded
    # For each late row and component: how many are unseen, and the sum of their errors.
    cdef float[:, :, ::1] sums

    cdef void fold_in(self) noexcept nogil
    cdef void unfold(self) noexcept nogil
