"""One iteration of multinomial probit BART."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from .._kernels.loops cimport Streams
from .._kernels.random cimport BATCH, redraw_within, seed_streams
from .._trees cimport Forest
from .chain cimport Chain

# A utility's bounds about its highest rival, by whether it was chosen. Tables save a branch.
cdef float[2] LOW = [-INFINITY, 0], HIGH = [0, INFINITY]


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

    def complete(self, response):
        """Replace the completed responses, which must agree with the classes."""
        np.asarray(self.response)[:] = response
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
        cdef float low[BATCH]
        cdef float high[BATCH]
        cdef Streams streams
        cdef Py_ssize_t first = 0
        cdef const float* utility
        cdef int j, other, c, n, chosen, n_classes = self.centre.shape[0]
        cdef float lead
        seed_streams(&streams, self.rng)
        while first < self.n_rows:
            n = min(BATCH, self.n_rows - first)
            for j in range(n_classes):
                for c in range(n):
                    high[c] = -INFINITY
                # Unless j is the class observed, its highest rival is.
                for other in range(n_classes):
                    utility = &self.response[other, first]
                    lead = self.centre[other] - self.centre[j]
                    for c in range(n if other != j else 0):
                        high[c] = max(high[c], utility[c] + lead)
                for c in range(n):
                    chosen = self.classes[first + c] == j
                    low[c], high[c] = LOW[chosen] + high[c], HIGH[chosen] + high[c]
                redraw_within(
                    self.loops, self.rng, &streams, &self.response[j, first],
                    &self.residual[j, first], low, high, NULL, 1, n,
                )
            first += n
