"""The distribution of the errors on the log-time scale: one normal, or a mixture of normals."""

import numpy as np

from libc.math cimport log, sqrt

from .._kernels.random cimport gamma, inverse_gamma, normal_from, seed_streams, source_of
from .._kernels.loops cimport MAX_COMPONENTS, Streams, chosen_loops

from .._kernels.loops import padded_zeros


cdef class NormalErrors:
    """N(0, variance), with an inverse-gamma prior: a mixture with one component."""

    def __init__(self, n_rows, prior, generator):
        self.loops = chosen_loops()
        self.generator, self.rng, self.n_rows = generator, source_of(generator), n_rows
        self.prior_shape, self.prior_scale = prior.variance_shape, prior.variance_scale
        self.share, self.mean, self.variance = np.zeros((3, prior.n_components))
        self.unseen = np.zeros((prior.n_components, 3))
        self.weight, self.label = padded_zeros((2, n_rows), np.float32)
        self.weight[:n_rows] = 1

    def arrays(self):
        """The live parameters, for the chain to save and load."""
        return {
            "error_share": np.asarray(self.share),
            "error_mean": np.asarray(self.mean),
            "error_variance": np.asarray(self.variance),
        }

    cdef void restart(self, float* errors) noexcept nogil:
        """Catch up with newly loaded parameters, and turn errors into residuals."""
        self.precision = 1 / self.variance[0]

    cdef void add_means(self, float* values, double sign, float* weight) noexcept nogil:
        pass

    cdef void update(self, float* residual, Forest forest) noexcept nogil:
        cdef double squares[2]
        self.loops.project(residual, residual, &self.weight[0], self.n_rows, squares)
        self.variance[0] = inverse_gamma(
            self.rng,
            self.prior_shape + (self.n_rows + self.unseen[0, 0]) / 2,
            self.prior_scale + (squares[0] + self.unseen[0, 2]) / 2,
        )
        self.precision = 1 / self.variance[0]


cdef class MixtureErrors(NormalErrors):
    """A finite mixture, with Dirichlet shares, normal means and truncated inverse-gamma variances.

    Each row carries a label, and its residual is its error less its component's mean. The means are
    sampled free and centred when the draws are stored (Yang, Dunson and Baird 2010).
    """

    def __init__(self, n_rows, prior, generator):
        if prior.n_components > MAX_COMPONENTS:
            raise ValueError(f"The mixture takes at most {MAX_COMPONENTS} components.")
        super().__init__(n_rows, prior, generator)
        self.concentration, self.largest_variance = prior.concentration, prior.largest_variance
        self.mean_precision = 1 / prior.component_mean_sd ** 2
        self.precision, self.weighted = 1, True

    cdef void restart(self, float* errors) noexcept nogil:
        self.draw_labels(errors, False)
        self.add_means(errors, -1, &self.weight[0])

    cdef void update(self, float* residual, Forest forest) noexcept nogil:
        cdef Py_ssize_t c, n_components = self.mean.shape[0]
        cdef double delta, total = 0
        self.draw_labels(residual, True)
        self.draw_components()
        self.add_means(residual, -1, &self.weight[0])
        # Only the means plus the forest's level are identified, so move along that ridge too.
        for c in range(n_components):
            total += self.mean[c]
        delta = forest.draw_shift(-total * self.mean_precision, n_components * self.mean_precision)
        for c in range(n_components):
            self.mean[c] += delta

    cdef void draw_labels(self, float* values, bint add_means) noexcept nogil:
        """The values are errors, or with `add_means` residuals, which then become errors."""
        cdef float log_height[MAX_COMPONENTS]
        cdef float mean[MAX_COMPONENTS]
        cdef float inverse_sd[MAX_COMPONENTS]
        cdef Streams streams
        cdef Py_ssize_t c
        for c in range(self.mean.shape[0]):
            mean[c], inverse_sd[c] = self.mean[c], 1 / sqrt(self.variance[c])
            log_height[c] = log(self.share[c] * inverse_sd[c])
        seed_streams(&streams, self.rng)
        self.loops.classify(
            values, self.n_rows, self.mean.shape[0], &mean[0] if add_means else NULL, log_height,
            mean, inverse_sd, &streams, &self.label[0], self.sums,
        )

    cdef void draw_components(self) noexcept nogil:
        cdef const double* sums
        cdef double count, total, squares, variance, all_shares = 0
        cdef int c, n_components = self.mean.shape[0]
        for c in range(n_components):
            sums = self.sums[c]
            count, total = sums[0] + self.unseen[c, 0], sums[1] + self.unseen[c, 1]
            squares = sums[2] + self.unseen[c, 2]
            self.share[c] = gamma(self.rng, self.concentration + count)
            all_shares += self.share[c]
            self.mean[c] = normal_from(
                self.rng,
                total / self.variance[c],
                count / self.variance[c] + self.mean_precision,
            )
            squares += self.mean[c] * (count * self.mean[c] - 2 * total)
            variance = inverse_gamma(
                self.rng, self.prior_shape + count / 2, self.prior_scale + squares / 2
            )
            # A Metropolis step whose proposal is the conditional without the truncation.
            if variance <= self.largest_variance:
                self.variance[c] = variance
        for c in range(n_components):
            self.share[c] /= all_shares

    cdef void add_means(self, float* values, double sign, float* weight) noexcept nogil:
        """Of each row's component. Any `weight` gets its precision."""
        cdef float mean[MAX_COMPONENTS]
        cdef float precision[MAX_COMPONENTS]
        cdef int c, n_components = self.mean.shape[0]
        for c in range(n_components):
            mean[c], precision[c] = sign * self.mean[c], 1 / self.variance[c]
        self.loops.add_by_label(
            &self.label[0], self.n_rows, n_components, mean, values, precision, weight
        )
