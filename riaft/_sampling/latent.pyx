"""The times of censored rows, which were not seen."""

import numpy as np

from libc.math cimport INFINITY, M_SQRT1_2, erfc, sqrt

from .._kernels.loops cimport Streams, chosen_loops
from .._kernels.random cimport (
    BATCH,
    redraw_within,
    seed_streams,
    source_of,
    truncated_normal,
    uniform,
)


def runs_over(rows, n_rows):
    """Cover some rows with ranges of whole vectors, none longer than a batch: (ranges, 2)."""
    starts = np.flatnonzero(np.bincount(rows // 16)) * 16
    opens = (np.diff(starts, prepend=-32) > 16) | (starts % BATCH == 0)
    ends = np.minimum(starts[np.roll(opens, -1)] + 16, n_rows)
    return np.column_stack([starts[opens], ends]).astype(np.int64)


cdef inline double normal_mass(double low, double high) noexcept nogil:
    """Taken in the tail that keeps it accurate."""
    if high < -low:
        low, high = -high, -low
    return (erfc(low * M_SQRT1_2) - erfc(high * M_SQRT1_2)) / 2


cdef class LatentTimes:
    """Completes a chain's response, which lies within bounds on the scale that the trees see."""

    def __init__(
        self, bounds, least_survival, response, residual, NormalErrors errors,
        ClusterEffects effects, generator,
    ):
        self.loops, self.rng, self.errors = chosen_loops(), source_of(generator), errors
        self.response, self.residual, self.least_survival = response, residual, least_survival
        self.lower, self.upper = bounds.lower.astype(np.float32), bounds.upper.astype(np.float32)
        self.crossing, self.crossing_starts = crossing, starts = bounds.crossing
        if np.diff(starts).max(initial=0) > MAX_PERIODS:
            raise ValueError(f"A time may lie in at most {MAX_PERIODS} periods.")
        censored = np.setdiff1d(np.flatnonzero(bounds.lower < bounds.upper), crossing, True)
        self.entry = np.float32(bounds.entry) if len(bounds.late) else None
        self.runs = runs_over(censored, len(response))
        if effects is not None:
            self.censored = censored
            self.censored_starts = np.searchsorted(censored, effects.starts)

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
        for i in range(self.crossing_starts.shape[0] - 1):
            self.place_among_periods(
                &self.crossing[self.crossing_starts[i]],
                self.crossing_starts[i + 1] - self.crossing_starts[i],
            )

    cdef void place_among_periods(self, const int64_t* rows, int n_rows) noexcept nogil:
        """Draw the period of an event whose interval lies across a cut, and then its rows' times.

        Each row's bounds are the part of the interval in its period. The patient outlives the rows
        before the event's. Those after it were never reached, so nothing bounds their times.
        """
        cdef double low[MAX_PERIODS]
        cdef double high[MAX_PERIODS]
        cdef double root[MAX_PERIODS]
        cdef double chance[MAX_PERIODS]
        cdef double fit, total = 0, alive = 1
        cdef Py_ssize_t i
        cdef int j, chosen = 0
        for j in range(n_rows):
            i = rows[j]
            fit = <double> self.response[i] - self.residual[i]
            root[j] = sqrt(self.errors.precision * self.errors.weight[i])
            low[j], high[j] = (self.lower[i] - fit) * root[j], (self.upper[i] - fit) * root[j]
            chance[j] = alive * normal_mass(low[j], high[j])
            alive *= normal_mass(high[j], INFINITY)
            total += chance[j]
        total *= uniform(self.rng)
        while chosen < n_rows - 1 and total > chance[chosen]:
            total -= chance[chosen]
            chosen += 1
        for j in range(n_rows):
            i = rows[j]
            if j < chosen:
                low[j], high[j] = high[j], INFINITY
            elif j > chosen:
                low[j], high[j] = -INFINITY, INFINITY
            fit = <double> self.response[i] - self.residual[i]
            self.residual[i] = truncated_normal(self.rng, low[j], high[j]) / root[j]
            self.response[i] = fit + self.residual[i]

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
