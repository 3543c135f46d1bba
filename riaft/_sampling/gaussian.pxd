# Small multivariate normals, given by a row-major precision matrix of which the lower half is read.

from libc.math cimport log, sqrt


cdef inline bint factorise(double* matrix, int n) noexcept nogil:
    """Overwrite the lower half with its Cholesky factor L. False unless it is positive definite."""
    cdef int i, j, k
    cdef double total
    for i in range(n):
        for j in range(i + 1):
            total = matrix[i * n + j]
            for k in range(j):
                total -= matrix[i * n + k] * matrix[j * n + k]
            if j < i:
                matrix[i * n + j] = total / matrix[j * n + j]
            elif total > 0:
                matrix[i * n + i] = sqrt(total)
            else:
                return False
    return True


cdef inline void solve_factor(const double* factor, int n, double* x) noexcept nogil:
    """x = L^-1 x"""
    cdef int i, k
    for i in range(n):
        for k in range(i):
            x[i] -= factor[i * n + k] * x[k]
        x[i] /= factor[i * n + i]


cdef inline void solve_transpose(const double* factor, int n, double* x) noexcept nogil:
    """x = L'^-1 x"""
    cdef int i, k
    for i in range(n - 1, -1, -1):
        x[i] /= factor[i * n + i]
        for k in range(i):
            x[k] -= factor[i * n + k] * x[i]


cdef inline double log_density(
    const double* factor, int n, const double* x, const double* mean, double variance
) noexcept nogil:
    """Of x, where L'x ~ N(mean, variance I), up to a term in n and the variance."""
    cdef int i, k
    cdef double gap, total = 0
    for i in range(n):
        gap = -mean[i]
        for k in range(i, n):
            gap += factor[k * n + i] * x[k]
        total += log(factor[i * n + i]) - gap * gap / (2 * variance)
    return total
