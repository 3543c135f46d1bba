"""Replace draws by the normal scores of their ranks."""

import numpy as np

from libc.math cimport fabs
from scipy.special import ndtri


def normal_scores(const double[:, ::1] values):
    """For each row, those of its values and of their distances from its median: (2, rows, values).

    The scores are Blom's, and ties share their mean rank.
    """
    cdef Py_ssize_t row, i, low, high, n = values.shape[1]
    cdef const Py_ssize_t[:, ::1] order = np.argsort(values, axis=1)
    cdef const double[::1] table = ndtri((np.arange(2 * n) / 2 + 0.625) / (n + 0.25))
    result = np.empty((2, values.shape[0], n))
    cdef double[:, :, ::1] out = result
    cdef double[::1] rising = np.empty(n), distance = np.empty(n)
    cdef Py_ssize_t[::1] nearest = np.empty(n, np.intp)
    cdef double median, below, above
    cdef bint goes_down
    with nogil:
        for row in range(values.shape[0] if n else 0):
            for i in range(n):
                rising[i] = values[row, order[row, i]]
            score(&rising[0], &order[row, 0], n, &table[0], &out[0, row, 0])
            # The furthest from the median of those that are left is at one end or the other.
            median, low, high = (rising[(n - 1) // 2] + rising[n // 2]) / 2, 0, n - 1
            for i in range(n - 1, -1, -1):
                below, above = fabs(rising[low] - median), fabs(rising[high] - median)
                goes_down = above > below
                distance[i] = max(above, below)
                nearest[i] = order[row, low + goes_down * (high - low)]
                low, high = low + 1 - goes_down, high - goes_down
            score(&distance[0], &nearest[0], n, &table[0], &out[1, row, 0])
    return result


cdef inline void score(
    const double* rising, const Py_ssize_t* places, Py_ssize_t n, const double* table, double* out
) noexcept nogil:
    """`table` runs in half ranks."""
    cdef Py_ssize_t i, first = 0, last
    while first < n:
        last = first
        while last + 1 < n and rising[last + 1] == rising[first]:
            last += 1
        for i in range(first, last + 1):
            out[places[i]] = table[first + last]
        first = last + 1
