# Walks over the nodes of a live tree.

from libc.stdint cimport uint8_t

from .._kernels.loops cimport Tally
from .rules cimport MAX_LEAVES, Node


cdef struct Listing:
    Node* leaves[MAX_LEAVES]
    Node* splits[MAX_LEAVES]
    Node* twigs[MAX_LEAVES]
    int n_leaves
    int n_splits
    int n_twigs


cdef inline bint is_twig(const Node* node) noexcept nogil:
    """Whether the node is a split with two leaves."""
    return node.left != NULL and node.left.left == NULL and node.right.left == NULL


cdef inline void add_to_listing(Node* node, Listing* found) noexcept nogil:
    if node.left == NULL:
        found.leaves[found.n_leaves] = node
        found.n_leaves += 1
        return
    found.splits[found.n_splits] = node
    found.n_splits += 1
    if is_twig(node):
        found.twigs[found.n_twigs] = node
        found.n_twigs += 1
    add_to_listing(node.left, found)
    add_to_listing(node.right, found)


cdef inline void list_nodes(Node* root, Listing* found) noexcept nogil:
    found.n_leaves = found.n_splits = found.n_twigs = 0
    add_to_listing(root, found)


cdef inline Tally* request_sums(const Node* node, Tally* tally) noexcept nogil:
    """Give each split a tally, parents first, and return the next free one."""
    if node.left == NULL:
        return tally
    tally.rows = node.left_rows
    return request_sums(node.right, request_sums(node.left, tally + 1))


cdef inline bint splits_only_on(const Node* node, const uint8_t* only) noexcept nogil:
    return node.left == NULL or (
        only[node.rule.column]
        and splits_only_on(node.left, only)
        and splits_only_on(node.right, only)
    )


cdef inline void set_leaves(Node* node, double value) noexcept nogil:
    if node.left == NULL:
        node.change, node.value = value - node.value, value
    else:
        set_leaves(node.left, value)
        set_leaves(node.right, value)


cdef inline void mark_as_changed(Node* node, double sign) noexcept nogil:
    """Make Forest.queue_changes subtract (1) or add back (-1) a whole subtree."""
    if node.left == NULL:
        node.change = sign * node.value
    else:
        mark_as_changed(node.left, sign)
        mark_as_changed(node.right, sign)


cdef struct LeafTotals:
    double count
    double values
    double squares


cdef inline void add_leaves(const Node* node, LeafTotals* totals) noexcept nogil:
    while node.left != NULL:
        add_leaves(node.left, totals)
        node = node.right
    totals.count += 1
    totals.values += node.value
    totals.squares += node.value * node.value


cdef inline void lower_leaves(Node* node, double amount) noexcept nogil:
    while node.left != NULL:
        lower_leaves(node.left, amount)
        node = node.right
    node.value -= amount
