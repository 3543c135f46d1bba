"""One iteration of multinomial probit BART."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from .._kernels.random cimport BATCH, truncated_normals
from .._trees cimport Forest
from .chain cimport Chain

# A utility's bounds about its highest rival, by whether it was chosen. Tables save a branch.
cdef double[2] LOW = [-INFINITY, 0], HIGH = [0, INFINITY]


cdef class ProbitChain(Chain):
    """Class j has the utility centre[j] + response[j], and the largest utility is observed."""

    cdef const int32_t[::1] classes
    cdef const double[::1] centre
    cdef const float[::1] ones

    def __init__(self, design, prior, centre, classes, generator):
        super().__init__(design, prior, len(centre), generator)
        self.centre, self.ones = centre, np.ones(self.n_rows, np.float32)
        self.observe(classes)

    def observe(self, classes):
        """Set the observed classes, and utilities that agree with them. Follow it with `load`."""
        self.classes = classes
        chosen = np.arange(len(self.centre))[:, None] == classes
        np.asarray(self.response)[:] = chosen - np.asarray(self.centre)[:, None]

    def load(self, state):
        super().load(state)
        self.recompute_residuals()
        self.draw_utilities()

    def complete(self, const double[:, ::1] response):
        """Replace the completed responses, which must agree with the classes."""
        self.response[...] = response
        self.recompute_residuals()

    cdef int iterate(self) except -1 nogil:
        cdef int j
        for j in range(self.centre.shape[0]):
            (<Forest> self.forest_pointers[j]).sweep(&self.residual[j, 0], NULL, 1, NULL)
        self.draw_leaf_variances()
        self.update_clusters(&self.ones[0], 1)
        self.draw_utilities()
        return 0

    cdef void draw_utilities(self) noexcept nogil:
        """Class by class: the observed one lies above all others, and those below it."""
        cdef double low[BATCH]
        cdef double high[BATCH]
        cdef double errors[BATCH]
        cdef Py_ssize_t i, first = 0
        cdef int j, other, chosen, c, n, n_classes = self.centre.shape[0]
        cdef double fit, rival
        while first < self.n_rows:
            n = min(BATCH, self.n_rows - first)
            for j in range(n_classes):
                for c in range(n):
                    i = first + c
                    chosen, rival = self.classes[i], -INFINITY
                    for other in range(n_classes):
                        if other != j:
                            rival = max(rival, self.centre[other] + self.response[other, i])
                    # Unless j is the class observed, its highest rival is.
                    rival -= self.centre[j] + self.response[j, i] - self.residual[j, i]
                    low[c], high[c] = LOW[j == chosen] + rival, HIGH[j == chosen] + rival
                truncated_normals(self.loops, self.rng, low, high, n, errors)
                for c in range(n):
                    fit = self.response[j, first + c] - self.residual[j, first + c]
                    self.response[j, first + c] = fit + errors[c]
                    self.residual[j, first + c] = errors[c]
            first += n
