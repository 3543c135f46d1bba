"""Check and evaluate stored trees. draws.py describes their format."""

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from .nodes cimport Cursor
from .._kernels.loops cimport Step
from .rules cimport CLUSTER, MAX_NODES, ORDERED, Columns, Rule, contains, rule_bytes

from .._kernels.loops import padded_zeros

cdef enum:
    # Steps are applied in batches, so that one visit to the output serves several trees.
    BATCH = 24
    SLOTS = BATCH + MAX_NODES


def is_well_formed(
    const uint8_t[::1] kind,
    const int32_t[::1] n_levels,
    const int32_t[::1] columns,
    const int64_t[:, ::1] starts,
    Py_ssize_t n_trees,
):
    """Whether each draw is n_trees whole trees that use up exactly its part of each stream.

    The caller has checked that `starts` rises from zero to the streams' lengths.
    """
    cdef int64_t d, i, trees, values, size, open_nodes, n_nodes
    for d in range(starts.shape[0] - 1):
        trees, values, size, open_nodes, n_nodes = 0, 0, 0, 1, 0
        for i in range(starts[d, 0], starts[d + 1, 0]):
            n_nodes += 1
            if not -1 <= columns[i] < kind.shape[0] or n_nodes > MAX_NODES:
                return False
            if columns[i] >= 0:
                open_nodes += 1
                size += rule_bytes(kind[columns[i]], n_levels[columns[i]])
            else:
                open_nodes -= 1
                values += 1
            if open_nodes == 0:
                trees, open_nodes, n_nodes = trees + 1, 1, 0
        if (
            trees != n_trees
            or n_nodes != 0
            or values != starts[d + 1, 1] - starts[d, 1]
            or size != starts[d + 1, 2] - starts[d, 2]
        ):
            return False
    return True


@cython.final
cdef class Evaluator:
    """Adds trees to one vector of outputs, with the masks and steps that the sampler uses."""

    cdef Columns columns
    cdef bint average_clusters
    cdef const uint8_t[::1] fixed
    cdef uint64_t[:, ::1] masks
    cdef Step steps[SLOTS]
    cdef int n_masks, n_steps
    cdef double constant

    def __init__(self, Columns columns, bint average_clusters, fixed):
        """All rows have one bin in the `fixed` columns, so splits on those need no mask."""
        self.columns, self.average_clusters, self.fixed = columns, average_clusters, fixed
        self.masks = np.empty((SLOTS, columns.n_words), np.uint64)

    cdef void add_tree(self, Cursor at, float* out) noexcept nogil:
        self.constant += self.descend(&at, &self.columns.all_rows[0], 1)
        if self.n_masks >= BATCH:
            self.apply_steps(out)

    cdef double descend(self, Cursor* at, const uint64_t* rows, double scale) noexcept nogil:
        """Queue a step for each split, and return the value of the rightmost leaf."""
        cdef Rule rule
        cdef double left_value, right_value
        cdef Py_ssize_t w, n_words = self.columns.n_words
        rule.column = at.column[0]
        at.column += 1
        if rule.column < 0:
            at.value += 1
            return scale * (at.value - 1)[0]
        cdef int kind = self.columns.kind[rule.column]
        rule.levels = at.rule
        if kind == ORDERED:
            rule.first, rule.last = at.rule[0], at.rule[1]
        at.rule += rule_bytes(kind, self.columns.n_levels[rule.column])
        if kind == CLUSTER and self.average_clusters:
            left_value = self.descend(at, rows, scale / 2)
            return left_value + self.descend(at, rows, scale / 2)
        if self.fixed[rule.column]:
            if goes_left(&rule, kind, self.columns.bins[rule.column, 0]):
                left_value = self.descend(at, rows, scale)
                skip_tree(at, self.columns, &self.fixed[0])
                return left_value
            skip_tree(at, self.columns, &self.fixed[0])
            return self.descend(at, rows, scale)

        cdef uint64_t* left = &self.masks[self.n_masks, 0]
        cdef uint64_t* right = NULL
        self.n_masks += 1
        self.columns.split(&rule, rows, left)
        left_value = self.descend(at, left, scale)
        if at.column[0] >= 0:
            right = &self.masks[self.n_masks, 0]
            self.n_masks += 1
            for w in range(n_words):
                right[w] = rows[w] ^ left[w]
        right_value = self.descend(at, right, scale)
        self.steps[self.n_steps] = Step(left, right_value - left_value)
        self.n_steps += 1
        return right_value

    cdef void apply_steps(self, float* out) noexcept nogil:
        self.columns.loops.fused_pass(
            out, NULL, self.columns.n_words, self.steps, self.n_steps, NULL, 0, False
        )
        self.n_masks = self.n_steps = 0

    cdef double finish(self, float* out) noexcept nogil:
        """Apply the queued steps, and return what is still to be added to every row."""
        cdef double constant = self.constant
        if self.n_steps:
            self.apply_steps(out)
        self.constant = 0
        return constant


cdef inline bint goes_left(const Rule* rule, int kind, int level) noexcept nogil:
    return rule.first <= level <= rule.last if kind == ORDERED else contains(rule.levels, level)


cdef inline bint skip_tree(Cursor* at, Columns columns, const uint8_t* marked) noexcept nogil:
    """Move to the next tree, and return whether this one splits on a marked column."""
    cdef int column, open_nodes = 1
    cdef bint found = False
    while open_nodes:
        column = at.column[0]
        at.column += 1
        if column < 0:
            open_nodes -= 1
            at.value += 1
        else:
            open_nodes += 1
            at.rule += rule_bytes(columns.kind[column], columns.n_levels[column])
            found |= marked[column]
    return found


@cython.final
cdef class Reader:
    """Finds each tree of a draw, and whether it splits on a marked column."""

    cdef const int32_t[::1] columns
    cdef const float[::1] values
    cdef const uint8_t[::1] rules
    cdef const int64_t[:, ::1] starts
    cdef const uint8_t[::1] is_marked
    cdef Py_ssize_t n_trees, n_marked
    cdef uint8_t[::1] memory
    # The marked trees run from the front, and the others from the back.
    cdef Cursor* trees

    def __init__(self, forest, is_marked):
        self.columns, self.values, self.rules = forest.columns, forest.values, forest.rules
        self.starts, self.n_trees, self.is_marked = forest.starts, forest.n_trees, is_marked
        self.memory = np.empty(self.n_trees * sizeof(Cursor), np.uint8)
        self.trees = <Cursor*> &self.memory[0]

    cdef void go_to(self, int64_t draw, Columns columns) noexcept nogil:
        cdef Cursor at, tree
        cdef Py_ssize_t index
        at.column = <int32_t*> &self.columns[self.starts[draw, 0]]
        at.value = <float*> &self.values[self.starts[draw, 1]]
        at.rule = <uint8_t*> &self.rules[self.starts[draw, 2]]
        self.n_marked = 0
        for index in range(self.n_trees):
            tree = at
            if skip_tree(&at, columns, &self.is_marked[0]):
                self.trees[self.n_marked] = tree
                self.n_marked += 1
            else:
                self.trees[self.n_trees - 1 - index + self.n_marked] = tree

    cdef double add(self, bint marked, Evaluator evaluator, float* out) noexcept nogil:
        """Add the marked trees, or else the others, apart from a constant, which is returned."""
        cdef Py_ssize_t i
        for i in range(self.n_marked if marked else self.n_trees - self.n_marked):
            evaluator.add_tree(self.trees[i if marked else self.n_trees - 1 - i], out)
        return evaluator.finish(out)


def evaluate(
    forest, const int64_t[::1] draws, list versions, differs, fixed, bint average_clusters,
    const float[:, :, ::1] onto, const float[:, ::1] terms, const float[:, ::1] coefficients,
):
    """The sum of trees and of linear terms, (versions, draws, rows), for versions of the same rows.

    Trees that use no column that `differs` are evaluated once for all versions. `fixed` has an
    Evaluator's columns for each version. The sum starts from `onto`, which is None or
    (versions or 1, draws, rows). `terms` is (terms, rows), and `coefficients` (draws, terms).
    """
    cdef Columns first = versions[0]
    cdef Py_ssize_t d, j, v, n = first.n_rows, n_versions = len(versions)
    cdef bint has_start = onto is not None
    if (
        (coefficients.shape[0], coefficients.shape[1]) != (draws.shape[0], terms.shape[0])
        or (terms.shape[0] and terms.shape[1] != n)
        or (has_start and onto.shape[0] not in (1, n_versions))
        or (has_start and (onto.shape[1], onto.shape[2]) != (draws.shape[0], n))
    ):
        raise ValueError("The arrays' shapes do not match.")
    result = np.empty((n_versions, draws.shape[0], n), np.float32)
    cdef float[:, :, ::1] out = result
    # One draw's sums stay in the cache until they are whole.
    cdef float[:, ::1] sums = padded_zeros((3, n), np.float32)
    cdef float* shared = &sums[0, 0]
    cdef float* own
    cdef const float* start = &sums[2, 0]
    cdef size_t size = sums.shape[1] * sizeof(float)
    cdef double of_shared, of_own
    cdef Reader reader = Reader(forest, differs)
    cdef Evaluator of_all = Evaluator(first, average_clusters, np.zeros_like(differs))
    evaluators = [Evaluator(versions[v], average_clusters, fixed[v]) for v in range(n_versions)]
    cdef size_t[::1] of_version = np.empty(n_versions, np.uintp)
    for v in range(n_versions):
        of_version[v] = <size_t> <PyObject*> evaluators[v]
    with nogil:
        for d in range(draws.shape[0]):
            reader.go_to(draws[d], first)
            memset(shared, 0, size)
            of_shared = reader.add(False, of_all, shared)
            for j in range(terms.shape[0]):
                add_multiple(&terms[j, 0], coefficients[d, j], shared, n)
            for v in range(n_versions):
                own, of_own = shared, 0
                if reader.n_marked:
                    if v + 1 < n_versions:
                        own = <float*> memcpy(&sums[1, 0], shared, size)
                    of_own = reader.add(True, <Evaluator> <PyObject*> of_version[v], own)
                if has_start:
                    start = &onto[v if onto.shape[0] > 1 else 0, d, 0]
                add_up(own, of_shared + of_own, start, &out[v, d, 0], n)
    return result


cdef inline void add_multiple(
    const float* term, float factor, float* values, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        values[i] += factor * term[i]


cdef inline void add_up(
    const float* steps, float constant, const float* start, float* out, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = steps[i] + constant + start[i]


def cluster_lift(forest, const int64_t[::1] draws, Columns columns):
    """How far the trees put each row above the same row in an average cluster: (draws, rows)."""
    is_cluster = (forest.kind == CLUSTER).view(np.uint8)
    result = padded_zeros((2, len(draws), columns.n_rows), np.float32)
    cdef float[:, :, ::1] out = result
    cdef double[::1] constants = np.empty(len(draws))
    cdef Reader reader = Reader(forest, is_cluster)
    cdef Evaluator own = Evaluator(columns, False, np.zeros_like(is_cluster))
    cdef Evaluator average = Evaluator(columns, True, np.zeros_like(is_cluster))
    cdef Py_ssize_t d
    with nogil:
        for d in range(draws.shape[0]):
            reader.go_to(draws[d], columns)
            constants[d] = reader.add(True, own, &out[0, d, 0])
            constants[d] -= reader.add(True, average, &out[1, d, 0])
    lift = result[0] - result[1] + np.asarray(constants, np.float32)[:, None]
    return lift[:, :columns.n_rows]
