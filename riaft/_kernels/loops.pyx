"""Choose a form of the row loops in simd/, and call the loops from Python."""

import os

import numpy as np


cdef extern from "loops.h":
    int riaft_supported_forms(const Loops** forms)


cdef const Loops* forms[3]
cdef int n_forms = riaft_supported_forms(forms)


def supported_forms():
    """The forms that this processor runs, fastest first."""
    return [forms[i].name.decode() for i in range(n_forms)]


def chosen_form():
    """The form that RIAFT_SIMD names, or else the fastest."""
    return chosen_loops().name.decode()


cdef const Loops* chosen_loops() except NULL:
    wanted = os.environ.get("RIAFT_SIMD")
    if not wanted:
        return forms[0]
    names = supported_forms()
    if wanted not in names:
        raise ValueError(f"RIAFT_SIMD is {wanted!r}, but this processor runs only {names}.")
    return forms[<int> names.index(wanted)]


def padded_zeros(shape, dtype):
    """Zeros that start on a cache line, with the last axis rounded up to whole mask words."""
    shape = (*shape[:len(shape) - 1], max(64, (shape[len(shape) - 1] + 63) // 64 * 64))
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start:start + size].view(dtype).reshape(shape)


def probit_probabilities(const float[:, :, ::1] means):
    """Class probabilities from mean utilities, both (draws, classes, rows)."""
    cdef const Loops* loops = chosen_loops()
    cdef Py_ssize_t d
    result = np.empty_like(means)
    cdef float[:, :, ::1] out = result
    cdef float[::1] scratch = np.empty(64 * means.shape[1], np.float32)
    with nogil:
        for d in range(means.shape[0]):
            loops.probit(
                &means[d, 0, 0], means.shape[1], means.shape[2], &out[d, 0, 0], &scratch[0]
            )
    return result
