"""Go between the stacked rows, one for each period reached, and the patients.

A term that is the same in all periods needs only each patient's total weight and weighted mean
residual. So the shared forest and the cluster effects pass over each patient once.
"""

import numpy as np

cimport cython
from libc.string cimport memcpy, memset

from .._kernels.loops import padded_zeros


@cython.final
cdef class Patients:
    def __init__(self, patient, n_patients):
        starts = np.flatnonzero(np.diff(patient, prepend=-2) != 1)
        self.starts, self.first_patient = np.r_[starts, len(patient)], patient[starts]
        self.n_patients = n_patients
        self.weight, self.before = padded_zeros((2, n_patients), np.float32)

    cdef void gather(self, const float* rows, const float* weight, float* means) noexcept nogil:
        """Fill in each patient's `weight`, and the weighted mean of the rows' residuals."""
        cdef float* total = &self.weight[0]
        cdef float* before = &self.before[0]
        cdef Py_ssize_t run, i, shift
        memset(before, 0, self.n_patients * sizeof(float))
        memset(total, 0, self.n_patients * sizeof(float))
        for run in range(self.first_patient.shape[0]):
            shift = self.first_patient[run] - self.starts[run]
            for i in range(self.starts[run], self.starts[run + 1]):
                before[i + shift] += weight[i] * rows[i]
                total[i + shift] += weight[i]
        for i in range(self.n_patients):
            before[i] /= total[i]
        memcpy(means, before, self.n_patients * sizeof(float))

    cdef void scatter(self, float* means, float* rows) noexcept nogil:
        """Give each row its patient's change since `gather`."""
        cdef const float* before = &self.before[0]
        cdef Py_ssize_t i
        for i in range(self.n_patients):
            means[i] -= before[i]
        self.add(means, rows)

    cdef void add(self, const float* values, float* rows) noexcept nogil:
        cdef Py_ssize_t run, i, shift
        for run in range(self.first_patient.shape[0]):
            shift = self.first_patient[run] - self.starts[run]
            for i in range(self.starts[run], self.starts[run + 1]):
                rows[i] += values[i + shift]
