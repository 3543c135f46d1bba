"""Turn the survival curves of competing causes into each cause's cumulative incidence."""

import numpy as np

# Keeps a step in which nothing happens from dividing by zero.
cdef float TINY = 1e-30


def to_incidence(float[:, :, :, ::1] curves):
    """Overwrite (causes, draws, times, rows), at increasing times before which no one has died.

    Each step's fall in overall survival is shared out in proportion to the causes' hazards in that
    step, so the incidences and survival always add up to one.
    """
    cdef Py_ssize_t d, t, j, n_causes = curves.shape[0], n = curves.shape[3]
    cdef float[:, ::1] before = np.empty((n_causes, n), np.float32)
    cdef float[::1] total, alive, was_alive, zeros
    total, alive, was_alive, zeros = np.zeros((4, n), np.float32)
    with nogil:
        for d in range(curves.shape[1]):
            before[...] = 1
            was_alive[:] = 1
            for t in range(curves.shape[2]):
                total[:] = TINY
                alive[:] = 1
                for j in range(n_causes):
                    take_hazard(&curves[j, d, t, 0], &before[j, 0], &total[0], &alive[0], n)
                take_fall(&total[0], &alive[0], &was_alive[0], n)
                for j in range(n_causes):
                    add_share(
                        &curves[j, d, t, 0], &total[0],
                        &curves[j, d, t - 1, 0] if t else &zeros[0], n,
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
    float* total, const float* alive, float* was_alive, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        total[i] = (was_alive[i] - alive[i]) / total[i]
        was_alive[i] = alive[i]


cdef inline void add_share(
    float* hazard, const float* rate, const float* earlier, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        hazard[i] = earlier[i] + hazard[i] * rate[i]
