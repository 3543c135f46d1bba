# What the residuals say about a subtree, with its leaf values integrated out.

from .._kernels.loops cimport Tally
from .rules cimport Node


cdef struct Precisions:
    double row  # of a row whose weight is 1
    double leaf

# A likelihood, or a ratio of two, as exp(fit / 2) sqrt(narrowing).
cdef struct Evidence:
    double fit
    double narrowing


cdef inline void share_sums(Node* split, const Tally* left) noexcept nogil:
    """Share a split's sums between its children."""
    split.left.sum, split.left.weight = left.sum, left.weight
    # In an empty child, whatever the subtractions left would be rounding error.
    cdef double filled = split.right.count > 0
    split.right.sum = filled * (split.sum - left.sum)
    split.right.weight = filled * max(split.weight - left.weight, 0)


cdef inline const Tally* collect_sums(Node* node, const Tally* tally) noexcept nogil:
    """The same for a whole subtree, from the tallies that `request_sums` gave it."""
    if node.left == NULL:
        return tally
    share_sums(node, tally)
    return collect_sums(node.right, collect_sums(node.left, tally + 1))


cdef inline double pull_on(const Node* leaf, const Precisions* precisions) noexcept nogil:
    """The slope at zero of the log likelihood in a leaf's value."""
    return precisions.row * (leaf.sum + leaf.weight * leaf.value)


cdef inline double precision_of(const Node* leaf, const Precisions* precisions) noexcept nogil:
    return precisions.leaf + precisions.row * leaf.weight


cdef inline Evidence twig_evidence(const Node* twig, const Precisions* precisions) noexcept nogil:
    cdef const Node* left = twig.left
    cdef const Node* right = twig.right
    cdef double a = precision_of(left, precisions), b = precision_of(right, precisions)
    cdef double inverse = 1 / (a * b)
    return Evidence(
        (pull_on(left, precisions) ** 2 * b + pull_on(right, precisions) ** 2 * a) * inverse,
        precisions.leaf * precisions.leaf * inverse,
    )


cdef inline Evidence leaf_evidence(const Node* leaf, const Precisions* precisions) noexcept nogil:
    cdef double inverse = 1 / precision_of(leaf, precisions)
    return Evidence(pull_on(leaf, precisions) ** 2 * inverse, precisions.leaf * inverse)


cdef inline void add_ratio(
    const Node* new, const Node* old, const Precisions* precisions, Evidence* ratio
) noexcept nogil:
    """For two subtrees of one shape. Taking their leaves in pairs keeps it from overflowing."""
    if new.left != NULL:
        add_ratio(new.left, old.left, precisions, ratio)
        add_ratio(new.right, old.right, precisions, ratio)
        return
    cdef Evidence gained = leaf_evidence(new, precisions), lost = leaf_evidence(old, precisions)
    ratio.fit += gained.fit - lost.fit
    ratio.narrowing *= gained.narrowing / lost.narrowing
