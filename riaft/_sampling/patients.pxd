cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class Patients:
    # Runs of rows whose patients follow one another: where each starts, and its first patient.
    cdef const int64_t[::1] starts, first_patient
    cdef Py_ssize_t n_patients
    cdef float[::1] weight, before

    cdef void gather(self, const float* rows, const float* weight, float* means) noexcept nogil
    cdef void scatter(self, float* means, float* rows) noexcept nogil
    cdef void add(self, const float* values, float* rows) noexcept nogil
