# Walks over the nodes of a live tree.

from .rows cimport Tally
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
