"""One iteration of riAFT-BART: the paper's Algorithm 1, and the steps that its options add."""

import numpy as np

from .._trees cimport Forest
from .chain cimport Chain
from .column_shares cimport ColumnShares
from .departures cimport Departure
from .errors cimport MixtureErrors, NormalErrors
from .latent cimport LatentTimes
from .linear_terms cimport LinearTerms
from .patients cimport Patients
from .time_scale cimport TimeScale
from .unseen cimport Unseen

from .._kernels.loops import padded_zeros
from .._posterior.state import of_period, of_scale

# The iterations between updates of the time scale, and between those that move all strata as one.
# A mixture's labels hold the scale back, so there it moves in every iteration.
cdef int SCALE = 2, TOGETHER = 6
# The iterations between the moves of mostly censored clusters.
cdef int SLIDE = 4
# A state holds neither a mixture's labels nor the censored times, so loading draws each given the
# other this many times.
cdef int SETTLING = 20


cdef class AFTChain(Chain):
    """The response is the centred log time less its offset, or a learned function of that.

    The design has a row for each patient. The bounds have one for each period that a patient
    reached, and `row_response` and `row_residual` follow them. With one period those are the base
    class's own arrays. With more, its residuals are the patients' means.
    """

    cdef object design, prior
    cdef Forest forest
    cdef NormalErrors errors
    cdef LatentTimes latent_times
    cdef float[::1] row_response, row_residual
    cdef list departures, scales
    # Each of these is None where the model has none.
    cdef Patients patients
    cdef Unseen unseen
    cdef ColumnShares shares
    cdef LinearTerms terms
    cdef TimeScale scale
    cdef Departure by_period

    def __init__(self, design, prior, bounds, generator):
        super().__init__(design, prior, 1, generator)
        self.design, self.prior, self.forest = design, prior, self.forests[0]
        self.row_response, self.row_residual = self.response[0], self.residual[0]
        if prior.share_concentration:
            self.shares = ColumnShares(self.forest, prior.share_concentration)
        self.departures = []
        if bounds.stack is not None:
            self.add_periods(bounds.stack)
        kind = MixtureErrors if prior.errors.n_components > 1 else NormalErrors
        self.errors = kind(len(self.row_response), prior.errors, generator)
        if len(design.rows.terms):
            self.terms = LinearTerms(design, prior.term_sd, generator)
        self.observe(bounds)

    def add_periods(self, stack):
        self.patients = Patients(stack.patient, self.n_rows)
        self.row_response = np.zeros(len(stack.patient), np.float32)
        self.row_residual = padded_zeros((len(stack.patient),), np.float32)
        workspace = padded_zeros((2, self.n_rows), np.float32)
        for index in reversed(range(len(self.prior.scales))):
            rows = stack.rows_in(index)
            # A refit's offsets may leave a period empty. It then gets one row of no weight.
            design = self.design.take(stack.patient[rows] if rows.stop > rows.start else [0])
            prior = self.prior.by_period.in_period(index)
            self.by_period = Departure(
                rows, design.without_clusters(), self.forest.columns, prior,
                workspace, self.generator, self.by_period,
            )
            self.departures.insert(0, self.by_period)

    def all_forests(self):
        return [self.forest, *[departure.forest for departure in self.departures]]

    def arrays(self):
        arrays = super().arrays() | self.errors.arrays()
        for part in self.shares, self.terms:
            arrays |= {} if part is None else part.arrays()
        for index, part in enumerate(self.departures):
            arrays |= {of_period(name, index): value for name, value in part.arrays().items()}
        for index, scale in enumerate(self.scales):
            arrays |= {of_scale(name, index): value for name, value in scale.arrays().items()}
        return arrays

    def observe(self, bounds):
        """Set the bounds of the same rows. Follow it with `load`."""
        if not len(bounds.lower) == len(bounds.upper) == len(self.row_response):
            raise ValueError("The bounds do not match the rows.")
        self.latent_times = LatentTimes(
            bounds, self.prior.least_survival, self.row_response, self.row_residual, self.errors,
            self.effects if bounds.stack is None else None, self.generator,
        )
        self.unseen = Unseen(bounds.late, self.latent_times) if len(bounds.late) else None
        self.scale, self.scales = None, []
        for index, prior in reversed(list(enumerate(self.prior.scales))):
            stratum = prior.grid.stratum_of(self.design.rows)
            if (stack := bounds.stack) is not None:
                rows, of_patient = stack.rows_in(index), stratum
                stratum = np.full(len(stack.period), -1, np.int32)
                stratum[rows] = of_patient[stack.patient[rows]]
            self.scale = TimeScale(
                prior, stratum, bounds, self.latent_times, self.generator, self.scale
            )
            self.scales.insert(0, self.scale)

    def load(self, state):
        super().load(state)
        if self.cluster_trees is not None:
            self.cluster_trees.restart(self.forest)
        if self.shares is not None:
            self.shares.restart()
        if self.by_period is not None:
            self.by_period.restart()
        if self.scale is not None:
            self.scale.place_bounds()
        np.clip(0, self.latent_times.lower, self.latent_times.upper, np.asarray(self.row_response))
        with nogil:
            self.restart_errors()
            self.latent_times.impute()
            for _ in range(SETTLING if self.errors.weighted else 0):
                self.errors.add_means(&self.row_residual[0], 1, NULL)
                self.errors.restart(&self.row_residual[0])
                self.latent_times.impute()

    def complete(self, response):
        """Replace the completed response, which must lie within the bounds."""
        np.asarray(self.row_response)[:] = response
        self.restart_errors()

    def latent(self):
        response = np.array(self.row_response, float)
        return response[None], np.array(self.row_residual)[None, :len(response)]

    cdef int iterate(self) except -1 nogil:
        cdef float* rows = &self.row_residual[0]
        cdef float* residual = &self.residual[0, 0]
        cdef const float* weight = &self.errors.weight[0]
        # Whether each patient's residual is that of one row, which the errors can read at any time.
        cdef bint plain = self.patients is None and self.unseen is None
        if self.unseen is not None:
            self.unseen.fold_in()
        if self.patients is not None:
            self.by_period.update(rows, weight, self.errors.precision, self.n_done)
            self.patients.gather(rows, weight, residual)
            weight = &self.patients.weight[0]
        self.update_trees(residual, weight, self.errors.weighted or not plain)
        if plain:
            self.errors.update(rows, self.forest)
        self.update_clusters(weight, self.errors.precision)
        if self.patients is not None:
            self.patients.scatter(residual, rows)
        if self.unseen is not None:
            self.unseen.unfold()
        if not plain:
            self.errors.update(rows, self.forest)
        if self.scale is not None and (self.errors.weighted or self.n_done % SCALE == 0):
            self.scale.update(self.warming, self.n_done % TOGETHER == 0, 0)
        self.latent_times.impute()
        if self.effects is not None and plain and self.n_done % SLIDE == 0:
            self.latent_times.slide_clusters(self.effects)
        return 0

    cdef int update_trees(
        self, float* residual, const float* weight, bint weighted
    ) except -1 nogil:
        """The linear terms and the forest that are the same in all periods."""
        cdef double precision = self.errors.precision
        if self.terms is not None:
            self.terms.update(residual, weight, precision, self.effects)
        self.forest.sweep(residual, weight if weighted else NULL, precision, NULL)
        if self.cluster_trees is not None:
            self.cluster_trees.update(self.forest, residual, weight, precision, self.n_done)
        if self.shares is not None:
            self.shares.update(self.n_done)
        self.draw_leaf_variances()
        return 0

    cdef void recompute_errors(self) noexcept nogil:
        cdef Py_ssize_t i
        # With periods the base class's response is zero, which leaves minus each patient's fit.
        Chain.recompute_residuals(self)
        if self.terms is not None:
            self.terms.subtract_from(&self.residual[0, 0])
        if self.patients is not None:
            for i in range(self.row_response.shape[0]):
                self.row_residual[i] = self.row_response[i]
            self.patients.add(&self.residual[0, 0], &self.row_residual[0])
            self.by_period.subtract_from(&self.row_residual[0])

    cdef void restart_errors(self) noexcept nogil:
        self.recompute_errors()
        self.errors.restart(&self.row_residual[0])

    cdef void recompute_residuals(self) noexcept nogil:
        self.recompute_errors()
        self.errors.add_means(&self.row_residual[0], -1, NULL)
