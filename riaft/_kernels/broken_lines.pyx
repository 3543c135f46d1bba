"""Apply and integrate over increasing broken lines, one for each draw.

A line passes through (knots[j], heights[j]). slopes[j] is its slope just below knot j, and the last
slope holds above the last knot.
"""

import numpy as np

from libc.math cimport floor

from .loops cimport Loops, Segment, chosen_loops

# Integrals are smooth in the location, so those of many rows are interpolated from a grid with this
# many points to a standard deviation. The error is near that of float32.
cdef double POINTS_PER_SD = 10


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
    cdef Py_ssize_t d, i, j, n_points, n = location.shape[1], n_knots = knots.shape[0]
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
    cdef float[::1] sd, top, grid, table
    sd, top, grid, table = np.empty((4, n), np.float32)
    cdef float least, most, highest
    cdef double step, first
    cdef bint tabulates
    cdef Segment segment
    with nogil:
        for d in range(location.shape[0]):
            least = most = location[d, 0]
            for i in range(n):
                least, most = min(least, location[d, i]), max(most, location[d, i])
            step = scale[d, 0] / POINTS_PER_SD
            first = floor(least / step) - 2
            tabulates = scale.shape[1] == limit.shape[1] == 1 and (most - least) / step + 6 < n / 2
            n_points = <Py_ssize_t> ((most - least) / step) + 6 if tabulates else n
            highest = limit[d, 0]
            for i in range(n_points):
                grid[i] = (first + i) * step if tabulates else location[d, i]
                sd[i] = scale[d, i if scale.shape[1] > 1 else 0]
                top[i] = limit[d, i if limit.shape[1] > 1 else 0]
                highest, table[i] = max(highest, top[i]), 0
            for j in range(not limited, n_knots + limited):
                segment.start = knots[j - 1] if j else -1e6
                segment.end = knots[j] if j < n_knots else 1e6
                segment.anchor = knots[min(j, n_knots - 1)]
                segment.height, segment.slope = heights[d, min(j, n_knots - 1)], slopes[d, j]
                if not limited or segment.start < highest:
                    loops.add_segment(
                        &grid[0], &sd[0], &top[0] if limited else NULL, n_points, &segment,
                        &table[0] if tabulates else &out[d, 0],
                    )
            if tabulates:
                interpolate(&table[0], &location[d, 0], n, 1 / step, first, &out[d, 0])
    return result


cdef void interpolate(
    const float* table, const float* x, Py_ssize_t n, double rate, double first, float* out
) noexcept nogil:
    """Lagrange's cubic through the four nearest points. table[j] stands at (first + j) / rate."""
    cdef Py_ssize_t i, j
    cdef double place, t
    for i in range(n):
        place = x[i] * rate - first
        j = <Py_ssize_t> place
        t = place - j
        out[i] = (
            t * (t - 1) * ((t + 1) * table[j + 2] - (t - 2) * table[j - 1]) * (1.0 / 6)
            + (t + 1) * (t - 2) * ((t - 1) * table[j] - t * table[j + 1]) * 0.5
        )
