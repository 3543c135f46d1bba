# Random variates for the samplers, on numpy's bit generators.

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport exp, fmax, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t
from numpy.random cimport bitgen_t

from .loops cimport Loops, Streams


cdef extern from "numpy/random/distributions.h" nogil:
    double normal "random_standard_normal"(bitgen_t* rng)
    double exponential "random_standard_exponential"(bitgen_t* rng)
    double gamma "random_standard_gamma"(bitgen_t* rng, double shape)


cdef inline bitgen_t* source_of(object generator) except NULL:
    """The C state of a numpy Generator, valid for as long as the generator lives."""
    return <bitgen_t*> PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")


cdef inline uint64_t random_bits(bitgen_t* rng) noexcept nogil:
    return rng.next_uint64(rng.state)


cdef inline double uniform(bitgen_t* rng) noexcept nogil:
    return rng.next_double(rng.state)


cdef inline int below(bitgen_t* rng, int64_t n) noexcept nogil:
    return <int> (uniform(rng) * n)


cdef inline double inverse_gamma(bitgen_t* rng, double shape, double scale) noexcept nogil:
    return scale / gamma(rng, shape)


cdef inline double normal_from(bitgen_t* rng, double linear, double precision) noexcept nogil:
    """Draw from the density proportional to exp(linear x - precision x^2 / 2)."""
    # Neither of these waits for the other.
    cdef double variance = 1 / precision, root = sqrt(precision)
    return (linear + normal(rng) * root) * variance


cdef inline double truncated_normal(bitgen_t* rng, double low, double high) noexcept nogil:
    """A standard normal within [low, high], by rejection (Robert 1995).

    No distribution function is inverted, so draws stay exact however far out the bounds lie.
    """
    cdef double x, rate, nearest, sign = 1
    if low + high < 0:
        low, high, sign = -high, -low, -1
    if low < 0 and high - low > 2:
        x = normal(rng)
        while x < low or x > high:
            x = normal(rng)
        return sign * x
    rate = 0.5 * (low + sqrt(low * low + 4))
    if low >= 0 and (high - low) * rate > 1:
        x = low + exponential(rng) / rate
        while x > high or 2 * exponential(rng) < (x - rate) * (x - rate):
            x = low + exponential(rng) / rate
        return sign * x
    nearest = fmax(low, 0)
    x = low + (high - low) * uniform(rng)
    while uniform(rng) > exp(0.5 * (nearest - x) * (nearest + x)):
        x = low + (high - low) * uniform(rng)
    return sign * x


cdef enum:
    BATCH = 1024


cdef inline void seed_streams(Streams* streams, bitgen_t* rng) noexcept nogil:
    cdef int word, lane
    for word in range(4):
        for lane in range(16):
            streams.state[word][lane] = <uint32_t> (random_bits(rng) >> 32)


cdef inline void redraw_within(
    const Loops* loops, bitgen_t* rng, Streams* streams, float* response, float* residual,
    const float* lower, const float* upper, const float* weight, double precision, int n,
) noexcept nogil:
    """The loop of that name for up to BATCH rows, and `truncated_normal` for those it skips."""
    cdef float skipped[BATCH]
    cdef double fit, root
    cdef int i
    if not loops.redraw_within(
        response, residual, lower, upper, weight, precision, n, streams, skipped
    ):
        return
    for i in range(n):
        if skipped[i]:
            fit = <double> response[i] - residual[i]
            root = sqrt(precision * (weight[i] if weight else 1))
            residual[i] = (
                truncated_normal(rng, (lower[i] - fit) * root, (upper[i] - fit) * root) / root
            )
            response[i] = min(max(fit + residual[i], lower[i]), upper[i])
