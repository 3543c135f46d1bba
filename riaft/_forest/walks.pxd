# Walks over the nodes of a live tree.

from libc.stdint cimport uint8_t

from .._kernels.loops cimport Tally, prefetch
from .rules cimport MAX_LEAVES, Node


# A tree's nodes by kind. Parents come before their children, so the first split is the root.
cdef struct Listing:
    Node* root
    int n_leaves
    int n_splits
    int n_twigs
    Node* leaves[MAX_LEAVES]
    Node* splits[MAX_LEAVES]
    Node* twigs[MAX_LEAVES]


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
    found.root = root
    found.n_leaves = found.n_splits = found.n_twigs = 0
    add_to_listing(root, found)


cdef inline void fetch_listing(const Listing* tree) noexcept nogil:
    prefetch(tree)
    prefetch(tree.splits)
    prefetch(tree.twigs)


cdef inline void fetch_top(const Node* root) noexcept nogil:
    """The root and its children, which are all that most trees have."""
    cdef const Node* nodes[3]
    cdef int i
    nodes[0], nodes[1], nodes[2] = root, root.left, root.right
    for i in range(3):
        prefetch(nodes[i])
        prefetch(<const char*> nodes[i] + 64 * (nodes[i] != NULL))


cdef inline Tally* request_sums(const Node* node, Tally* tally) noexcept nogil:
    """Give each split a tally, parents first, and return the next free one."""
    if node.left == NULL:
        return tally
    tally.rows, tally.weight = node.left_rows, node.left.count
    return request_sums(node.right, request_sums(node.left, tally + 1))


cdef inline bint splits_only_on(const Listing* tree, const uint8_t* only) noexcept nogil:
    cdef int i
    for i in range(tree.n_splits):
        if not only[tree.splits[i].rule.column]:
            return False
    return True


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
