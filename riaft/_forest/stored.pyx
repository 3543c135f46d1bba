"""Check and evaluate stored trees. draws.py describes their format."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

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

    cdef void finish(self, float* out) noexcept nogil:
        cdef Py_ssize_t i
        cdef float constant = self.constant
        self.apply_steps(out)
        for i in range(self.columns.n_rows):
            out[i] += constant
        self.constant = 0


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


cdef void add_draws(
    forest, const int64_t[::1] draws, Evaluator evaluator, const uint8_t[::1] marked, bint wanted,
    float[:, :] out,
):
    """Add the trees that split on a marked column, or else the others, to each draw's row."""
    cdef const int32_t[::1] columns = forest.columns
    cdef const float[::1] values = forest.values
    cdef const uint8_t[::1] rules = forest.rules
    cdef const int64_t[:, ::1] starts = forest.starts
    cdef Py_ssize_t d, _tree, n_trees = forest.n_trees
    cdef Cursor at, tree
    with nogil:
        for d in range(draws.shape[0]):
            at.column = <int32_t*> &columns[starts[draws[d], 0]]
            at.value = <float*> &values[starts[draws[d], 1]]
            at.rule = <uint8_t*> &rules[starts[draws[d], 2]]
            for _tree in range(n_trees):
                tree = at
                if skip_tree(&at, evaluator.columns, &marked[0]) == wanted:
                    evaluator.add_tree(tree, &out[d, 0])
            evaluator.finish(&out[d, 0])


def evaluate(forest, draws, list versions, differs, bint average_clusters):
    """The sum of trees, (draws, versions, rows), for versions of the same rows.

    Trees that use no column in which the versions differ are evaluated once for all of them.
    """
    cdef Columns version = versions[0]
    cdef Py_ssize_t n_rows = version.n_rows
    out = padded_zeros((len(draws), len(versions), n_rows), np.float32)
    evaluator = Evaluator(version, average_clusters, np.zeros_like(differs))
    add_draws(forest, draws, evaluator, differs, False, out[:, 0])
    out[:, 1:] = out[:, :1]
    for index, version in enumerate(versions if differs.any() else []):
        fixed = np.zeros_like(differs)
        # The last entry stands for the cluster, whose codes need not fit in a bin.
        for column in np.flatnonzero(differs[:len(differs) - 1]):
            fixed[column] = np.ptp(np.asarray(version.bins)[column, :n_rows]) == 0
        evaluator = Evaluator(version, average_clusters, fixed)
        add_draws(forest, draws, evaluator, differs, True, out[:, index])
    return out[:, :, :n_rows]


def cluster_lift(forest, draws, Columns columns):
    """How far the trees put each row above the same row in an average cluster: (draws, rows)."""
    is_cluster = (forest.kind == CLUSTER).view(np.uint8)
    own, average = padded_zeros((2, len(draws), columns.n_rows), np.float32)
    for average_clusters, out in enumerate([own, average]):
        evaluator = Evaluator(columns, average_clusters, np.zeros_like(is_cluster))
        add_draws(forest, draws, evaluator, is_cluster, True, out)
    return (own - average)[:, :columns.n_rows]
