"""What the rows say about a time scale, given the rest of the model.

An event gives its normal density times the slope. A time that is bounded on one side gives a tail
area, with its latent value integrated out, and so does a late entry. A time between two bounds
counts as an event at its latent log time, which stays fixed while the scale moves. So does each row
of a time that may lie in several periods.
"""

import numpy as np

cimport cython
from libc.math cimport log, sqrt

from .._kernels.loops cimport MAX_COMPONENTS

from .._kernels.loops import padded_zeros


cdef class Cells:
    """One bound of some rows, sorted by cell: a segment of a stratum."""

    def sort(self, chosen, values, grid, stratum):
        """Take in the rows, and return each one's distance from its segment's anchor."""
        rows, n_segments = np.flatnonzero(chosen & (stratum >= 0)), len(grid.knots) + 1
        segment = np.searchsorted(grid.knots, values[rows])
        cell = stratum[rows] * n_segments + segment
        order = np.argsort(cell, kind="stable")
        self.rows = rows[order].astype(np.int32)
        self.starts = np.searchsorted(cell[order], np.arange(len(grid.levels) * n_segments + 1))
        return (values[rows] - grid.knots.take(segment, mode="clip"))[order]

    cdef void place_cell(
        self, Py_ssize_t cell, double height, double slope, float* out
    ) noexcept nogil:
        """Write its rows' bounds on the learned scale."""


cdef class Bound(Cells):
    """Its distances are doubles, so that rounding never puts a row's two bounds out of order."""

    def __init__(self, chosen, values, grid, stratum):
        self.distance = self.sort(chosen, values, grid, stratum)

    cdef void place_cell(
        self, Py_ssize_t cell, double height, double slope, float* out
    ) noexcept nogil:
        cdef const int32_t* rows = &self.rows[0]
        cdef const double* distance = &self.distance[0]
        cdef Py_ssize_t c
        for c in range(self.starts[cell], self.starts[cell + 1]):
            out[rows[c]] = height + slope * distance[c]


cdef class Tails(Cells):
    """Each row has the likelihood P(direction (time - bound) > 0), given its component."""

    def __init__(self, chosen, values, grid, stratum, direction):
        distance = self.sort(chosen, values, grid, stratum)
        self.direction = direction
        sizes = np.diff(self.starts)
        padded = np.r_[0, np.cumsum((sizes + 15) // 16 * 16)]
        fit, root, along = padded_zeros((3, padded[len(sizes)]), np.float32)
        gaps = (padded - self.starts)[:len(sizes)].repeat(sizes)
        along[np.arange(len(self.rows)) + gaps] = distance
        self.padded_starts, self.fit, self.root, self.along = padded, fit, root, along

    cdef void place_cell(
        self, Py_ssize_t cell, double height, double slope, float* out
    ) noexcept nogil:
        cdef const int32_t* rows = &self.rows[0] + self.starts[cell]
        cdef const float* along = &self.along[0] + self.padded_starts[cell]
        cdef float level = height, rate = slope
        cdef Py_ssize_t c
        for c in range(self.starts[cell + 1] - self.starts[cell]):
            out[rows[c]] = level + rate * along[c]

    cdef void gather(self, LatentTimes latent, const double* shift) noexcept nogil:
        cdef const float* response = &latent.response[0]
        cdef const float* residual = &latent.residual[0]
        cdef const float* weight = &latent.errors.weight[0]
        cdef float* fit = &self.fit[0]
        cdef float* root = &self.root[0]
        cdef double precision = latent.errors.precision
        cdef const int32_t* rows = &self.rows[0]
        cdef Py_ssize_t cell, c, i, gap
        for cell in range(self.starts.shape[0] - 1 if self.rows.shape[0] else 0):
            gap = self.padded_starts[cell] - self.starts[cell]
            for c in range(self.starts[cell], self.starts[cell + 1]):
                i = rows[c]
                fit[c + gap], root[c + gap] = response[i] - residual[i], weight[i]
            if shift != NULL:
                for c in range(self.starts[cell], self.starts[cell + 1]):
                    fit[c + gap] += shift[rows[c]]
        latent.loops.take_roots(root, self.root.shape[0], self.direction * sqrt(precision))

    cdef void expand(
        self, LatentTimes latent, int first_cell, int n_segments, const Line* line, Expansion* out
    ) noexcept nogil:
        """Add each segment's part, up to a constant."""
        cdef double sums[6]
        cdef Py_ssize_t j, first, n
        for j in range(n_segments if self.rows.shape[0] else 0):
            first = self.padded_starts[first_cell + j]
            n = self.padded_starts[first_cell + j + 1] - first
            if n == 0:
                continue
            self.sum_cell(latent, first, n, line.height[j], line.slope[j], sums)
            out[j].value += sums[0]
            out[j].by_height += sums[1]
            out[j].by_slope += sums[2]
            out[j].height_height += sums[3]
            out[j].height_slope += sums[4]
            out[j].slope_slope += sums[5]

    cdef void sum_cell(
        self, LatentTimes latent, Py_ssize_t first, Py_ssize_t n, double height, double slope,
        double* sums,
    ) noexcept nogil:
        latent.loops.expand_tails(
            &self.fit[first], &self.root[first], &self.along[first], n, height, slope, sums
        )


cdef class Entries(Tails):
    """Each row is divided by its chance of living to entry, which is over all the components."""

    cdef void gather(self, LatentTimes latent, const double* shift) noexcept nogil:
        cdef Py_ssize_t cell, c, i, at
        for cell in range(self.starts.shape[0] - 1 if self.rows.shape[0] else 0):
            at = self.padded_starts[cell]
            for c in range(self.starts[cell], self.starts[cell + 1]):
                i = self.rows[c]
                self.fit[at], self.root[at] = latent.fit_of(i) + (shift[i] if shift else 0), 1
                at += 1

    cdef void sum_cell(
        self, LatentTimes latent, Py_ssize_t first, Py_ssize_t n, double height, double slope,
        double* sums,
    ) noexcept nogil:
        cdef float share[MAX_COMPONENTS]
        cdef float mean[MAX_COMPONENTS]
        cdef float inverse_sd[MAX_COMPONENTS]
        cdef int c, n_components = latent.errors.share.shape[0]
        for c in range(n_components):
            share[c], mean[c] = latent.errors.share[c], latent.errors.mean[c]
            inverse_sd[c] = 1 / sqrt(latent.errors.variance[c])
        latent.loops.expand_entries(
            &self.fit[first], &self.root[first], &self.along[first], n, height, slope,
            latent.least_survival, n_components, share, mean, inverse_sd, sums,
        )
        for c in range(6):
            sums[c] = -sums[c]


cdef inline void add_event(
    EventSums* sums, double weight, double distance, double fit
) noexcept nogil:
    sums.count += 1
    sums.weight += weight
    sums.distance += weight * distance
    sums.distance_squared += weight * distance * distance
    sums.fit += weight * fit
    sums.distance_fit += weight * distance * fit


@cython.final
cdef class ScaleLikelihood:
    """`bounds` are on the log-time scale. `latent` gets them on the learned one.

    Rows of other periods have a `stratum` of -1.
    """

    def __init__(self, grid, stratum, bounds, LatentTimes latent):
        self.latent, self.n_segments, self.shift = latent, len(grid.knots) + 1, bounds.shift
        lower, upper = bounds.lower, bounds.upper
        entry = np.broadcast_to(-np.inf, len(lower)) if bounds.entry is None else bounds.entry
        has_lower, has_upper, exact = np.isfinite(lower), np.isfinite(upper), lower == upper
        between = has_lower & has_upper & ~exact
        between[bounds.crossing[0]] = True
        self.exact = Bound(exact, lower, grid, stratum)
        self.from_below = Bound(between, lower, grid, stratum)
        self.from_above = Bound(between, upper, grid, stratum)
        self.survivors = Tails(has_lower & ~has_upper, lower, grid, stratum, 1)
        self.early = Tails(has_upper & ~has_lower & ~between, upper, grid, stratum, -1)
        self.entries = Entries(np.isfinite(entry), entry, grid, stratum, 1)
        self.sums = np.zeros((len(grid.levels) * self.n_segments, sizeof(EventSums) // 8))

    cdef void gather(self, const Line* lines) noexcept nogil:
        """Read the fit. `lines` are the current ones, on which the latent times stand."""
        cdef const double* shift = NULL if self.shift is None else <double*> &self.shift[0]
        cdef const Line* line
        cdef Py_ssize_t c, i
        cdef int j, cell
        cdef double height
        cdef EventSums* sums = <EventSums*> &self.sums[0, 0]
        self.sum_events(shift)
        for cell in range(self.sums.shape[0] if self.from_below.rows.shape[0] else 0):
            line = lines + cell // self.n_segments
            for c in range(self.from_below.starts[cell], self.from_below.starts[cell + 1]):
                i, j = self.from_below.rows[c], cell % self.n_segments
                height = self.latent.response[i] + (shift[i] if shift else 0)
                while j < self.n_segments - 1 and height > line.height[j]:
                    j += 1
                add_event(
                    sums + cell - cell % self.n_segments + j,
                    self.latent.errors.precision * self.latent.errors.weight[i],
                    (height - line.height[j]) / line.slope[j], height - self.latent.residual[i],
                )
        self.survivors.gather(self.latent, shift)
        self.early.gather(self.latent, shift)
        self.entries.gather(self.latent, shift)

    cdef void sum_events(self, const double* shift) noexcept nogil:
        """Start each cell's sums with its exact times."""
        cdef const float* response = &self.latent.response[0]
        cdef const float* residual = &self.latent.residual[0]
        cdef const float* weight = &self.latent.errors.weight[0]
        cdef const int32_t* rows = &self.exact.rows[0]
        cdef const double* distance = &self.exact.distance[0]
        cdef double fit, precision = self.latent.errors.precision
        cdef Py_ssize_t cell, c, i
        cdef EventSums own
        for cell in range(self.sums.shape[0]):
            own = EventSums(0, 0, 0, 0, 0, 0)
            for c in range(self.exact.starts[cell], self.exact.starts[cell + 1]):
                i = rows[c]
                fit = response[i] - residual[i]
                if shift != NULL:
                    fit += shift[i]
                add_event(&own, precision * weight[i], distance[c], fit)
            (<EventSums*> &self.sums[cell, 0])[0] = own

    cdef void expand(self, int stratum, const Line* line, Expansion* out) noexcept nogil:
        """Fill in each segment. The slopes' own factors are in the value alone."""
        cdef int j, first_cell = stratum * self.n_segments
        cdef const EventSums* sums
        cdef double height, slope
        for j in range(self.n_segments):
            sums = <EventSums*> &self.sums[first_cell + j, 0]
            height, slope = line.height[j], line.slope[j]
            out[j].by_height = sums.fit - height * sums.weight - slope * sums.distance
            out[j].by_slope = (
                sums.distance_fit - height * sums.distance - slope * sums.distance_squared
            )
            out[j].value = (
                height * (sums.fit + out[j].by_height) / 2
                + slope * (sums.distance_fit + out[j].by_slope) / 2
                + sums.count * log(slope)
            )
            out[j].height_height, out[j].height_slope = sums.weight, sums.distance
            out[j].slope_slope = sums.distance_squared
        self.survivors.expand(self.latent, first_cell, self.n_segments, line, out)
        self.early.expand(self.latent, first_cell, self.n_segments, line, out)
        self.entries.expand(self.latent, first_cell, self.n_segments, line, out)

    cdef void place_bounds(self, const Line* lines) noexcept nogil:
        """Move all bounds, and the events' responses. Censored rows must then be imputed."""
        cdef float* lower = &self.latent.lower[0]
        self.place_events(lines)
        self.place(self.from_below, lines, lower)
        self.place(self.from_above, lines, &self.latent.upper[0])
        self.place(self.survivors, lines, lower)
        self.place(self.early, lines, &self.latent.upper[0])
        if self.entries.rows.shape[0]:
            self.place(self.entries, lines, &self.latent.entry[0])

    cdef void place_events(self, const Line* lines) noexcept nogil:
        cdef float* response = &self.latent.response[0]
        cdef float* residual = &self.latent.residual[0]
        cdef float* lower = &self.latent.lower[0]
        cdef float* upper = &self.latent.upper[0]
        cdef const int32_t* rows = &self.exact.rows[0]
        cdef Py_ssize_t c, i
        cdef float bound
        self.place(self.exact, lines, lower)
        for c in range(self.exact.rows.shape[0]):
            i = rows[c]
            bound = lower[i]
            residual[i] += bound - response[i]
            response[i] = upper[i] = bound

    cdef void place(self, Cells bound, const Line* lines, float* out) noexcept nogil:
        cdef const int32_t* rows = &bound.rows[0]
        cdef Py_ssize_t c, cell = 0
        cdef int stratum, j
        if bound.rows.shape[0] == 0:
            return
        for stratum in range(self.sums.shape[0] // self.n_segments):
            for j in range(self.n_segments):
                bound.place_cell(cell, lines[stratum].height[j], lines[stratum].slope[j], out)
                cell += 1
        if self.shift is not None:
            for c in range(bound.rows.shape[0]):
                out[rows[c]] -= self.shift[rows[c]]
