"""Small forests for how prognosis in each period departs from the fit that all periods share."""

import numpy as np

from libc.string cimport memcpy, memset

from .._forest.rules cimport RulePrior


cdef class Departure:
    """A forest on a slice of `rows` of a residual, whose covariates are the rows of `design`.

    Its leaves' standard deviation is half-normal, so it fades where the data show no departure.
    The periods' departures are linked through `next`, and each method serves them all. So they take
    turns in one `workspace`: two padded rows, as long as the longest design.
    """

    def __init__(self, rows, design, Columns whole, prior, workspace, generator, Departure next):
        self.first, self.n_rows = rows.start, rows.stop - rows.start
        self.next, self.scale = next, prior.leaf_sd
        own = design.rows
        columns = Columns(design.kind, design.n_levels, own.bins, own.cluster, whole)
        rules = RulePrior(columns, prior.column_weights)
        self.forest = Forest(rules, prior.n_trees, prior.alpha, prior.beta, self.scale, generator)
        self.variance = np.array([self.scale ** 2])
        self.residual, self.weight = workspace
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

    cdef void copy_in(self, const float* values, float* own) noexcept nogil:
        cdef Py_ssize_t n_padding = 64 * self.forest.columns.n_words - self.n_rows
        memcpy(own, values + self.first, self.n_rows * sizeof(float))
        memset(own + self.n_rows, 0, n_padding * sizeof(float))

    cdef int update(
        self, float* residual, const float* weight, double precision, Py_ssize_t n_done
    ) except -1 nogil:
        cdef float* own = &self.residual[0]
        cdef float* own_weight = &self.weight[0]
        self.copy_in(residual, own)
        self.copy_in(weight, own_weight)
        if self.terms is not None:
            self.terms.update(own, own_weight, precision, None)
        self.forest.sweep(own, own_weight, precision, NULL)
        if self.shares is not None:
            self.shares.update(n_done)
        self.variance[0] = self.forest.draw_fading_variance(self.scale)
        memcpy(residual + self.first, own, self.n_rows * sizeof(float))
        return 0 if self.next is None else self.next.update(residual, weight, precision, n_done)

    cdef void subtract_from(self, float* values) noexcept nogil:
        self.copy_in(values, &self.residual[0])
        self.forest.subtract_from(&self.residual[0])
        if self.terms is not None:
            self.terms.subtract_from(&self.residual[0])
        memcpy(values + self.first, &self.residual[0], self.n_rows * sizeof(float))
        if self.next is not None:
            self.next.subtract_from(values)
