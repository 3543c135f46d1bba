"""The patients who were like a late row, but died before its entry and so were never seen.

The row's likelihood is divided by its chance p of living to entry, and 1 / p is the sum of
(1 - p)^N over the number N of such deaths. Each further death is kept only with the chance
1 - least_survival, which bounds the work, and makes the divisor p + least_survival (1 - p).
"""

import numpy as np

cimport cython
from libc.math cimport sqrt

from .._kernels.loops cimport MAX_COMPONENTS
from .._kernels.random cimport normal, uniform


@cython.final
cdef class Unseen:
    def __init__(self, late, LatentTimes latent):
        self.late, self.latent, self.rng = late, latent, latent.rng
        self.own_weight, self.own_residual, self.folded = np.empty((3, len(late)), np.float32)
        self.sums = np.empty((len(late), latent.errors.share.shape[0], 2), np.float32)

    cdef void fold_in(self) noexcept nogil:
        """Draw them, each with a component of the errors, and average them into their rows."""
        cdef float* residual = &self.latent.residual[0]
        cdef float* weight = &self.latent.errors.weight[0]
        cdef const double* mean = &self.latent.errors.mean[0]
        cdef double sd[MAX_COMPONENTS]
        cdef double own_weight[MAX_COMPONENTS]
        cdef double bound, error, pick, total
        cdef Py_ssize_t row, i, c, n_components = self.sums.shape[1]
        self.sums[...] = 0
        self.latent.errors.unseen[...] = 0
        for c in range(n_components):
            sd[c] = sqrt(self.latent.errors.variance[c])
            own_weight[c] = 1 / (self.latent.errors.variance[c] * self.latent.errors.precision)
        for row in range(self.late.shape[0]):
            i = self.late[row]
            self.own_weight[row], self.own_residual[row] = weight[i], residual[i]
            bound = self.latent.entry[i] - self.latent.fit_of(i)
            total = weight[i] * residual[i]
            while True:
                c = n_components - 1
                pick = uniform(self.rng) if c else 0
                while c and pick >= self.latent.errors.share[c]:
                    pick -= self.latent.errors.share[c]
                    c -= 1
                error = mean[c] + sd[c] * normal(self.rng)
                if error >= bound or uniform(self.rng) < self.latent.least_survival:
                    break
                weight[i] += own_weight[c]
                total += own_weight[c] * (error - mean[c])
                self.sums[row, c, 0] += 1
                self.sums[row, c, 1] += error
                self.latent.errors.unseen[c, 2] += error * error
            self.folded[row] = residual[i] = total / weight[i]

    cdef void unfold(self) noexcept nogil:
        """Restore the rows under the fit as it is now, and tell the errors of the unseen."""
        cdef Py_ssize_t row, i, c
        cdef double change, count, total
        for row in range(self.late.shape[0]):
            i = self.late[row]
            change = self.latent.residual[i] - self.folded[row]
            self.latent.residual[i] = self.own_residual[row] + change
            self.latent.errors.weight[i] = self.own_weight[row]
            for c in range(self.sums.shape[1]):
                count, total = self.sums[row, c, 0], self.sums[row, c, 1]
                self.latent.errors.unseen[c, 0] += count
                self.latent.errors.unseen[c, 1] += total + count * change
                self.latent.errors.unseen[c, 2] += change * (2 * total + count * change)
