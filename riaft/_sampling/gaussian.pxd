# Small multivariate normals, given by a row-major precision matrix of which the lower half is read.

from libc.math cimport log, sqrt


cdef inline bint factorise(double* matrix, int n) noexcept nogil:
    """Overwrite the lower half with its Cholesky factor L. False unless it is positive definite."""
    cdef int i, j, k
    cdef double total, other, inverse
    cdef double* pivot
    cdef double* row
    # Column by column and two rows at a time, so that no sum waits for another.
    for j in range(n):
        pivot = matrix + j * n
        total = pivot[j]
        for k in range(j):
            total -= pivot[k] * pivot[k]
        if not total > 0:
            return False
        pivot[j] = sqrt(total)
        inverse = 1 / pivot[j]
        for i in range(n - 2, j - 1, -2):
            row = matrix + i * n
            total, other = row[j], row[n + j]
            for k in range(j):
                total -= row[k] * pivot[k]
                other -= row[n + k] * pivot[k]
            row[n + j] = other * inverse
            if i > j:
                row[j] = total * inverse
    return True


cdef inline void solve_factor(const double* factor, int n, double* x) noexcept nogil:
    """x = L^-1 x"""
    cdef int i, k
    cdef double total
    for i in range(n):
        total = x[i]
        for k in range(i):
            total -= factor[i * n + k] * x[k]
        x[i] = total * (1 / factor[i * n + i])


cdef inline void solve_transpose(const double* factor, int n, double* x) noexcept nogil:
    """x = L'^-1 x"""
    cdef int i, k
    cdef double total
    for i in range(n - 1, -1, -1):
        total = x[i]
        for k in range(n - 1, i, -1):
            total -= factor[k * n + i] * x[k]
        x[i] = total * (1 / factor[i * n + i])


cdef inline double log_density(
    const double* factor, int n, const double* x, const double* mean, double variance
) noexcept nogil:
    """Of x, where L'x ~ N(mean, variance I), up to a term in n and the variance."""
    cdef int i, k
    cdef double gap, squares = 0, total = 0, product = 1
    for i in range(n):
        gap = -mean[i]
        for k in range(i, n):
            gap += factor[k * n + i] * x[k]
        squares += gap * gap
        product *= factor[i * n + i]
        if not 1e-100 < product < 1e100:
            total, product = total + log(product), 1
    return total + log(product) - squares / (2 * variance)
