"""The times that were not seen: those of censored rows, and of those who died before entry."""

import numpy as np

from libc.math cimport INFINITY, sqrt

from .._kernels.loops cimport Streams, chosen_loops
from .._kernels.random cimport (
    BATCH,
    normal,
    redraw_within,
    seed_streams,
    source_of,
    truncated_normal,
    uniform,
)


def runs_over(rows, n_rows):
    """Cover some rows with ranges of whole vectors, none longer than a batch: (ranges, 2)."""
    starts = np.unique(rows // 16) * 16
    opens = (np.diff(starts, prepend=-32) > 16) | (starts % BATCH == 0)
    ends = np.minimum(starts[np.roll(opens, -1)] + 16, n_rows)
    return np.column_stack([starts[opens], ends]).astype(np.int64)


cdef class LatentTimes:
    """Completes a chain's response, which lies within bounds on the scale that the trees see."""

    def __init__(
        self, bounds, least_survival, response, residual, NormalErrors errors,
        ClusterEffects effects, generator,
    ):
        self.loops, self.rng, self.errors = chosen_loops(), source_of(generator), errors
        self.response, self.residual, self.least_survival = response, residual, least_survival
        self.lower, self.upper = np.float32([bounds.lower, bounds.upper])
        self.censored = np.flatnonzero(bounds.lower < bounds.upper)
        self.late = late = bounds.late
        self.entry, self.own = np.float32(bounds.entry) if len(late) else None, np.empty(len(late))
        self.runs = runs_over(np.asarray(self.censored), len(response))
        if effects is not None:
            self.censored_starts = np.searchsorted(self.censored, effects.starts)

    cdef void impute(self) noexcept nogil:
        cdef Streams streams
        cdef Py_ssize_t run, i
        seed_streams(&streams, self.rng)
        for run in range(self.runs.shape[0]):
            i = self.runs[run, 0]
            redraw_within(
                self.loops, self.rng, &streams, &self.response[i], &self.residual[i],
                &self.lower[i], &self.upper[i],
                &self.errors.weight[i] if self.errors.weighted else NULL, self.errors.precision,
                self.runs[run, 1] - i,
            )

    cdef void fold_in_unseen(self) noexcept nogil:
        """Draw those who were like each late row but died before its entry, and average them in.

        The row's likelihood is divided by its chance p of living to entry, and 1 / p is the sum of
        (1 - p)^N over the number N of such deaths. Each further death is kept only with the chance
        1 - least_survival, which bounds the work, and makes the divisor p + least_survival (1 - p).
        """
        cdef Py_ssize_t c, i
        cdef double fit, bound, error, count, total, squares, sd = 1 / sqrt(self.errors.precision)
        self.errors.n_folded = self.errors.folded_squares = 0
        for c in range(self.late.shape[0]):
            i = self.late[c]
            self.own[c], total = self.response[i], self.residual[i]
            fit, count, squares = self.own[c] - total, 1, total * total
            bound, error = self.entry[i] - fit, sd * normal(self.rng)
            while error < bound and uniform(self.rng) >= self.least_survival:
                count, total, squares = count + 1, total + error, squares + error * error
                error = sd * normal(self.rng)
            self.errors.weight[i], self.residual[i] = count, total / count
            self.response[i] = fit + self.residual[i]
            self.errors.n_folded += count - 1
            self.errors.folded_squares += squares - total * total / count
        self.errors.weighted = True

    cdef void drop_unseen(self) noexcept nogil:
        cdef Py_ssize_t c, i
        for c in range(self.late.shape[0]):
            i = self.late[c]
            self.residual[i] += self.own[c] - self.response[i]
            self.response[i], self.errors.weight[i] = self.own[c], 1
        self.errors.weighted = False

    cdef void slide_clusters(self, ClusterEffects effects) noexcept nogil:
        """Move a mostly censored cluster's intercept together with its imputed times.

        Each pins the other down, so on their own both crawl. Moved as one, only the prior, the
        cluster's events and the bounds hold them.
        """
        cdef float* residual = &self.residual[0]
        cdef const float* weight = &self.errors.weight[0]
        cdef int64_t k, c, i, first, last, first_row, last_row
        cdef double low, high, linear, precision, root, centre, delta
        for k in range(effects.n_clusters):
            first, last = self.censored_starts[k], self.censored_starts[k + 1]
            first_row, last_row = effects.starts[k], effects.starts[k + 1]
            if 10 * (last - first) < 9 * (last_row - first_row):
                continue
            low, high, c = -INFINITY, INFINITY, first
            precision = 1 / effects.variance(0)
            linear = -effects.values[0, k] * precision
            for i in range(first_row, last_row):
                if c < last and self.censored[c] == i:
                    low = max(low, self.lower[i] - self.response[i])
                    high = min(high, self.upper[i] - self.response[i])
                    c += 1
                else:
                    precision += self.errors.precision * weight[i]
                    linear += self.errors.precision * weight[i] * residual[i]
            if low >= high:
                continue
            root, centre = sqrt(precision), linear / precision
            delta = truncated_normal(self.rng, (low - centre) * root, (high - centre) * root)
            delta = centre + delta / root
            effects.values[0, k] += delta
            effects.subtract(0, k, delta, residual)
            for c in range(first, last):
                self.response[self.censored[c]] += delta
                residual[self.censored[c]] += delta
