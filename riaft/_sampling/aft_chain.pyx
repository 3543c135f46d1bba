"""One iteration of riAFT-BART: the paper's Algorithm 1, and the steps that its options add."""

import numpy as np

from .._trees cimport Forest
from .chain cimport Chain
from .errors cimport MixtureErrors, NormalErrors
from .latent cimport LatentTimes
from .linear_terms cimport LinearTerms
from .time_scale cimport TimeScale

from .._forest.draws import CLUSTER

# Each iteration redraws the clusters' sides in one tree out of this many, in rotation.
cdef int SIDES = 8
# The iterations between updates of the time scale, and between those that move all strata as one.
# A mixture's labels hold the scale back, so there it moves in every iteration.
cdef int SCALE = 2, TOGETHER = 6
# The iterations between draws of the cluster's share of the splits, which change slowly.
cdef int SHARE = 4
# The iterations between the moves of mostly censored clusters.
cdef int SLIDE = 4
# A state holds neither a mixture's labels nor the censored times, so loading draws each given the
# other this many times.
cdef int SETTLING = 20


cdef class AFTChain(Chain):
    """The response is the centred log time less its offset, or a learned function of that."""

    cdef object design, prior
    cdef Forest forest
    cdef NormalErrors errors
    cdef LatentTimes latent_times
    cdef LinearTerms terms  # None without any, like the next two
    cdef TimeScale scale
    cdef double[::1] cluster_share
    cdef double for_cluster, for_others
    cdef bint splits_on_cluster

    def __init__(self, design, prior, bounds, generator):
        super().__init__(design, prior, 1, generator)
        self.design, self.prior, self.forest = design, prior, self.forests[0]
        kind = MixtureErrors if prior.errors.n_components > 1 else NormalErrors
        self.errors = kind(self.n_rows, prior.errors, generator)
        self.splits_on_cluster, self.cluster_share = CLUSTER in design.kind, None
        if prior.cluster_share is not None:
            self.for_cluster, self.for_others = prior.cluster_share
            self.cluster_share = np.array([self.for_cluster / sum(prior.cluster_share)])
        if len(design.rows.terms):
            self.terms = LinearTerms(design, prior.term_sd, generator)
        self.observe(bounds)

    def arrays(self):
        arrays = super().arrays()
        for part in self.errors, self.terms, self.scale:
            arrays |= {} if part is None else part.arrays()
        if self.cluster_share is not None:
            arrays["cluster_share"] = np.asarray(self.cluster_share)
        return arrays

    def observe(self, bounds):
        """Set the bounds. Follow it with `load`."""
        if not len(bounds.lower) == len(bounds.upper) == self.n_rows:
            raise ValueError("The bounds do not match the rows.")
        if len(bounds.late) and isinstance(self.errors, MixtureErrors):
            raise ValueError("Delayed entry needs normal errors.")
        self.latent_times = LatentTimes(
            bounds, self.prior.least_survival, self.response[0], self.residual[0], self.errors,
            self.effects, self.generator,
        )
        if (prior := self.prior.scale) is not None:
            stratum = prior.grid.stratum_of(self.design.rows)
            self.scale = TimeScale(prior, stratum, bounds, self.latent_times, self.generator)

    def load(self, state):
        super().load(state)
        if self.cluster_share is not None:
            self.forest.moves.rules.cluster_share = self.cluster_share[0]
        if self.scale is not None:
            self.scale.place_bounds()
        np.asarray(self.response)[0] = np.clip(0, self.latent_times.lower, self.latent_times.upper)
        with nogil:
            self.restart_errors()
            self.latent_times.impute()
            for _ in range(SETTLING if self.errors.weighted else 0):
                self.errors.add_means(&self.residual[0, 0], 1, NULL)
                self.errors.restart(&self.residual[0, 0])
                self.latent_times.impute()

    def complete(self, response):
        """Replace the completed response, which must lie within the bounds."""
        np.asarray(self.response)[0] = response
        self.restart_errors()

    cdef int iterate(self) except -1 nogil:
        cdef float* residual = &self.residual[0, 0]
        cdef const float* weight = &self.errors.weight[0]
        cdef int tree = self.n_done % SIDES
        cdef bint any_late = self.latent_times.late.shape[0] > 0
        if any_late:
            self.latent_times.fold_in_unseen()
        if self.terms is not None:
            self.terms.update(residual, weight, self.errors.precision, self.effects)
        self.forest.sweep(
            residual, weight if self.errors.weighted else NULL, self.errors.precision, NULL
        )
        while self.splits_on_cluster and tree < self.forest.n_trees:
            self.cluster_trees.redraw_sides(
                self.forest, self.forest.trees[tree].root, residual, weight, self.errors.precision
            )
            tree += SIDES
        if self.cluster_share is not None and self.n_done % SHARE == 0:
            self.cluster_share[0] = self.cluster_trees.draw_share(
                self.forest, self.for_cluster, self.for_others
            )
        self.draw_leaf_variances()
        self.errors.update(residual, self.forest)
        self.update_clusters(weight, self.errors.precision)
        if any_late:
            self.latent_times.drop_unseen()
        if self.scale is not None and (self.errors.weighted or self.n_done % SCALE == 0):
            self.scale.update(self.warming, self.n_done % TOGETHER == 0)
        self.latent_times.impute()
        if self.effects is not None and not any_late and self.n_done % SLIDE == 0:
            self.latent_times.slide_clusters(self.effects)
        return 0

    cdef void recompute_errors(self) noexcept nogil:
        Chain.recompute_residuals(self)
        if self.terms is not None:
            self.terms.subtract_from(&self.residual[0, 0])

    cdef void restart_errors(self) noexcept nogil:
        self.recompute_errors()
        self.errors.restart(&self.residual[0, 0])

    cdef void recompute_residuals(self) noexcept nogil:
        self.recompute_errors()
        self.errors.add_means(&self.residual[0, 0], -1, NULL)
