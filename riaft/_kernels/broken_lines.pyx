"""Apply and integrate over increasing broken lines, one for each draw.

A line passes through (knots[j], heights[j]). slopes[j] is its slope just below knot j, and the last
slope holds above the last knot.
"""

import numpy as np

from cython cimport floating
from libc.string cimport memset

from .loops cimport Loops, Segment, chosen_loops

cdef double SIXTH = 1 / 6.0


def follow_lines(
    const double[:, :] knots, const double[:, :] heights, const double[:, :] slopes,
    const double[:, :] x,
):
    """The height and the slope of each draw's line at x, all (draws, points)."""
    cdef Py_ssize_t d, i, j, anchor, n_knots = knots.shape[1]
    if (
        (knots.shape[0], heights.shape[0], slopes.shape[0]) != (x.shape[0],) * 3
        or (heights.shape[1], slopes.shape[1]) != (n_knots, n_knots + 1)
    ):
        raise ValueError("The arrays' shapes do not match.")
    result = np.empty((2, x.shape[0], x.shape[1]))
    cdef double[:, :, ::1] out = result
    with nogil:
        for d in range(x.shape[0]):
            j = 0
            for i in range(x.shape[1]):
                while j < n_knots and x[d, i] > knots[d, j]:
                    j += 1
                while j > 0 and x[d, i] <= knots[d, j - 1]:
                    j -= 1
                anchor = min(j, n_knots - 1)
                out[0, d, i] = heights[d, anchor] + slopes[d, j] * (x[d, i] - knots[d, anchor])
                out[1, d, i] = slopes[d, j]
    return result


def integrate_lines(
    const double[::1] knots, const double[:, :] heights, const double[:, :] slopes,
    const float[:, ::1] location, const float[:, :] scale, const float[:, :] limit,
):
    """Integrate where line(log T) ~ N(location, scale^2), which gives (draws, rows).

    With `limit` the integral is E[T; T < t] / t, for t = exp(limit). With None it is the area under
    S over log time, between the first knot and the last. `scale` and `limit` have one column, or
    one for each row.
    """
    cdef const Loops* loops = chosen_loops()
    cdef Py_ssize_t d, i, j, n = location.shape[1], n_knots = knots.shape[0]
    cdef bint limited = limit is not None
    if not limited:
        limit = np.zeros((location.shape[0], 1), np.float32)
    if (
        {heights.shape[0], slopes.shape[0], scale.shape[0], limit.shape[0]} != {location.shape[0]}
        or (heights.shape[1], slopes.shape[1]) != (n_knots, n_knots + 1)
        or not {scale.shape[1], limit.shape[1]} <= {1, n}
    ):
        raise ValueError("The arrays' shapes do not match.")
    result = np.zeros((location.shape[0], n), np.float32)
    cdef float[:, ::1] out = result
    cdef float[::1] sd, top
    sd, top = np.empty((2, n), np.float32)
    cdef float highest
    cdef Segment segment
    with nogil:
        for d in range(location.shape[0]):
            highest = limit[d, 0]
            for i in range(n):
                sd[i] = scale[d, i if scale.shape[1] > 1 else 0]
                top[i] = limit[d, i if limit.shape[1] > 1 else 0]
                highest = max(highest, top[i])
            for j in range(not limited, n_knots + limited):
                segment.start = knots[j - 1] if j else -1e6
                segment.end = knots[j] if j < n_knots else 1e6
                segment.anchor = knots[min(j, n_knots - 1)]
                segment.height, segment.slope = heights[d, min(j, n_knots - 1)], slopes[d, j]
                if not limited or segment.start < highest:
                    loops.add_segment(
                        &location[d, 0], &sd[0], &top[0] if limited else NULL, n, &segment,
                        &out[d, 0],
                    )
    return result


def interpolate(
    const double[:, ::1] table, const float[:, ::1] x, const float[::1] step, const float[::1] first
):
    """Lagrange's cubic through the four entries of each draw's table that lie nearest each x.

    Entry j belongs to x = (first + j) * step. Each x lies from entry 1 up to the last but one.
    """
    cdef Py_ssize_t d, i, j, last = table.shape[1] - 3, n = x.shape[1]
    if {table.shape[0], step.shape[0], first.shape[0]} != {x.shape[0]} or last < 1:
        raise ValueError("The arrays' shapes do not match.")
    result = np.empty((x.shape[0], n))
    cdef double[:, ::1] out = result, cubics = np.empty((last + 1, 4))
    cdef int[::1] entry = np.empty(n, np.intc)
    cdef float[::1] beyond = np.empty(n, np.float32)
    cdef const double* y
    cdef double t
    with nogil:
        for d in range(x.shape[0]):
            for j in range(1, last + 1):
                y = &table[d, j - 1]
                cubics[j, 0], cubics[j, 1] = y[1], y[2] - y[0] / 3 - y[1] / 2 - y[3] / 6
                cubics[j, 2] = (y[0] + y[2]) / 2 - y[1]
                cubics[j, 3] = (y[3] - y[0]) / 6 + (y[1] - y[2]) / 2
            locate(&x[d, 0], step[d], first[d], last, &entry[0], &beyond[0], n)
            for i in range(n):
                t, y = beyond[i], &cubics[entry[i], 0]
                out[d, i] = y[0] + t * (y[1] + t * (y[2] + t * y[3]))
    return result


def weigh_entries(
    const float[:, ::1] x, const float[::1] step, const float[::1] first,
    const floating[:, ::1] weights, const Py_ssize_t[::1] starts, Py_ssize_t n_entries,
):
    """What each entry of a table counts for in a weighted sum of `interpolate` over x.

    `weights` is (draws or 1, points). Each group of points runs from its start to the next one.
    The result is (draws, groups, entries).
    """
    cdef Py_ssize_t d, g, i, j, end, last = n_entries - 3, n = x.shape[1]
    check_groups(x, step, first, weights, starts, last)
    result = np.zeros((x.shape[0], starts.shape[0], n_entries))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] moments = np.zeros((last + 1, 4))
    cdef int[::1] entry = np.empty(n, np.intc)
    cdef float[::1] beyond = np.empty(n, np.float32)
    cdef const floating* weight
    cdef double* m
    cdef double* total
    cdef double t, w, cube
    with nogil:
        for d in range(x.shape[0]):
            locate(&x[d, 0], step[d], first[d], last, &entry[0], &beyond[0], n)
            weight = &weights[d if weights.shape[0] > 1 else 0, 0]
            for g in range(starts.shape[0]):
                end = starts[g + 1] if g + 1 < starts.shape[0] else n
                for i in range(starts[g], end):
                    t, w, m = beyond[i], weight[i], &moments[entry[i], 0]
                    m[0], m[1] = m[0] + w, m[1] + w * t
                    m[2], m[3] = m[2] + w * t * t, m[3] + w * t * t * t
                for j in range(1, last + 1):
                    m = &moments[j, 0]
                    total, cube = &out[d, g, j - 1], m[3] * SIXTH
                    total[0] += m[2] / 2 - 2 * SIXTH * m[1] - cube
                    total[1] += m[0] - m[1] / 2 - m[2] + 3 * cube
                    total[2] += m[1] + m[2] / 2 - 3 * cube
                    total[3] += cube - SIXTH * m[1]
                    m[0] = m[1] = m[2] = m[3] = 0
    return result


def mean_chances(
    const float[:, ::1] x, const float[::1] step, const float[::1] first,
    const floating[:, ::1] weights, const Py_ssize_t[::1] starts, const float[:, :, ::1] table,
):
    """The weighted mean of `interpolate` over each small group, for many tables of chances at once.

    `table` is (draws, entries, tables), and the result (draws, groups, tables).
    """
    cdef Py_ssize_t d, g, i, k, end, n = x.shape[1], width = table.shape[2]
    cdef int last = table.shape[1] - 3
    check_groups(x, step, first, weights, starts, last)
    if table.shape[0] != x.shape[0]:
        raise ValueError("The arrays' shapes do not match.")
    result = np.empty((x.shape[0], starts.shape[0], width), np.float32)
    cdef float[:, :, ::1] out = result
    cdef int[::1] entry = np.empty(n, np.intc)
    cdef float[::1] beyond = np.empty(n, np.float32)
    cdef const floating* weight
    cdef float* sums
    cdef float zero = 0, one = 1, share, total
    cdef double whole
    with nogil:
        for d in range(x.shape[0]):
            locate(&x[d, 0], step[d], first[d], last, &entry[0], &beyond[0], n)
            weight = &weights[d if weights.shape[0] > 1 else 0, 0]
            for g in range(starts.shape[0]):
                end = starts[g + 1] if g + 1 < starts.shape[0] else n
                sums, total, whole = &out[d, g, 0], 0, 0
                memset(sums, 0, width * sizeof(float))
                for i in range(starts[g], end):
                    whole += weight[i]
                if whole == 0:
                    continue
                for i in range(starts[g], end):
                    share = weight[i] / whole
                    add_cubics(&table[d, entry[i] - 1, 0], beyond[i], share, sums, width)
                    total += share
                # Some entries have negative weights, so rounding could carry a chance past 0 or 1.
                for k in range(width):
                    sums[k] = min(max(sums[k] / total, zero), one)
    return result


cdef inline void add_cubics(
    const float* y, float t, float weight, float* sums, Py_ssize_t n
) noexcept nogil:
    """`y` holds four entries of n tables. They are taken about the second, so that a table which
    is flat gives exactly its value."""
    cdef float before = weight * t * (t - 1) * (2 - t) * SIXTH
    cdef float after = weight * t * (t + 1) * (2 - t) / 2
    cdef float beyond = weight * t * (t + 1) * (t - 1) * SIXTH
    cdef float own
    cdef Py_ssize_t k
    for k in range(n):
        own = y[n + k]
        sums[k] += weight * own + (
            before * (y[k] - own) + after * (y[2 * n + k] - own) + beyond * (y[3 * n + k] - own)
        )


cdef int check_groups(
    const float[:, ::1] x, const float[::1] step, const float[::1] first,
    const floating[:, ::1] weights, const Py_ssize_t[::1] starts, Py_ssize_t last,
) except -1:
    cdef Py_ssize_t g
    if (
        weights.shape[0] not in (1, x.shape[0])
        or {step.shape[0], first.shape[0]} != {x.shape[0]}
        or weights.shape[1] != x.shape[1]
        or last < 1
    ):
        raise ValueError("The arrays' shapes do not match.")
    for g in range(starts.shape[0]):
        if not (starts[g - 1] if g else 0) <= starts[g] <= x.shape[1]:
            raise ValueError("The groups must start in order, within the points.")
    return 0


cdef inline void locate(
    const float* x, float step, float first, int last, int* entry, float* beyond, Py_ssize_t n
) noexcept nogil:
    """The entry, from 1 to `last`, that each x follows, and by what share of a step."""
    cdef Py_ssize_t i
    cdef int j
    cdef float place
    for i in range(n):
        place = x[i] / step - first
        j = min(max(<int> place, <int> 1), last)
        entry[i], beyond[i] = j, place - <float> j
