"""Turn the survival curves of competing causes into each cause's cumulative incidence.

Arrays are (draws, times, rows), at increasing times before which no one has died. Each step's fall
in overall survival is shared out in proportion to the causes' hazards in that step, so the
incidences and survival always add up to one.
"""

import numpy as np

# Keeps a step in which nothing happens from dividing by zero.
cdef float TINY = 1e-30


def join_cause(float[:, :, ::1] curves, float[:, :, :, ::1] joint):
    """Overwrite a cause's curves with its hazard in each step, and take it into `joint`.

    That holds the sum of the causes' hazards, and then the product of their curves.
    """
    cdef Py_ssize_t d, t, n = curves.shape[2]
    if np.shape(joint) != (2, *np.shape(curves)):
        raise ValueError("The arrays' shapes do not match.")
    cdef float[::1] before = np.empty(n, np.float32)
    with nogil:
        for d in range(curves.shape[0]):
            before[:] = 1
            for t in range(curves.shape[1]):
                take_hazard(&curves[d, t, 0], &before[0], &joint[0, d, t, 0], &joint[1, d, t, 0], n)


def to_rates(float[:, :, :, ::1] joint):
    """Overwrite the sum of all hazards with the fall in survival for each unit of hazard."""
    cdef Py_ssize_t d, t, n = joint.shape[3]
    if joint.shape[0] != 2:
        raise ValueError("The arrays' shapes do not match.")
    cdef float[::1] ones = np.ones(n, np.float32)
    with nogil:
        for d in range(joint.shape[1]):
            for t in range(joint.shape[2]):
                take_fall(
                    &joint[0, d, t, 0], &joint[1, d, t, 0],
                    &joint[1, d, t - 1, 0] if t else &ones[0], n,
                )


def to_incidence(float[:, :, ::1] hazards, const float[:, :, ::1] rates):
    """Overwrite a cause's hazards with its cumulative incidence."""
    cdef Py_ssize_t d, t, n = hazards.shape[2]
    if np.shape(rates) != np.shape(hazards):
        raise ValueError("The arrays' shapes do not match.")
    cdef float[::1] zeros = np.zeros(n, np.float32)
    with nogil:
        for d in range(hazards.shape[0]):
            for t in range(hazards.shape[1]):
                add_share(
                    &hazards[d, t, 0], &rates[d, t, 0],
                    &hazards[d, t - 1, 0] if t else &zeros[0], n,
                )


# Each of these is a loop of its own, simple enough for compilers to vectorise.

cdef inline void take_hazard(
    float* curve, float* before, float* total, float* alive, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    cdef float now, hazard, square, tiny = TINY, one = 1, third = 1 / 3.0, quarter = 0.25
    for i in range(n):
        now = min(curve[i], before[i])
        hazard = (before[i] - now) / (before[i] + now + tiny)
        # That is tanh of half the hazard, and this is within 2% of undoing it, up to a hazard of 3.
        square = hazard * hazard
        hazard /= one - square * (third + quarter * square * square)
        before[i], curve[i] = now, hazard
        total[i] += hazard
        alive[i] *= now


cdef inline void take_fall(
    float* total, const float* alive, const float* was_alive, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    cdef float tiny = TINY
    for i in range(n):
        total[i] = (was_alive[i] - alive[i]) / (total[i] + tiny)


cdef inline void add_share(
    float* hazard, const float* rate, const float* earlier, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        hazard[i] = earlier[i] + hazard[i] * rate[i]
