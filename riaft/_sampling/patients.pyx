"""Go between the stacked rows, one for each period reached, and the patients.

A term that is the same in all periods needs only each patient's total weight and weighted mean
residual. So the shared forest and the cluster effects pass over each patient once.
"""

import numpy as np

cimport cython
from libc.string cimport memset

from .._kernels.loops import padded_zeros


@cython.final
cdef class Patients:
    def __init__(self, patient, n_patients):
        self.patient, self.n_patients = patient, n_patients
        self.weight, self.before = padded_zeros((2, n_patients), np.float32)

    cdef void gather(self, const float* rows, const float* weight, float* means) noexcept nogil:
        """Fill in each patient's `weight`, and the weighted mean of the rows' residuals."""
        cdef float* total = &self.weight[0]
        cdef float* before = &self.before[0]
        cdef Py_ssize_t i
        memset(means, 0, self.n_patients * sizeof(float))
        memset(total, 0, self.n_patients * sizeof(float))
        for i in range(self.patient.shape[0]):
            means[self.patient[i]] += weight[i] * rows[i]
            total[self.patient[i]] += weight[i]
        for i in range(self.n_patients):
            means[i] /= total[i]
            before[i] = means[i]

    cdef void scatter(self, float* means, float* rows) noexcept nogil:
        """Give each row its patient's change since `gather`."""
        cdef Py_ssize_t i
        for i in range(self.n_patients):
            means[i] -= self.before[i]
        self.add(means, rows)

    cdef void add(self, const float* values, float* rows) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.patient.shape[0]):
            rows[i] += values[self.patient[i]]
