cimport cython
from libc.stdint cimport int32_t, int64_t

from .latent cimport LatentTimes

cdef enum:
    MAX_KNOTS = 40

# One stratum's broken line. Segment j ends at knot j; the one after the last knot has slope 1.
cdef struct Line:
    double height[MAX_KNOTS + 1]  # at the segment's anchor: its end, or else the last knot
    double slope[MAX_KNOTS + 1]

# A log likelihood in one segment's height and slope: its value, gradient and curvature.
cdef struct Expansion:
    double value
    double by_height
    double by_slope
    double height_height
    double height_slope
    double slope_slope

# Weighted sums over the events of a segment, of their distances from its anchor and their fits.
cdef struct EventSums:
    double count
    double weight
    double distance
    double distance_squared
    double fit
    double distance_fit


cdef class Cells:
    cdef const int32_t[::1] rows
    cdef const int64_t[::1] starts

    cdef void place_cell(
        self, Py_ssize_t cell, double height, double slope, float* out
    ) noexcept nogil


cdef class Bound(Cells):
    cdef const double[::1] distance


cdef class Tails(Cells):
    cdef double direction
    # Here each cell is padded to whole vectors, with rows that have a root of zero.
    cdef const int64_t[::1] padded_starts
    cdef float[::1] fit, root, along

    cdef void gather(self, LatentTimes latent, const double* shift) noexcept nogil
    cdef void expand(
        self, LatentTimes latent, int first_cell, int n_segments, const Line* line, Expansion* out
    ) noexcept nogil
    cdef void sum_cell(
        self, LatentTimes latent, Py_ssize_t first, Py_ssize_t n, double height, double slope,
        double* sums,
    ) noexcept nogil


cdef class Entries(Tails):
    pass


@cython.final
cdef class ScaleLikelihood:
    cdef LatentTimes latent
    cdef int n_segments
    cdef const double[::1] shift
    cdef Bound exact, from_below, from_above
    cdef Tails survivors, early, entries
    cdef double[:, ::1] sums

    cdef void gather(self, const Line* lines) noexcept nogil
    cdef void sum_events(self, const double* shift) noexcept nogil
    cdef void expand(self, int stratum, const Line* line, Expansion* out) noexcept nogil
    cdef void place_bounds(self, const Line* lines) noexcept nogil
    cdef void place_events(self, const Line* lines) noexcept nogil
    cdef void place(self, Cells bound, const Line* lines, float* out) noexcept nogil
