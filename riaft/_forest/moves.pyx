"""The moves that change a tree's shape. Each replaces one subtree by another.

Regrow picks a tip: a leaf, or a twig (a split with two leaves). It weighs a leaf there against
several twigs, whose rules come from the prior, except that a current twig keeps its place among
them. That is a Gibbs step on a space that includes the spare rules, and it grows, prunes and
changes at once. One row pass serves all candidates, so each costs little.

Nudge copies any split with all that is below it, and moves its rule a little.
"""

cimport cython
from libc.math cimport exp, sqrt
from libc.stdint cimport uint64_t

from .evidence cimport Evidence, add_ratio
from .._kernels.random cimport below, source_of, uniform
from .walks cimport list_nodes, splits_only_on

# With CANDIDATES, this share of nudges mixed fastest for its time on the paper's design.
cdef double NUDGE = 0.25


@cython.final
cdef class Moves:
    """For trees that split with chance alpha (1 + depth)^-beta, up to MAX_LEAVES leaves."""

    def __init__(self, Nodes nodes, alpha, beta, generator):
        self.nodes, self.rules, self.rng = nodes, nodes.rules, source_of(generator)
        for depth in range(MAX_LEAVES + 1):
            self.split_chances[depth] = alpha * (1.0 + depth) ** -beta

    cdef int propose(self, Node* root, const uint8_t* only, Proposal* move) except -1 nogil:
        """Draw candidates and route their rows. With `only`, they split on no other columns."""
        cdef Listing found
        cdef int i, kept = 0
        list_nodes(root, &found)
        move.n_new = 0
        if uniform(self.rng) < NUDGE:
            self.propose_nudge(&found, move)
        else:
            self.propose_regrowth(&found, move)
        for i in range(move.n_new):
            if move.odds[i] > 0 and (only == NULL or splits_only_on(move.new[i], only)):
                move.new[kept], move.odds[kept] = move.new[i], move.odds[i]
                kept += 1
            else:
                self.nodes.release(move.new[i])
        move.n_new = kept
        cdef const uint64_t* rows = self.nodes.rows_of(move.old) if kept else NULL
        for i in range(kept):
            self.nodes.route(move.new[i], rows)
        return 0

    cdef int propose_regrowth(self, const Listing* found, Proposal* move) except -1 nogil:
        """A rule that is drawn from its prior cancels between the prior and proposal ratios."""
        cdef int n_tips = found.n_leaves + found.n_twigs, i = below(self.rng, n_tips)
        cdef bint is_leaf = i < found.n_leaves
        cdef Node* old = found.leaves[i] if is_leaf else found.twigs[i - found.n_leaves]
        if is_leaf and (self.split_chance(old) == 0 or found.n_leaves == MAX_LEAVES):
            return 0
        # Splitting a leaf adds a leaf and a twig, and ends the parent's twig if it had one.
        cdef int added = 2
        if old.parent != NULL:
            added -= (old.parent.right if old.is_left else old.parent.left).left == NULL
        # The chance of picking this node, and for a twig that of its place among the candidates.
        cdef double as_leaf = 1.0 / (n_tips if is_leaf else n_tips - added)
        cdef double as_twig = 1.0 / (n_tips + added if is_leaf else n_tips) / CANDIDATES
        cdef double current = self.tip_prior(old) * (as_leaf if is_leaf else as_twig)
        cdef bint splits
        move.old, move.n_new = old, CANDIDATES
        for i in range(move.n_new):
            splits = is_leaf or i > 0
            move.new[i] = self.nodes.stand_in(old, splits)
            if splits:
                self.rules.draw(move.new[i], self.rng)
                self.nodes.mark_open_columns(move.new[i])
            move.odds[i] = self.tip_prior(move.new[i]) * (as_twig if splits else as_leaf) / current
        return 0

    cdef int propose_nudge(self, const Listing* found, Proposal* move) except -1 nogil:
        if found.n_splits == 0:
            return 0
        cdef Node* old = found.splits[below(self.rng, found.n_splits)]
        cdef Node* new = self.nodes.copy(old, old.parent)
        move.old, move.new[0], move.odds[0], move.n_new = old, new, 0, 1
        if self.rules.nudge(new, self.rng):
            self.nodes.mark_open_columns(new)
            move.odds[0] = (
                self.prior_ratio_below(new.left, old.left)
                * self.prior_ratio_below(new.right, old.right)
            )
        return 0

    cdef Node* choose(
        self, Proposal* move, double precision, double leaf_precision
    ) noexcept nogil:
        """Return the subtree that stays, given their sums, and release the other candidates.

        A candidate is drawn by its posterior weight and then accepted or not, which leaves the
        old subtree more often than a Gibbs draw would. With one candidate that is plain
        Metropolis-Hastings.
        """
        cdef Evidence evidence[CANDIDATES]
        cdef double best = 0, total = 0, target, others
        cdef int i, drawn = 0
        for i in range(move.n_new):
            evidence[i] = Evidence(0, 1)
            add_ratio(move.new[i], move.old, precision, leaf_precision, evidence + i)
            best = max(best, evidence[i].fit)
        for i in range(move.n_new):
            move.odds[i] *= exp((evidence[i].fit - best) / 2) / sqrt(evidence[i].width)
            total += move.odds[i]
        target = total * uniform(self.rng)
        while drawn < move.n_new - 1 and target >= move.odds[drawn]:
            target -= move.odds[drawn]
            drawn += 1
        others = total - move.odds[drawn] + exp(-best / 2)
        if not uniform(self.rng) * others < total:
            drawn = -1
        for i in range(move.n_new):
            if i != drawn:
                self.nodes.release(move.new[i])
        return move.old if drawn < 0 else move.new[drawn]

    cdef double split_chance(self, const Node* node) noexcept nogil:
        cdef double on_offer = 1 if node.open_weight else self.rules.cluster_share
        return self.split_chances[node.depth] * on_offer

    cdef double tip_prior(self, const Node* node) noexcept nogil:
        """The prior of a leaf, or of a twig apart from its rule."""
        if node.left == NULL:
            return 1 - self.split_chance(node)
        return (
            self.split_chance(node)
            * (1 - self.split_chance(node.left))
            * (1 - self.split_chance(node.right))
        )

    cdef double prior_ratio_below(self, const Node* new, const Node* old) noexcept nogil:
        """For one subtree under two different ancestors' rules."""
        if new.left == NULL:
            return (1 - self.split_chance(new)) / (1 - self.split_chance(old))
        return (
            self.rules.chance(new) / self.rules.chance(old)
            * self.split_chance(new) / self.split_chance(old)
            * self.prior_ratio_below(new.left, old.left)
            * self.prior_ratio_below(new.right, old.right)
        )
