"""One iteration of multinomial probit BART."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from .._kernels.random cimport truncated_normal
from .._trees cimport Forest
from .chain cimport Chain

cdef double LEAF_DEGREES = 3


cdef class ProbitChain(Chain):
    """Class j has the utility centre[j] + response[j], and the largest utility is observed.

    Classes give no scale to calibrate the leaves by, so each forest learns its own leaf variance.
    Its prior is scaled inverse chi-squared about leaf_sd^2.
    """

    cdef const int32_t[::1] classes
    cdef const double[::1] centre
    cdef const float[::1] ones
    cdef double[::1] leaf_variance
    cdef double leaf_scale

    def __init__(self, design, prior, centre, classes, generator):
        super().__init__(design, prior, len(centre), generator)
        self.centre, self.ones = centre, np.ones(self.n_rows, np.float32)
        self.leaf_variance = np.full(len(centre), prior.leaf_sd ** 2)
        self.leaf_scale = LEAF_DEGREES / 2 * prior.leaf_sd ** 2
        self.observe(classes)

    def arrays(self):
        return {**super().arrays(), "leaf_variance": np.asarray(self.leaf_variance)}

    def observe(self, classes):
        """Set the observed classes, and utilities that agree with them. Follow it with `load`."""
        self.classes = classes
        chosen = np.arange(len(self.centre))[:, None] == classes
        np.asarray(self.response)[:] = chosen - np.asarray(self.centre)[:, None]

    def load(self, state):
        super().load(state)
        for j in range(len(self.forests)):
            (<Forest> self.forests[j]).leaf_precision = 1 / self.leaf_variance[j]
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
            self.leaf_variance[j] = (<Forest> self.forest_pointers[j]).draw_leaf_variance(
                LEAF_DEGREES / 2, self.leaf_scale
            )
        self.update_clusters(&self.ones[0], 1)
        self.draw_utilities()
        return 0

    cdef void draw_utilities(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef int j, chosen
        cdef double top, runner_up
        for i in range(self.n_rows):
            chosen, runner_up = self.classes[i], -INFINITY
            top = self.centre[chosen] + self.response[chosen, i]
            for j in range(self.centre.shape[0]):
                if j != chosen:
                    runner_up = max(runner_up, self.draw_utility(j, i, -INFINITY, top))
            self.draw_utility(chosen, i, runner_up, INFINITY)

    cdef inline double draw_utility(
        self, int j, Py_ssize_t i, double low, double high
    ) noexcept nogil:
        cdef double fit = self.response[j, i] - self.residual[j, i], mean = self.centre[j] + fit
        self.residual[j, i] = truncated_normal(self.rng, low - mean, high - mean)
        self.response[j, i] = fit + self.residual[j, i]
        return mean + self.residual[j, i]
