"""Small forests for how prognosis in each period departs from the fit that all periods share."""

import numpy as np

from libc.string cimport memcpy

from .._forest.rules cimport RulePrior

from .._kernels.loops import padded_zeros


cdef class Departure:
    """A forest on a range of `rows` of a residual, whose covariates are the rows of `design`.

    Its leaves' standard deviation is half-normal, so it fades where the data show no departure.
    The periods' departures are linked through `next`, and each method serves them all.
    """

    def __init__(self, rows, design, Columns whole, prior, generator, Departure next):
        self.first, self.n_rows, self.next, self.scale = rows.start, len(rows), next, prior.leaf_sd
        own = design.rows
        columns = Columns(design.kind, design.n_levels, own.bins, own.cluster, whole)
        rules = RulePrior(columns, prior.column_weights)
        self.forest = Forest(rules, prior.n_trees, prior.alpha, prior.beta, self.scale, generator)
        self.variance = np.array([self.scale ** 2])
        self.residual, self.weight = padded_zeros((2, len(own)), np.float32)
        if prior.share_concentration:
            self.shares = ColumnShares(self.forest, prior.share_concentration)
        if prior.term_sd and len(own.terms):
            self.terms = LinearTerms(design, prior.term_sd, generator)

    def arrays(self):
        """The live parameters, for the chain to save and load."""
        arrays = {"leaf_variance": np.asarray(self.variance)}
        for part in self.shares, self.terms:
            arrays |= {} if part is None else part.arrays()
        return arrays

    cdef void restart(self) noexcept nogil:
        """Catch up with newly loaded parameters."""
        self.forest.leaf_precision = 1 / self.variance[0]
        if self.shares is not None:
            self.shares.restart()
        if self.next is not None:
            self.next.restart()

    cdef int update(
        self, float* residual, const float* weight, double precision, Py_ssize_t n_done
    ) except -1 nogil:
        cdef float* own = &self.residual[0]
        cdef float* own_weight = &self.weight[0]
        cdef size_t size = self.n_rows * sizeof(float)
        memcpy(own, residual + self.first, size)
        memcpy(own_weight, weight + self.first, size)
        if self.terms is not None:
            self.terms.update(own, own_weight, precision, None)
        self.forest.sweep(own, own_weight, precision, NULL)
        if self.shares is not None:
            self.shares.update(n_done)
        self.variance[0] = self.forest.draw_fading_variance(self.scale)
        memcpy(residual + self.first, own, size)
        return 0 if self.next is None else self.next.update(residual, weight, precision, n_done)

    cdef void subtract_from(self, float* values) noexcept nogil:
        memcpy(&self.residual[0], values + self.first, self.n_rows * sizeof(float))
        self.forest.subtract_from(&self.residual[0])
        if self.terms is not None:
            self.terms.subtract_from(&self.residual[0])
        memcpy(values + self.first, &self.residual[0], self.n_rows * sizeof(float))
        if self.next is not None:
            self.next.subtract_from(values)
