# What the residuals say about a subtree, with its leaf values integrated out.

from .._kernels.loops cimport Tally
from .rules cimport Node


# A likelihood ratio, as exp(fit / 2) / sqrt(width).
cdef struct Evidence:
    double fit
    double width


cdef inline Tally* collect_sums(
    Node* node, double total, double weight, Tally* tally, bint weighted, double constant
) noexcept nogil:
    """Share a node's sums among its leaves. The residuals do not show `constant` yet."""
    node.sum, node.weight = total, weight
    if node.left == NULL:
        # In an empty leaf, whatever the subtractions left is rounding error.
        node.weight = max(weight, 0) if node.count else 0
        node.partial = total + node.weight * (node.value - constant) if node.count else 0
        return tally
    cdef double left_total = tally.sum, left_weight = tally.weight if weighted else node.left.count
    tally = collect_sums(node.left, left_total, left_weight, tally + 1, weighted, constant)
    return collect_sums(
        node.right, total - left_total, weight - left_weight, tally, weighted, constant
    )


cdef inline void add_evidence(
    const Node* node, double precision, double leaf_precision, double sign, Evidence* evidence
) noexcept nogil:
    if node.left != NULL:
        add_evidence(node.left, precision, leaf_precision, sign, evidence)
        add_evidence(node.right, precision, leaf_precision, sign, evidence)
        return
    cdef double posterior = leaf_precision + precision * node.weight
    evidence.fit += sign * (precision * node.partial) ** 2 / posterior
    evidence.width *= posterior / leaf_precision if sign > 0 else leaf_precision / posterior


cdef inline void add_ratio(
    const Node* new, const Node* old, double precision, double leaf_precision, Evidence* evidence
) noexcept nogil:
    # Going down both subtrees together keeps `width` from overflowing in a large one.
    if new.left != NULL and old.left != NULL:
        add_ratio(new.left, old.left, precision, leaf_precision, evidence)
        add_ratio(new.right, old.right, precision, leaf_precision, evidence)
    else:
        add_evidence(new, precision, leaf_precision, 1, evidence)
        add_evidence(old, precision, leaf_precision, -1, evidence)
