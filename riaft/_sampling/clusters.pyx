"""Random intercepts and slopes, and the variance that they share."""

import numpy as np

from libc.math cimport sqrt

from .._kernels.random cimport inverse_gamma, normal_from, source_of
from .._kernels.loops cimport chosen_loops

cdef double HALF_T_DEGREES = 3


cdef class ClusterEffects:
    """Term t adds design[t, i] * values[t, k] to one response, for each row i of cluster k.

    values[t, k] ~ N(means[t], alpha tau2), with one alpha and tau2 for each group of terms. Group g
    is the terms groups[g]..groups[g + 1]. They must not overlap in rows and response: they are a
    numeric slope, the levels of a categorical one, or the intercepts of all classes. Group 0 holds
    the intercepts, whose mean is zero. A slope's mean is N(0, mean_sd^2).

    alpha and tau2 are each IG(1, 1); or, with `half_t_scale`, sqrt(alpha) is half-normal and tau2
    is IG(3/2, 3/2), which makes the standard deviation half-t (Gelman 2006).

    Rows are sorted by cluster: cluster k is starts[k]..starts[k + 1].
    """

    def __init__(self, starts, design, response, groups, mean_sd, half_t_scale, generator):
        self.loops = chosen_loops()
        self.generator, self.rng = generator, source_of(generator)
        self.starts, self.design, self.response = starts, design, response
        self.groups, self.mean_sd, self.n_clusters = groups, mean_sd, len(starts) - 1
        self.half_t, self.scale = half_t_scale is not None, half_t_scale or 0
        self.values, self.previous, self.linear, self.information = np.zeros(
            (4, len(design), self.n_clusters)
        )
        self.means = np.zeros(len(design))
        self.tau2, self.alpha = np.ones((2, len(groups) - 1))

    def arrays(self):
        """The live parameters, for the chain to save and load."""
        return {
            "effects": np.asarray(self.values),
            "effect_means": np.asarray(self.means),
            "tau2": np.asarray(self.tau2),
            "alpha": np.asarray(self.alpha),
        }

    cdef double variance(self, int group) noexcept nogil:
        return self.alpha[group] * self.tau2[group]

    cdef void update(
        self, float[:, ::1] residuals, const float* weight, double precision
    ) noexcept nogil:
        cdef int group, term, k
        for group in range(self.groups.shape[0] - 1):
            for term in range(self.groups[group], self.groups[group + 1]):
                self.gather(term, &residuals[self.response[term], 0], weight, precision)
                self.draw_values(term, self.variance(group))
            self.draw_spread(group)
            if self.half_t:
                self.rescale(group)
            for term in range(self.groups[group], self.groups[group + 1]):
                for k in range(self.n_clusters):
                    self.subtract(
                        term, k, self.values[term, k] - self.previous[term, k],
                        &residuals[self.response[term], 0],
                    )
            if group > 0 and self.groups[group + 1] - self.groups[group] > 1:
                self.trade_with_levels(group)

    cdef void gather(
        self, int term, const float* residual, const float* weight, double precision
    ) noexcept nogil:
        """Reduce each cluster's rows to a log likelihood, linear b - information b^2 / 2."""
        cdef const float* z = &self.design[term, 0]
        cdef double sums[2]
        cdef int64_t k, i
        for k in range(self.n_clusters):
            i = self.starts[k]
            self.loops.project(z + i, residual + i, weight + i, self.starts[k + 1] - i, sums)
            self.previous[term, k] = self.values[term, k]
            self.information[term, k] = precision * sums[1]
            self.linear[term, k] = precision * (sums[0] + sums[1] * self.values[term, k])

    cdef void draw_values(self, int term, double variance) noexcept nogil:
        """Draw a slope's mean with the values integrated out, and then the values."""
        cdef double shrink, linear = 0, precision
        cdef int k
        if self.mean_sd[term] > 0:
            precision = 1 / self.mean_sd[term] ** 2
            for k in range(self.n_clusters):
                shrink = 1 / (1 + variance * self.information[term, k])
                linear += shrink * self.linear[term, k]
                precision += shrink * self.information[term, k]
            self.means[term] = normal_from(self.rng, linear, precision)
        for k in range(self.n_clusters):
            self.values[term, k] = normal_from(
                self.rng,
                self.linear[term, k] + self.means[term] / variance,
                self.information[term, k] + 1 / variance,
            )

    cdef void draw_spread(self, int group) noexcept nogil:
        cdef int term, k
        cdef double count = 0, squares = 0, prior = HALF_T_DEGREES / 2 if self.half_t else 1
        for term in range(self.groups[group], self.groups[group + 1]):
            count += self.n_clusters
            for k in range(self.n_clusters):
                squares += (self.values[term, k] - self.means[term]) ** 2
        self.tau2[group] = inverse_gamma(
            self.rng, prior + count / 2, prior + squares / (2 * self.alpha[group])
        )
        if not self.half_t:
            # The paper gives the shape as 1: its derivation drops the factor alpha^(-K/2).
            self.alpha[group] = inverse_gamma(
                self.rng, 1 + count / 2, 1 + squares / (2 * self.tau2[group])
            )

    cdef void rescale(self, int group) noexcept nogil:
        """Draw sqrt(alpha) as a regression coefficient, with values / sqrt(alpha) held fixed."""
        cdef int term, k
        cdef double unit, factor, root = sqrt(self.alpha[group])
        cdef double linear = 0, precision = 1 / self.scale ** 2
        for term in range(self.groups[group], self.groups[group + 1]):
            for k in range(self.n_clusters):
                unit = (self.values[term, k] - self.means[term]) / root
                linear += unit * (
                    self.linear[term, k] - self.information[term, k] * self.means[term]
                )
                precision += unit * unit * self.information[term, k]
        factor = normal_from(self.rng, linear, precision)
        self.alpha[group] = factor * factor
        for term in range(self.groups[group], self.groups[group + 1]):
            for k in range(self.n_clusters):
                self.values[term, k] = (
                    self.means[term] + (self.values[term, k] - self.means[term]) * factor / root
                )

    cdef void trade_with_levels(self, int group) noexcept nogil:
        """Move delta from all levels' slopes to the intercept, which leaves the fit as it is."""
        cdef int term, k, first = self.groups[group], last = self.groups[group + 1]
        cdef double linear, delta, of_intercept = self.variance(0), of_slope = self.variance(group)
        for k in range(self.n_clusters):
            linear = -self.values[0, k] / of_intercept
            for term in range(first, last):
                linear += (self.values[term, k] - self.means[term]) / of_slope
            delta = normal_from(self.rng, linear, 1 / of_intercept + (last - first) / of_slope)
            self.values[0, k] += delta
            for term in range(first, last):
                self.values[term, k] -= delta

    cdef void trade_with_forest(self, int term, Forest forest) noexcept nogil:
        """Move delta from the forest to every intercept, where plain Gibbs steps would crawl."""
        cdef double delta, total = 0
        cdef int k
        for k in range(self.n_clusters):
            total += self.values[term, k]
        delta = forest.draw_shift(-total / self.variance(0), self.n_clusters / self.variance(0))
        for k in range(self.n_clusters):
            self.values[term, k] += delta

    cdef void subtract(self, int term, int cluster, double amount, float* values) noexcept nogil:
        cdef int64_t i = self.starts[cluster], n = self.starts[cluster + 1] - i
        self.loops.add_multiple(&self.design[term, 0] + i, -amount, n, values + i)
