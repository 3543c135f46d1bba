"""Learn an increasing broken line of log time for each stratum.

A stratum's parameters are the log slope below each knot, and then its level: how far it lies above
the identity at the pinned knot. `ScalePrior` gives their prior.
"""

import numpy as np

from libc.math cimport exp, fabs, log, sqrt
from libc.string cimport memcpy, memset

from .._kernels.random cimport inverse_gamma, normal, source_of, uniform
from .gaussian cimport factorise, log_density, solve_factor, solve_transpose
from .latent cimport LatentTimes
from .scale_likelihood cimport EventSums, Expansion

# The prior is cut off at log slopes of this size, well before float32 would lose the rows' places.
cdef double STEEPEST = 12


cdef class TimeScale:
    """One period's scale. `place_bounds` and `update` go on to those of the later periods."""

    def __init__(self, prior, stratum, bounds, LatentTimes latent, generator, TimeScale next):
        grid, self.next = prior.grid, next
        if not 0 < len(grid.knots) <= MAX_KNOTS:
            raise ValueError(f"A time scale takes from 1 to {MAX_KNOTS} knots.")
        self.rng = source_of(generator)
        self.knots, self.n_knots, self.pin = grid.knots, len(grid.knots), grid.pin
        self.n_strata, self.event_shares = len(grid.levels), prior.event_shares
        self.level_sd, self.mean_sd = prior.level_sd, prior.mean_sd
        if prior.period_sd is not None:
            self.own_precision = (prior.period_sd * prior.event_shares.sum()) ** -2
        self.correlation, self.degrees = prior.correlation, prior.degrees
        self.step_scale = prior.degrees / 2 * prior.step_sd ** 2
        self.departure_scale = prior.degrees / 2 * prior.departure_sd ** 2
        # The last row holds the shared log slopes, so that one copy saves all.
        state = np.zeros((self.n_strata + 1, self.n_knots + 1))
        self.parameters, self.previous = state, state.copy()
        self.shared = state[self.n_strata, :self.n_knots]
        self.variances = np.array([prior.step_sd, prior.departure_sd]) ** 2
        self.line_memory = np.zeros((self.n_strata, sizeof(Line) // 8))
        self.lines = <Line*> &self.line_memory[0, 0]
        self.likelihood = ScaleLikelihood(grid, stratum, bounds, latent)

    def arrays(self):
        """The live parameters, for the chain to save and load."""
        return {
            "time_scale": np.asarray(self.parameters)[:self.n_strata],
            "shared_log_slopes": np.asarray(self.shared),
            "log_slope_variances": np.asarray(self.variances),
        }

    cdef void place_bounds(self) noexcept nogil:
        cdef int stratum
        for stratum in range(self.n_strata):
            self.trace(stratum)
        self.likelihood.place_bounds(self.lines)
        if self.next is not None:
            self.next.place_bounds()

    cdef double mean_part(self) noexcept nogil:
        """What this period adds to the mean log slope over all events."""
        cdef int stratum, j
        cdef double part = 0
        for stratum in range(self.n_strata):
            for j in range(self.n_knots):
                part += self.event_shares[stratum, j] * self.parameters[stratum, j]
        return part

    cdef double mean_from_here(self) noexcept nogil:
        return self.mean_part() + (0 if self.next is None else self.next.mean_from_here())

    cdef void update(self, bint warming, bint together, double earlier) noexcept nogil:
        """Move each stratum, or all `together` with their shared slopes: where they are much alike,
        each holds the others in place. `earlier` is the earlier periods' part of the mean log
        slope. Censored rows must then be imputed."""
        cdef int stratum
        self.elsewhere = earlier + (0 if self.next is None else self.next.mean_from_here())
        self.likelihood.gather(self.lines)
        if together:
            self.step(0, self.n_strata, True, warming)
        else:
            for stratum in range(self.n_strata):
                self.step(stratum, stratum + 1, False, warming)
        if not warming:
            self.draw_prior_parameters()
        for stratum in range(self.n_strata):
            self.trace(stratum)
        self.likelihood.place_bounds(self.lines)
        if self.next is not None:
            self.next.update(warming, together, earlier + self.mean_part())

    cdef void step(self, int first, int last, bint together, bint warming) noexcept nogil:
        """A Metropolis-Hastings step that adds one change to all of some strata.

        The proposal goes a share of a Newton step, with the noise that would keep a normal target
        as it is. Most go past the mode, which offsets the drag of all that is held fixed. Short
        ones get through where the target is far from normal. Far from the mode all may be refused,
        so a warming chain only climbs.
        """
        cdef Local here, there
        cdef double change[MAX_SIZE]
        cdef double log_ratio, largest = 1, pick = uniform(self.rng)
        cdef double share = 0.03 if pick < 0.08 else 0.4 if pick < 0.24 else 1 if warming else 1.3
        cdef int j, size = self.n_knots + 1
        cdef double variance = 0 if warming else share * (2 - share)
        if not self.expand(first, last, together, &here):
            return
        for j in range(size):
            here.pull[j] *= share
            change[j] = here.pull[j] + sqrt(variance) * normal(self.rng)
        solve_transpose(here.factor, size, change)
        if warming:
            for j in range(size):
                largest = max(largest, fabs(change[j]))
            for j in range(size):
                change[j] /= largest
        self.move(first, last, together, change)
        if not self.expand(first, last, together, &there):
            self.undo()
            return
        log_ratio = there.value - here.value
        if not warming:
            log_ratio -= log_density(here.factor, size, change, here.pull, variance)
            for j in range(size):
                there.pull[j] *= share
                change[j] = -change[j]
            log_ratio += log_density(there.factor, size, change, there.pull, variance)
        if not log(uniform(self.rng)) < log_ratio:
            self.undo()

    cdef void move(self, int first, int last, bint together, const double* change) noexcept nogil:
        cdef int stratum, j
        memcpy(
            &self.previous[0, 0], &self.parameters[0, 0],
            (self.n_strata + 1) * (self.n_knots + 1) * sizeof(double),
        )
        for stratum in range(first, last):
            for j in range(self.n_knots + 1):
                self.parameters[stratum, j] += change[j]
        if together:
            for j in range(self.n_knots):
                self.shared[j] += change[j]

    cdef void undo(self) noexcept nogil:
        memcpy(
            &self.parameters[0, 0], &self.previous[0, 0],
            (self.n_strata + 1) * (self.n_knots + 1) * sizeof(double),
        )

    cdef void trace(self, int stratum) noexcept nogil:
        cdef Line* line = self.lines + stratum
        cdef const double* knots = &self.knots[0]
        cdef int j, n = self.n_knots
        for j in range(n):
            line.slope[j] = exp(self.parameters[stratum, j])
        line.height[self.pin] = knots[self.pin] + self.parameters[stratum, n]
        for j in range(self.pin + 1, n):
            line.height[j] = line.height[j - 1] + line.slope[j] * (knots[j] - knots[j - 1])
        for j in range(self.pin, 0, -1):
            line.height[j - 1] = line.height[j] - line.slope[j] * (knots[j] - knots[j - 1])
        line.height[n], line.slope[n] = line.height[n - 1], 1

    cdef bint expand(self, int first, int last, bint together, Local* out) noexcept nogil:
        """The log posterior in a change to some strata. False where no step may start or end."""
        cdef int stratum, j, size = self.n_knots + 1
        cdef double floor[MAX_SIZE]
        cdef double curvature[MAX_SIZE * MAX_SIZE]
        clear(out, size)
        for stratum in range(first, last):
            for j in range(self.n_knots):
                if not fabs(self.parameters[stratum, j]) < STEEPEST:
                    return False
            self.trace(stratum)
            self.add_likelihood(stratum, out)
        self.add_prior(first, last, together, out)
        # Late entries take curvature away. Any function of the state makes a valid proposal.
        memcpy(curvature, out.factor, size * size * sizeof(double))
        for j in range(size):
            floor[j] = 0.01 * fabs(curvature[j * size + j]) + 0.01
        for _ in range(12):
            if factorise(out.factor, size):
                solve_factor(out.factor, size, out.pull)
                return True
            memcpy(out.factor, curvature, size * size * sizeof(double))
            for j in range(size):
                out.factor[j * size + j] += floor[j]
                floor[j] *= 4
        return False

    cdef void add_likelihood(self, int stratum, Local* out) noexcept nogil:
        """Carry each segment's expansion over to the parameters.

        Log slope j lifts a run of segments by its `rise`: those from j on if it lies above the pin,
        and else, with a minus sign, those before j. The level lifts them all.
        """
        cdef Expansion parts[MAX_SIZE]
        cdef double rise[MAX_SIZE]
        cdef double weight[MAX_SIZE]  # the curvature in the height of the run that j lifts
        cdef double gradient[MAX_SIZE]
        cdef const Line* line = self.lines + stratum
        cdef int j, k, n = self.n_knots, size = n + 1, pin = self.pin
        cdef double count, own, inner, pull, run_weight = 0, run_gradient = 0
        self.likelihood.expand(stratum, line, parts)
        for j in range(pin + 1):
            rise[j] = -line.slope[j] * (self.knots[j] - self.knots[j - 1]) if j else 0
            weight[j], gradient[j] = run_weight, run_gradient
            run_weight += parts[j].height_height
            run_gradient += parts[j].by_height
        weight[n], gradient[n] = run_weight, run_gradient
        run_weight, run_gradient = parts[n].height_height, parts[n].by_height
        for j in range(n - 1, pin, -1):
            run_weight += parts[j].height_height
            run_gradient += parts[j].by_height
            rise[j] = line.slope[j] * (self.knots[j] - self.knots[j - 1])
            weight[j], gradient[j] = run_weight, run_gradient
        out.value += parts[n].value
        out.pull[n] += gradient[n] + run_gradient
        out.factor[n * size + n] += weight[n] + run_weight

        for j in range(n):
            own = line.slope[j] * parts[j].height_slope
            # The curvature between j and whatever lifts all the segments that j moves.
            inner = rise[j] * weight[j] + own
            out.factor[n * size + j] += inner
            for k in range(pin + 1, j):
                out.factor[j * size + k] += rise[k] * inner
            for k in range(j + 1, pin + 1):
                out.factor[k * size + j] += rise[k] * inner
            count = (<EventSums*> &self.likelihood.sums[stratum * size + j, 0]).count
            pull = rise[j] * gradient[j] + line.slope[j] * parts[j].by_slope
            out.value += parts[j].value
            out.pull[j] += pull + count
            # The last term is -pull in Newton's method, and that is near `count` at the mode.
            out.factor[j * size + j] += (
                rise[j] * (rise[j] * weight[j] + (2 * own if j > pin else 0))
                + line.slope[j] ** 2 * parts[j].slope_slope
                + max(count, -pull)
            )

    cdef void add_prior(self, int first, int last, bint together, Local* out) noexcept nogil:
        cdef int stratum, j, k, n = self.n_knots, size = n + 1
        cdef double level, own = self.mean_part()
        cdef double mean = own + self.elsewhere, precision = 1 / self.mean_sd ** 2
        cdef double lever[MAX_SIZE]
        out.value -= (precision * mean * mean + self.own_precision * own * own) / 2
        for j in range(n):
            lever[j] = 0
            for stratum in range(first, last):
                lever[j] += self.event_shares[stratum, j]
            out.pull[j] -= (precision * mean + self.own_precision * own) * lever[j]
            for k in range(j + 1):
                out.factor[j * size + k] += (precision + self.own_precision) * lever[j] * lever[k]
        for stratum in range(first, last):
            level = self.parameters[stratum, n] / self.level_sd
            out.value -= level * level / 2
            out.pull[n] -= level / self.level_sd
            out.factor[n * size + n] += 1 / self.level_sd ** 2
        if together:
            self.add_steps(out, size)
        else:
            self.add_departure(first, 1, out, size)

    cdef void add_steps(self, Local* out, int size) noexcept nogil:
        """The random walk of the shared log slopes."""
        cdef int j
        cdef double precision = 1 / self.variances[0]
        for j in range(1, self.n_knots):
            add_link(out, size, j, self.shared[j] - self.shared[j - 1], 1, precision)

    cdef void add_departure(self, int stratum, double sign, Local* out, int size) noexcept nogil:
        """A stratum's autoregression: in its own log slopes (1), or in the shared ones (-1)."""
        cdef int j
        cdef double gap, before = 0, carried = 0, precision = 1 / self.variances[1]
        cdef double later = precision / (1 - self.correlation * self.correlation)
        for j in range(self.n_knots):
            gap = sign * (self.parameters[stratum, j] - self.shared[j])
            add_link(out, size, j, gap - carried * before, carried, precision)
            before, carried, precision = gap, self.correlation, later

    cdef void draw_prior_parameters(self) noexcept nogil:
        """Both variances, and then the shared log slopes, from their conditionals."""
        cdef Local local
        cdef int stratum, j, n = self.n_knots
        clear(&local, n)
        self.variances[0] = self.variances[1] = 1
        self.add_steps(&local, n)
        self.variances[0] = inverse_gamma(
            self.rng, (self.degrees + n - 1) / 2, self.step_scale - local.value
        )
        local.value = 0
        for stratum in range(self.n_strata):
            self.add_departure(stratum, -1, &local, n)
        self.variances[1] = inverse_gamma(
            self.rng, (self.degrees + n * self.n_strata) / 2, self.departure_scale - local.value
        )
        clear(&local, n)
        self.add_steps(&local, n)
        for stratum in range(self.n_strata):
            self.add_departure(stratum, -1, &local, n)
        if factorise(local.factor, n):
            solve_factor(local.factor, n, local.pull)
            for j in range(n):
                local.pull[j] += normal(self.rng)
            solve_transpose(local.factor, n, local.pull)
            for j in range(n):
                self.shared[j] += local.pull[j]


cdef inline void clear(Local* local, int size) noexcept nogil:
    local.value = 0
    memset(local.pull, 0, size * sizeof(double))
    memset(local.factor, 0, size * size * sizeof(double))


cdef inline void add_link(
    Local* out, int size, int j, double gap, double carried, double precision
) noexcept nogil:
    """Add the log density of gap = x[j] - carried x[j - 1], which is N(0, 1 / precision)."""
    cdef double pull = gap * precision
    out.value -= gap * pull / 2
    out.pull[j] -= pull
    out.factor[j * size + j] += precision
    if j:
        out.pull[j - 1] += carried * pull
        out.factor[j * size + j - 1] -= carried * precision
        out.factor[(j - 1) * size + j - 1] += carried * carried * precision
