"""One iteration of riAFT-BART: the paper's Algorithm 1."""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

from .._kernels.random cimport normal, truncated_normal
from .._trees cimport Forest
from .chain cimport Chain
from .errors cimport MixtureErrors, NormalErrors

from .._forest.draws import CLUSTER

# Each iteration redraws the clusters' sides in one tree out of this many, in rotation.
cdef int SIDES = 8

cdef enum:
    BATCH = 256


cdef class AFTChain(Chain):
    """The response is the centred log time less its offset, known to lie in [lower, upper]."""

    cdef Forest forest
    cdef NormalErrors errors
    cdef bint splits_on_cluster
    cdef const int64_t[::1] censored, censored_starts
    cdef double[::1] lower, upper  # of the censored rows

    def __init__(self, design, prior, lower, upper, generator):
        super().__init__(design, prior, 1, generator)
        self.forest = self.forests[0]
        kind = MixtureErrors if prior.errors.n_components > 1 else NormalErrors
        self.errors = kind(self.n_rows, prior.errors, generator)
        self.splits_on_cluster = CLUSTER in design.kind
        self.observe(lower, upper)

    def arrays(self):
        return {**super().arrays(), **self.errors.arrays()}

    def observe(self, lower, upper):
        """Set the bounds. Follow it with `load`."""
        if not len(lower) == len(upper) == self.n_rows:
            raise ValueError("The bounds do not match the rows.")
        censored = np.flatnonzero(lower < upper)
        self.censored, self.lower, self.upper = censored, lower[censored], upper[censored]
        np.asarray(self.response)[0] = np.clip(0, lower, upper)
        if self.effects is not None:
            self.censored_starts = np.searchsorted(censored, self.effects.starts)

    def load(self, state):
        super().load(state)
        with nogil:
            Chain.recompute_residuals(self)
            self.errors.restart(&self.residual[0, 0])
            self.impute_censored_times()

    def complete(self, const double[::1] response):
        """Replace the completed response, which must lie within the bounds."""
        self.response[0, :] = response
        Chain.recompute_residuals(self)
        self.errors.restart(&self.residual[0, 0])

    cdef int iterate(self) except -1 nogil:
        cdef float* residual = &self.residual[0, 0]
        cdef const float* weight = &self.errors.weight[0]
        cdef int tree = self.n_done % SIDES
        self.forest.sweep(
            residual, weight if self.errors.weighted else NULL, self.errors.precision, NULL
        )
        while self.splits_on_cluster and tree < self.forest.n_trees:
            self.cluster_trees.redraw_sides(
                self.forest, self.forest.roots[tree], residual, weight, self.errors.precision
            )
            tree += SIDES
        self.errors.update(residual, self.forest)
        self.update_clusters(weight, self.errors.precision)
        self.impute_censored_times()
        if self.effects is not None:
            self.slide_censored_clusters()
        return 0

    cdef void recompute_residuals(self) noexcept nogil:
        Chain.recompute_residuals(self)
        self.errors.subtract_means(&self.residual[0, 0])

    cdef void impute_censored_times(self) noexcept nogil:
        """Most rows keep a plain normal draw. Trying that first saves mispredicted branches."""
        cdef Py_ssize_t missed[BATCH]
        cdef Py_ssize_t c, i, m, n_missed, first = 0, n_censored = self.censored.shape[0]
        cdef double fit, error, sd = 1 / sqrt(self.errors.precision)
        cdef double* response = &self.response[0, 0]
        cdef float* residual = &self.residual[0, 0]
        cdef const float* weight = &self.errors.weight[0]
        cdef bint weighted = self.errors.weighted
        while first < n_censored:
            n_missed = 0
            for c in range(first, min(first + BATCH, n_censored)):
                i = self.censored[c]
                if weighted:
                    sd = 1 / sqrt(self.errors.precision * weight[i])
                fit, error = response[i] - residual[i], sd * normal(self.rng)
                residual[i] = error
                response[i] = fit + residual[i]
                missed[n_missed] = c
                n_missed += (fit + error < self.lower[c]) | (fit + error > self.upper[c])
            for m in range(n_missed):
                c = missed[m]
                i = self.censored[c]
                if weighted:
                    sd = 1 / sqrt(self.errors.precision * weight[i])
                fit = response[i] - residual[i]
                residual[i] = sd * truncated_normal(
                    self.rng, (self.lower[c] - fit) / sd, (self.upper[c] - fit) / sd
                )
                response[i] = fit + residual[i]
            first += BATCH

    cdef void slide_censored_clusters(self) noexcept nogil:
        """Move a mostly censored cluster's intercept together with its imputed times.

        Each pins the other down, so on their own both crawl. Moved as one, only the prior, the
        cluster's events and the bounds hold them.
        """
        cdef float* residual = &self.residual[0, 0]
        cdef const float* weight = &self.errors.weight[0]
        cdef int64_t k, c, i, first, last, first_row, last_row
        cdef double low, high, linear, precision, root, centre, delta
        for k in range(self.effects.n_clusters):
            first, last = self.censored_starts[k], self.censored_starts[k + 1]
            first_row, last_row = self.effects.starts[k], self.effects.starts[k + 1]
            if 10 * (last - first) < 9 * (last_row - first_row):
                continue
            low, high, c = -INFINITY, INFINITY, first
            precision = 1 / self.effects.variance(0)
            linear = -self.effects.values[0, k] * precision
            for i in range(first_row, last_row):
                if c < last and self.censored[c] == i:
                    low = max(low, self.lower[c] - self.response[0, i])
                    high = min(high, self.upper[c] - self.response[0, i])
                    c += 1
                else:
                    precision += self.errors.precision * weight[i]
                    linear += self.errors.precision * weight[i] * residual[i]
            if low >= high:
                continue
            root, centre = sqrt(precision), linear / precision
            delta = truncated_normal(self.rng, (low - centre) * root, (high - centre) * root)
            delta = centre + delta / root
            self.effects.values[0, k] += delta
            self.effects.subtract(0, k, delta, residual)
            for c in range(first, last):
                self.response[0, self.censored[c]] += delta
                residual[self.censored[c]] += delta
