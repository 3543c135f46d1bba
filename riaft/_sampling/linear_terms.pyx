"""Terms with one normal coefficient each, such as those of the propensities."""

import numpy as np

from .._kernels.loops cimport chosen_loops
from .._kernels.random cimport normal_from, source_of


cdef class LinearTerms:
    def __init__(self, design, double prior_sd, generator):
        self.loops, self.rng = chosen_loops(), source_of(generator)
        terms, starts = design.rows.terms, design.starts
        self.terms, self.prior_precision = terms, 1 / prior_sd ** 2
        self.coefficients = np.zeros(len(terms))
        if design.n_clusters:
            sizes = np.diff(starts)
            means = np.add.reduceat(terms, starts[:len(sizes)], axis=1, dtype=float) / sizes
            self.cluster_means = np.ascontiguousarray(means)
            self.within = np.subtract(terms, means.repeat(sizes, axis=1), dtype=np.float32)

    def arrays(self):
        """The live parameters, for the chain to save and load."""
        return {"coefficients": np.asarray(self.coefficients)}

    cdef void update(
        self, float* residual, const float* weight, double precision, ClusterEffects effects
    ) noexcept nogil:
        """Draw each coefficient, and then again while the intercepts keep each cluster's mean fit.

        Large clusters pin that mean down, so the first step alone would crawl.
        """
        cdef int term, k
        cdef double linear, information, step
        self.step, self.change = 0, &self.terms[0, 0]
        for term in range(self.terms.shape[0]):
            self.draw_step(term, &self.terms[term, 0], residual, weight, precision, 0, 0)
            if effects is None:
                continue
            linear = information = 0
            for k in range(effects.n_clusters):
                linear += self.cluster_means[term, k] * effects.values[0, k]
                information += self.cluster_means[term, k] ** 2
            step = self.draw_step(
                term, &self.within[term, 0], residual, weight, precision,
                linear / effects.variance(0), information / effects.variance(0),
            )
            for k in range(effects.n_clusters):
                effects.values[0, k] -= step * self.cluster_means[term, k]
        self.loops.add_multiple(self.change, -self.step, self.terms.shape[1], residual)

    cdef double draw_step(
        self, int term, const float* change, float* residual, const float* weight, double precision,
        double linear, double information,
    ) noexcept nogil:
        """Add a step to a coefficient, which moves the fit by that many times `change`."""
        cdef double sums[2]
        self.loops.add_and_project(
            self.change, -self.step, change, residual, weight, self.terms.shape[1], sums
        )
        self.change = change
        self.step = normal_from(
            self.rng,
            linear + precision * sums[0] - self.prior_precision * self.coefficients[term],
            information + precision * sums[1] + self.prior_precision,
        )
        self.coefficients[term] += self.step
        return self.step

    cdef void subtract_from(self, float* values) noexcept nogil:
        cdef Py_ssize_t term, i
        for term in range(self.terms.shape[0]):
            for i in range(self.terms.shape[1]):
                values[i] -= self.coefficients[term] * self.terms[term, i]
