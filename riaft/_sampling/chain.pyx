"""What the chains of both models share: forests, cluster effects, residuals, save and load."""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free

from .._kernels.random cimport source_of
from .._forest.rules cimport Columns
from .._kernels.loops cimport chosen_loops

from .._kernels.loops import padded_zeros
from .._posterior.state import State

# Iterations between rebuilding the float32 residuals from the response, which stops their drift.
cdef int REFRESH = 64
# Iterations between the moves that trade the trees against the intercepts.
cdef int TRADE = 4
# A learned leaf variance is scaled inverse chi-squared about leaf_sd^2, with these degrees.
cdef double LEAF_DEGREES = 3


cdef class Chain:
    """Each response is its own forest, plus cluster effects, plus a residual."""

    def __init__(self, design, prior, int n_responses, generator):
        self.generator, self.rng, self.n_rows = generator, source_of(generator), len(design.rows)
        self.loops = chosen_loops()
        columns = Columns(design.kind, design.n_levels, design.rows.bins, design.rows.cluster)
        cdef RulePrior rules = RulePrior(columns, prior.column_weights)
        self.forests = [
            Forest(rules, prior.n_trees, prior.alpha, prior.beta, prior.leaf_sd, generator)
            for _ in range(n_responses)
        ]
        # Borrowed from the list, which cannot be read without the GIL.
        self.forest_pointers = <void**> PyMem_Calloc(n_responses, sizeof(void*))
        if self.forest_pointers == NULL:
            raise MemoryError()
        for j, forest in enumerate(self.forests):
            self.forest_pointers[<int> j] = <void*> forest
        self.response = np.zeros((n_responses, self.n_rows), np.float32)
        self.residual = padded_zeros((n_responses, self.n_rows), np.float32)
        self.leaf_scale = LEAF_DEGREES / 2 * prior.leaf_sd ** 2
        self.leaf_variance = (
            np.full(n_responses, prior.leaf_sd ** 2) if prior.learns_leaf_variance else None
        )
        if design.n_clusters:
            self.effects = ClusterEffects(
                design.starts, *design.terms(n_responses, prior.slope_sd), prior.half_t_scale,
                generator,
            )
            self.cluster_trees = ClusterTrees(rules, design.starts, prior.cluster_share)

    def __dealloc__(self):
        PyMem_Free(self.forest_pointers)

    @property
    def n_responses(self):
        return len(self.forests)

    def arrays(self):
        """The live parameters other than the trees, by name."""
        arrays = {} if self.effects is None else self.effects.arrays() | self.cluster_trees.arrays()
        if self.leaf_variance is not None:
            arrays["leaf_variance"] = np.asarray(self.leaf_variance)
        return arrays

    def all_forests(self):
        """In the order in which a state holds them."""
        return self.forests

    def save(self):
        parameters = {name: array.copy() for name, array in self.arrays().items()}
        return State([forest.save() for forest in self.all_forests()], parameters)

    def load(self, state):
        """Take over a state. Trees and parameters that it leaves out stay as they are."""
        for forest, trees in zip(self.all_forests(), state.forests):
            forest.load(trees)
        arrays = self.arrays()
        for name, value in state.parameters.items():
            arrays[name][...] = value
        for forest, variance in zip(self.forests, arrays.get("leaf_variance", ())):
            (<Forest> forest).leaf_precision = 1 / variance

    def latent(self):
        """The completed responses and their residuals, each (responses, rows)."""
        return np.array(self.response, float), np.array(self.residual)[:, :self.n_rows]

    def run(self, int n_iterations, bint warming=False):
        """While `warming`, a step may head for its mode and not sample: for early burn-in only."""
        cdef int _iteration
        self.warming = warming
        with nogil:
            for _iteration in range(n_iterations):
                self.iterate()
                self.n_done += 1
                if self.n_done % REFRESH == 0:
                    self.recompute_residuals()

    cdef int iterate(self) except -1 nogil:
        raise NotImplementedError

    cdef void recompute_residuals(self) noexcept nogil:
        cdef Py_ssize_t i, j, term, k
        for j in range(self.response.shape[0]):
            for i in range(self.n_rows):
                self.residual[j, i] = self.response[j, i]
            (<Forest> self.forest_pointers[j]).subtract_from(&self.residual[j, 0])
        if self.effects is None:
            return
        for term in range(self.effects.values.shape[0]):
            for k in range(self.effects.n_clusters):
                self.effects.subtract(
                    term, k, self.effects.values[term, k],
                    &self.residual[self.effects.response[term], 0],
                )

    cdef void draw_leaf_variances(self) noexcept nogil:
        cdef int j
        if self.leaf_variance is None:
            return
        for j in range(self.response.shape[0]):
            self.leaf_variance[j] = (<Forest> self.forest_pointers[j]).draw_leaf_variance(
                LEAF_DEGREES / 2, self.leaf_scale
            )

    cdef int update_clusters(self, const float* weight, double precision) except -1 nogil:
        cdef int j
        if self.effects is None:
            return 0
        self.effects.update(self.residual, weight, precision)
        if self.n_done % TRADE:
            return 0
        for j in range(self.response.shape[0]):
            self.effects.trade_with_forest(j, <Forest> self.forest_pointers[j])
            self.cluster_trees.trade_with_intercepts(
                <Forest> self.forest_pointers[j], self.effects, j
            )
        return 0
