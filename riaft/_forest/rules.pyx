"""Split rules: the rows that a rule sends left, and the prior that rules are drawn from.

The prior picks by weight among the columns that the node's ancestors have not used up, and then:

- ordered: one of the remaining cuts, with a side for missing values; or, where missing values
  reach the node, "missing against present";
- categorical: a fair coin for each level, given that the remaining levels do not all land on
  one side;
- the cluster: a fair coin for each cluster and one for a new cluster, with no condition. The coins
  are independent, which lets a Gibbs step redraw them all at once.

Where the cluster's share is learned, it has no weight: a split takes it with the chance
`cluster_share`, and else picks among the others. If none of those is open, the node stays a leaf.

It never looks at the response or at how many rows a leaf gets, so a leaf may be empty.
"""

import numpy as np

cimport cython
from libc.math cimport ceil, ldexp
from libc.string cimport memcpy

from .._kernels.random cimport below, random_bits, uniform
from .._kernels.loops cimport chosen_loops

from .._kernels.loops import padded_zeros

# The chance of "missing against present" where cuts are on offer too.
cdef double MISSING_RULE = 0.25


@cython.final
cdef class Columns:
    """Binned rows, padded for the row loops. A cluster column, if any, comes last.

    Some of a table's rows take the `whole` table's columns, so that the same rules are on offer.
    """

    def __init__(self, kind, n_levels, bins, cluster, Columns whole=None):
        self.loops = chosen_loops()
        self.kind, self.n_levels = kind, n_levels
        self.n_columns, self.n_rows = len(kind), len(cluster)
        has_cluster = self.n_columns > 0 and kind[self.n_columns - 1] == CLUSTER
        if bins.shape != (self.n_columns - has_cluster, self.n_rows) or len(n_levels) != len(kind):
            raise ValueError("The binned rows do not match the forest's columns.")
        padded = padded_zeros((self.n_columns, self.n_rows), np.uint8)
        padded[:len(bins), :self.n_rows] = bins
        if has_cluster:
            if np.any((cluster < 0) | (cluster > n_levels[len(bins)])):
                raise ValueError("The cluster codes do not match the forest's clusters.")
            padded[len(bins), :self.n_rows] = cluster  # read only when the codes fit in a byte
        self.bins = padded
        self.has_missing = (padded[:, :self.n_rows].min(axis=1, initial=1) == 0).view(np.uint8)
        if whole is not None:
            self.has_missing = whole.has_missing
        self.n_words = padded.shape[1] // 64
        if has_cluster and n_levels[len(bins)] > 255:
            self.run_rows, self.run_cluster, self.first_run = runs_within_words(cluster)
        real = np.arange(padded.shape[1]) < self.n_rows
        self.all_rows = np.packbits(real, bitorder="little").view(np.uint64)

    cdef int64_t split(self, const Rule* rule, const uint64_t* rows, uint64_t* left) noexcept nogil:
        """Write the mask of the `rows` that go left, and return how many do."""
        cdef const uint8_t* bins = &self.bins[rule.column, 0]
        cdef int first, n_levels = self.n_levels[rule.column]
        cdef uint64_t word
        cdef Py_ssize_t w, run
        cdef uint64_t levels[4]
        if self.kind[rule.column] == ORDERED:
            first = rule.first * self.has_missing[rule.column]
            return self.loops.split_range(bins, first, rule.last, rows, left, self.n_words)
        if n_levels < 256:
            levels[:] = [0, 0, 0, 0]
            memcpy(levels, rule.levels, rule_bytes(CATEGORICAL, n_levels))
            return self.loops.split_set(bins, <uint8_t*> levels, rows, left, self.n_words)
        for w in range(self.n_words):
            word = 0
            for run in range(self.first_run[w], self.first_run[w + 1]):
                word |= self.run_rows[run] * contains(rule.levels, self.run_cluster[run])
            left[w] = word & rows[w]
        # The range of all bins only counts.
        return self.loops.split_range(bins, 0, 255, left, left, self.n_words)


def runs_within_words(cluster):
    """Each run of rows with one cluster and one mask word: its bits and its cluster. Then where
    each word's runs begin. Training rows are sorted by cluster, so most words are a single run.
    """
    row = np.arange(len(cluster))
    starts = np.flatnonzero((row % 64 == 0) | (np.diff(cluster, prepend=-1) != 0))
    bits = np.bitwise_or.reduceat(np.uint64(1) << (row % 64).astype(np.uint64), starts)
    word_starts = np.arange(0, len(cluster) + 128, 64)
    return bits, cluster[starts], np.searchsorted(starts, word_starts).astype(np.int64)


# The bins of an ordered column that can reach a node.
cdef struct Span:
    int low
    int high
    bint missing


cdef inline Span span_at(const Node* node, int column, Columns columns) noexcept nogil:
    cdef Span span = Span(1, columns.n_levels[column], columns.has_missing[column])
    cdef const Node* parent = node.parent
    while parent != NULL:
        if parent.rule.column == column:
            if node.is_left:
                span.high = min(span.high, parent.rule.last)
            else:
                span.low = max(span.low, parent.rule.last + 1)
            span.missing &= node.is_left == (parent.rule.first == 0)
        node, parent = parent, parent.parent
    return span


cdef inline double missing_rule_chance(Span span) noexcept nogil:
    if not span.missing or span.high < span.low:
        return 0
    return MISSING_RULE if span.high > span.low else 1


cdef inline int count_reaching(
    const Node* node, int column, Columns columns, const uint8_t* among
) noexcept nogil:
    """The levels of a categorical column that can reach a node: all, or those `among` a set."""
    cdef const Node* child
    cdef uint64_t levels, side
    cdef int word, count = 0, n_levels = columns.n_levels[column]
    for word in range(n_levels // 64 + 1):
        levels = ~<uint64_t> 0 >> max(64 * word + 63 - n_levels, 0)
        levels &= ~<uint64_t> (word == 0 and not columns.has_missing[column])
        if among != NULL:
            levels &= (<const uint64_t*> among)[word]
        child = node
        while child.parent != NULL:
            if child.parent.rule.column == column:
                side = (<const uint64_t*> child.parent.rule.levels)[word]
                levels &= side if child.is_left else ~side
            child = child.parent
        count += count_bits(levels)
    return count


cdef inline int count_bits(uint64_t x) noexcept nogil:
    x -= (x >> 1) & 0x5555555555555555ULL
    x = (x & 0x3333333333333333ULL) + ((x >> 2) & 0x3333333333333333ULL)
    return (((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


@cython.final
cdef class RulePrior:
    def __init__(self, Columns columns, weights=None):
        """`weights` has a number for each column. By default all are alike."""
        self.columns = columns
        bins = np.asarray(columns.bins)[:, :columns.n_rows]
        counts = np.array([np.bincount(column, minlength=256) for column in bins]).reshape(-1, 256)
        self.share_left = counts.cumsum(axis=1) / columns.n_rows
        cdef Node root
        root.parent = NULL
        usable = [j for j in range(columns.n_columns) if self.is_open(&root, j)]
        self.usable = np.array(usable, np.int32)
        weights = np.ones(columns.n_columns) if weights is None else np.array(weights, float)
        if weights.shape != (columns.n_columns,):
            raise ValueError("The weights do not match the forest's columns.")
        self.weight = np.zeros(columns.n_columns, np.int64)
        self.weight_below = np.zeros(len(usable) + 1, np.int64)
        # A power of two, so that rounding keeps the shares in step with the weights.
        self.guide = np.zeros(32 << len(usable).bit_length(), np.int32)
        cdef const double[::1] given = np.r_[weights, 0]
        self.reweigh(&given[0])

    cdef void reweigh(self, const double* weights) noexcept nogil:
        """The nodes' `open_weight` must then be worked out again."""
        cdef int i, j, n_usable = self.usable.shape[0]
        cdef double largest = 0, size = self.guide.shape[0]
        for j in range(self.weight.shape[0]):
            largest = max(largest, weights[j])
        # Whole numbers, so that the weight of a node's open columns falls to exactly zero.
        for j in range(self.weight.shape[0] if largest else 0):
            self.weight[j] = <int64_t> ceil(ldexp(weights[j] / largest, 32))
        for i in range(n_usable):
            self.weight_below[i + 1] = self.weight_below[i] + self.weight[self.usable[i]]
        self.total_weight, i = self.weight_below[n_usable], 0
        for j in range(self.guide.shape[0]):
            while i < n_usable and (
                self.weight_below[i + 1] <= <int64_t> (j / size * self.total_weight)
            ):
                i += 1
            self.guide[j] = i

    cdef inline int draw_column(self, bitgen_t* rng) noexcept nogil:
        cdef double pick = uniform(rng)
        cdef int64_t target = <int64_t> (pick * self.total_weight)
        cdef int i = self.guide[<Py_ssize_t> (pick * self.guide.shape[0])]
        while self.weight_below[i + 1] <= target:
            i += 1
        return self.usable[i]

    cdef int draw_open_column(self, const Node* node, bitgen_t* rng) noexcept nogil:
        cdef int i, column = 0
        for _ in range(64):
            column = self.draw_column(rng)
            if self.is_open(node, column):
                return column
        # The open columns weigh so little that more tries could take hours.
        cdef int64_t target = <int64_t> (uniform(rng) * node.open_weight)
        for i in range(self.usable.shape[0]):
            if target >= 0 and self.is_open(node, self.usable[i]):
                column = self.usable[i]
                target -= self.weight[column]
        return column

    cdef bint is_open(self, const Node* node, int column) noexcept nogil:
        """Whether the column has a rule left to offer at this node."""
        cdef Span span
        if self.columns.kind[column] == CLUSTER:
            return True
        if self.columns.kind[column] == ORDERED:
            span = span_at(node, column, self.columns)
            return span.high + span.missing > span.low
        return count_reaching(node, column, self.columns, NULL) > 1

    cdef void draw(self, Node* node, bitgen_t* rng) noexcept nogil:
        """Give the node, which must have an open column, a rule from the prior."""
        cdef int i, column
        cdef Span span
        if self.cluster_share and (node.open_weight == 0 or uniform(rng) < self.cluster_share):
            column = self.columns.n_columns - 1
        elif node.open_weight == self.total_weight:
            column = self.draw_column(rng)
        else:
            column = self.draw_open_column(node, rng)
        node.rule.column = column
        if self.columns.kind[column] == ORDERED:
            span = span_at(node, column, self.columns)
            if span.missing and uniform(rng) < missing_rule_chance(span):
                node.rule.first = node.rule.last = 0
            else:
                node.rule.last = span.low + below(rng, span.high - span.low)
                node.rule.first = self.columns.has_missing[column] and uniform(rng) < 0.5
            return
        while True:
            for i in range(self.columns.n_levels[column] // 64 + 1):
                (<uint64_t*> node.rule.levels)[i] = random_bits(rng)
            if self.parts_levels(node):
                return

    cdef bint nudge(self, Node* node, bitgen_t* rng) noexcept nogil:
        """Move the cut a little, or one level across. False if that leaves the prior's support.

        The step is symmetric and the side for missing values is drawn from its prior, so neither
        this rule's prior nor the proposal enters the acceptance ratio.
        """
        cdef int column = node.rule.column, n_levels = self.columns.n_levels[column], reach, cut
        if self.columns.kind[column] != ORDERED:
            toggle(node.rule.levels, below(rng, n_levels + 1))
            return self.parts_levels(node)
        reach = 1 + (n_levels >> (3 + 2 * below(rng, 3)))
        cut = below(rng, 2 * reach) - reach
        cut += node.rule.last + (cut >= 0)
        if node.rule.last == 0 or not 0 < cut < n_levels:
            return False
        node.rule.last = cut
        node.rule.first = self.columns.has_missing[column] and uniform(rng) < 0.5
        cdef Span span = span_at(node, column, self.columns)
        return span.low <= cut < span.high

    cdef void settle(self, Node* node, bitgen_t* rng) noexcept nogil:
        """Finish a rule that has been accepted.

        Where nothing is missing in training, the data cannot choose a side for missing values. A
        later one then goes left as often as an observed one does, and so stands for a typical row.
        """
        cdef int column = node.rule.column
        if self.columns.kind[column] == ORDERED and not self.columns.has_missing[column]:
            node.rule.first = uniform(rng) >= self.share_left[column, node.rule.last]

    cdef bint parts_levels(self, const Node* node) noexcept nogil:
        """Whether a rule on a set of levels is one that the prior can give."""
        cdef int column = node.rule.column
        return self.columns.kind[column] == CLUSTER or (
            0 < count_reaching(node, column, self.columns, node.rule.levels)
            < count_reaching(node, column, self.columns, NULL)
        )

    cdef double chance(self, const Node* node) noexcept nogil:
        """The prior of the node's rule, less the factors that no ancestor can change."""
        cdef int column = node.rule.column
        cdef Span span
        if self.cluster_share and self.columns.kind[column] == CLUSTER:
            return self.cluster_share if node.open_weight else 1
        if node.open_weight == 0:
            return 0
        cdef double of_column = (1 - self.cluster_share) * self.weight[column] / node.open_weight
        if self.columns.kind[column] == CLUSTER:
            return of_column
        if self.columns.kind[column] == ORDERED:
            span = span_at(node, column, self.columns)
            if node.rule.last == 0:
                return of_column * missing_rule_chance(span)
            if not span.low <= node.rule.last < span.high:
                return 0
            return of_column * (1 - missing_rule_chance(span)) / (span.high - span.low)
        if not self.parts_levels(node):
            return 0
        cdef int n_reaching = count_reaching(node, column, self.columns, NULL)
        return of_column / (1 - ldexp(2, -n_reaching))
