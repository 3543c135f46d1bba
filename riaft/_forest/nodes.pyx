"""The live trees' nodes: their memory, the rows that reach them, and their stored form."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .rules cimport ORDERED, rule_bytes

cdef int SPARES = 32


@cython.final
cdef class Nodes:
    """Hands out nodes and takes them back. Numpy owns the memory, so nothing can leak.

    A split owns a mask and a level set for life. A leaf owns neither.
    """

    def __init__(self, Columns columns, RulePrior rules):
        self.columns, self.rules, self.memory = columns, rules, []
        self.level_words = np.max(columns.n_levels, initial=0) // 64 + 1
        self.scratch = np.empty(columns.n_words, np.uint64)

    cdef int add_spares(self, bint splits) except -1:
        cdef Py_ssize_t i, n_words = self.columns.n_words
        cdef uint8_t[::1] memory = np.zeros(SPARES * sizeof(Node), np.uint8)
        cdef uint64_t[:, ::1] masks = np.zeros(
            (SPARES * splits, n_words + self.level_words), np.uint64
        )
        self.memory += [memory, masks]
        cdef Node* nodes = <Node*> &memory[0]
        for i in range(SPARES):
            if splits:
                nodes[i].left_rows = &masks[i, 0]
                nodes[i].rule.levels = <uint8_t*> &masks[i, n_words]
            self.release(nodes + i)
        return 0

    cdef Node* make(self, bint split, Node* parent, bint is_left) except NULL nogil:
        cdef Node** free = &self.free_splits if split else &self.free_leaves
        if free[0] == NULL:
            with gil:
                self.add_spares(split)
        cdef Node* node = free[0]
        free[0] = node.parent
        node.parent, node.is_left, node.left, node.right = parent, is_left, NULL, NULL
        node.value = node.change = 0
        if parent == NULL:
            node.depth, node.count = 0, self.columns.n_rows
            node.open_weight = self.rules.total_weight
        else:
            node.depth = parent.depth + 1
        return node

    cdef Node* make_twig(self) except NULL nogil:
        """A split with two leaves, which has no place and no rule yet."""
        cdef Node* twig = self.make(True, NULL, False)
        twig.left = self.make(False, twig, True)
        twig.right = self.make(False, twig, False)
        return twig

    cdef void copy_rule(self, const Node* node, Node* other) noexcept nogil:
        other.rule.column = node.rule.column
        other.rule.first, other.rule.last = node.rule.first, node.rule.last
        if self.columns.kind[node.rule.column] != ORDERED:
            memcpy(other.rule.levels, node.rule.levels, 8 * self.level_words)

    cdef Node* copy(self, const Node* node, Node* parent) except NULL nogil:
        """The same rules and values. Rows are left for route_rows to fill in."""
        cdef Node* other = self.make(node.left != NULL, parent, node.is_left)
        other.open_weight, other.count, other.value = node.open_weight, node.count, node.value
        if node.left != NULL:
            self.copy_rule(node, other)
            other.left = self.copy(node.left, other)
            other.right = self.copy(node.right, other)
        return other

    cdef void release(self, Node* node) noexcept nogil:
        if node.left != NULL:
            self.release(node.left)
            self.release(node.right)
        cdef Node** free = &self.free_splits if node.left_rows != NULL else &self.free_leaves
        node.parent, free[0] = free[0], node

    cdef const uint64_t* rows_of(self, const Node* node) noexcept nogil:
        """The node's mask, valid until the next call."""
        cdef Py_ssize_t w, n_words = self.columns.n_words
        cdef uint64_t* out = &self.scratch[0]
        if node.parent == NULL:
            return &self.columns.all_rows[0]
        cdef const uint64_t* left = node.parent.left_rows
        if node.is_left:
            return left
        cdef const uint64_t* both = self.rows_of(node.parent)
        for w in range(n_words):
            out[w] = both[w] ^ left[w]
        return out

    cdef void mark_open_columns(self, Node* node) noexcept nogil:
        """Update open_weight below a node."""
        if node.left == NULL:
            return
        cdef int column = node.rule.column
        cdef int64_t weight = self.rules.weight[column], others = node.open_weight - weight
        node.left.open_weight = others + weight * self.rules.is_open(node.left, column)
        node.right.open_weight = others + weight * self.rules.is_open(node.right, column)
        self.mark_open_columns(node.left)
        self.mark_open_columns(node.right)

    cdef void route_rows(self, Node* node) noexcept nogil:
        """Update masks and counts below a node."""
        if node.left == NULL:
            return
        node.left.count = self.columns.split(&node.rule, self.rows_of(node), node.left_rows)
        node.right.count = node.count - node.left.count
        self.route_rows(node.left)
        self.route_rows(node.right)

    cdef void write(self, const Node* node, Cursor* at) noexcept nogil:
        """Append a subtree to the streams, in the format that draws.py describes."""
        cdef int size, column = -1 if node.left == NULL else node.rule.column
        at.column[0] = column
        at.column += 1
        if column < 0:
            at.value[0] = node.value
            at.value += 1
            return
        size = rule_bytes(self.columns.kind[column], self.columns.n_levels[column])
        if self.columns.kind[column] == ORDERED:
            at.rule[0], at.rule[1] = node.rule.first, node.rule.last
        else:
            memcpy(at.rule, node.rule.levels, size)
        at.rule += size
        self.write(node.left, at)
        self.write(node.right, at)

    cdef Node* read(self, Node* parent, bint is_left, Cursor* at) except NULL nogil:
        cdef int size, column = at.column[0]
        cdef Node* node = self.make(column >= 0, parent, is_left)
        at.column += 1
        if column < 0:
            node.value = at.value[0]
            at.value += 1
            return node
        node.rule.column = column
        size = rule_bytes(self.columns.kind[column], self.columns.n_levels[column])
        if self.columns.kind[column] == ORDERED:
            node.rule.first, node.rule.last = at.rule[0], at.rule[1]
        else:
            memcpy(node.rule.levels, at.rule, size)
        at.rule += size
        node.left = self.read(node, True, at)
        node.right = self.read(node, False, at)
        return node
