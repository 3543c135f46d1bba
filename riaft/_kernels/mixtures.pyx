"""The curves of times whose logarithm is a mixture of normals."""

import numpy as np

from .loops cimport AddCurve, Loops, chosen_loops


def mixture_curves(
    const float[:, ::1] location,
    const double[:, :] share,
    const double[:, :] mean,
    const float[:, :, ::1] scale,
    const double[:, :] log_times,
    bint restricted_mean,
):
    """S(t), or RMST(t) / t, as (draws, times, rows).

    `share` and `mean` are (draws, components), `scale` is (draws, components, rows or 1), and
    `log_times` is (draws or 1, times).
    """
    cdef const Loops* loops = chosen_loops()
    cdef AddCurve add = loops.add_rmst_share if restricted_mean else loops.add_survival
    cdef Py_ssize_t c, d, t, n_draws = location.shape[0], n = location.shape[1]
    cdef Py_ssize_t n_components = share.shape[1]
    if (
        (share.shape[0], mean.shape[0], scale.shape[0]) != (n_draws,) * 3
        or (mean.shape[1], scale.shape[1]) != (n_components,) * 2
        or scale.shape[2] not in (1, n)
        or log_times.shape[0] not in (1, n_draws)
    ):
        raise ValueError("The arrays' shapes do not match.")
    result = np.empty((n_draws, log_times.shape[1], n), np.float32)
    cdef float[:, :, ::1] out = result
    cdef float[:, ::1] spread = np.empty((n_components, n), np.float32)
    cdef bint by_row = scale.shape[2] == n
    cdef double log_time
    with nogil:
        for d in range(n_draws):
            for c in range(0 if by_row else n_components):
                fill(&spread[c, 0], scale[d, c, 0], n)
            for t in range(log_times.shape[1]):
                log_time = log_times[d if log_times.shape[0] > 1 else 0, t]
                fill(&out[d, t, 0], 0, n)
                for c in range(n_components):
                    add(
                        &location[d, 0], &scale[d, c, 0] if by_row else &spread[c, 0], n,
                        log_time - mean[d, c], share[d, c], &out[d, t, 0],
                    )
                cap_at_one(&out[d, t, 0], n)
    return result


cdef inline void fill(float* values, float value, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        values[i] = value


cdef inline void cap_at_one(float* values, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef float one = 1
    for i in range(n):
        values[i] = one if values[i] > one else values[i]
