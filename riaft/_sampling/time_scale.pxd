from numpy.random cimport bitgen_t

from .scale_likelihood cimport MAX_KNOTS, Line, ScaleLikelihood

cdef enum:
    MAX_SIZE = MAX_KNOTS + 1

# A log density near a point. L is the factor of its curvature, and `pull` is L^-1 its gradient.
cdef struct Local:
    double value
    double pull[MAX_SIZE]
    double factor[MAX_SIZE * MAX_SIZE]


cdef class TimeScale:
    cdef bitgen_t* rng
    cdef ScaleLikelihood likelihood
    cdef TimeScale next  # the following period's, or None
    cdef int n_knots, n_strata, pin
    cdef const double[::1] knots
    cdef const double[:, ::1] event_shares
    cdef double level_sd, mean_sd, correlation, degrees, step_scale, departure_scale
    # The prior precision of this period's part of the mean log slope, and the other periods' parts.
    cdef double own_precision, elsewhere
    cdef double[:, ::1] parameters, previous, line_memory
    cdef double[::1] shared, variances
    cdef Line* lines

    cdef void place_bounds(self) noexcept nogil
    cdef double mean_part(self) noexcept nogil
    cdef double mean_from_here(self) noexcept nogil
    cdef void update(self, bint warming, bint together, double earlier) noexcept nogil
    cdef void step(self, int first, int last, bint together, bint warming) noexcept nogil
    cdef void move(self, int first, int last, bint together, const double* change) noexcept nogil
    cdef void undo(self) noexcept nogil
    cdef void trace(self, int stratum) noexcept nogil
    cdef bint expand(self, int first, int last, bint together, Local* out) noexcept nogil
    cdef void add_likelihood(self, int stratum, Local* out) noexcept nogil
    cdef void add_prior(self, int first, int last, bint together, Local* out) noexcept nogil
    cdef void add_steps(self, Local* out, int size) noexcept nogil
    cdef void add_departure(self, int stratum, double sign, Local* out, int size) noexcept nogil
    cdef void draw_prior_parameters(self) noexcept nogil
