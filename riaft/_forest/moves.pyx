"""The moves that change a tree's shape. Each replaces one subtree by another.

Regrow picks a tip: a leaf, or a twig (a split with two leaves). It weighs a leaf there against two
twigs, whose rules come from the prior, except that a current twig keeps its place among them. That
is a Gibbs step on a space that includes the spare rules, and it grows, prunes and changes at once.
One row pass serves all candidates, so each costs little.

Nudge copies any split with all that is below it, and moves its rule a little.

There are no rotations (Pratola 2016). Where the signal is strong enough to hold chains apart, they
cost about an eighth more time, and improve neither the mixing nor the intervals.

Most moves are at a tip, and most are refused. So a tip's candidates are spare twigs that are used
again and again, and only one that is chosen is filled in.
"""

cimport cython
from libc.math cimport exp, sqrt

from .evidence cimport Evidence, add_ratio, collect_sums, leaf_evidence, share_sums, twig_evidence
from .._kernels.random cimport source_of, uniform
from .walks cimport is_twig, request_sums

# With two twigs, this share of nudges mixed fastest for its time on the paper's design.
cdef double NUDGE = 0.25


cdef inline double against(double odds, const Evidence* new, const Evidence* old) noexcept nogil:
    """Odds times a likelihood ratio. That is capped only where `old` has no chance at all."""
    if odds == 0:
        return 0
    return odds * exp(min((new.fit - old.fit) / 2, 600)) * sqrt(new.narrowing / old.narrowing)


cdef inline int draw_option(
    const double* odds, const Evidence* evidence, int current, double pick
) noexcept nogil:
    """Draw one of the other options by its posterior weight, and then accept it or not.

    That leaves the current one more often than a Gibbs draw would. Where only one other has any
    weight, it is plain Metropolis-Hastings.
    """
    cdef int other = FIRST_TWIG if current == LEAF else LEAF
    cdef double staying = odds[current]
    cdef double first = against(odds[other], evidence + other, evidence + current)
    cdef double second = against(odds[SECOND_TWIG], evidence + SECOND_TWIG, evidence + current)
    pick -= first / (second + max(first, staying))
    if pick < 0:
        return other
    return SECOND_TWIG if pick * (first + max(second, staying)) < second else current


@cython.final
cdef class Moves:
    """For trees that split with chance alpha (1 + depth)^-beta, up to MAX_LEAVES leaves."""

    def __init__(self, Nodes nodes, alpha, beta, generator):
        self.nodes, self.rules, self.rng = nodes, nodes.rules, source_of(generator)
        for depth in range(MAX_LEAVES + 1):
            self.split_chances[depth] = alpha * (1.0 + depth) ** -beta
        for option in FIRST_TWIG, SECOND_TWIG:
            self.spares[option] = nodes.make_twig()

    cdef int propose(
        self, const Listing* tree, const uint8_t* only, Proposal* move
    ) except -1 nogil:
        """Draw candidates, route their rows and list their masks in `move.tallies`.

        With `only`, they split on no other columns.
        """
        cdef double pick = uniform(self.rng)
        cdef int n_tips = tree.n_leaves + tree.n_twigs
        cdef Node* old
        move.old = move.nudged = NULL
        move.n_tallies = 0
        if pick >= NUDGE:
            pick = (1 - pick) * (1 / (1 - NUDGE))
            self.propose_regrowth(tree, min(<int> (pick * n_tips), n_tips - 1), only, move)
        elif tree.n_splits:
            old = tree.splits[<int> (pick * (1 / NUDGE) * tree.n_splits)]
            if is_twig(old):
                self.nudge_twig(old, move)
            else:
                self.nudge_subtree(old, move)
        return 0

    cdef inline void propose_regrowth(
        self, const Listing* tree, int tip, const uint8_t* only, Proposal* move
    ) noexcept nogil:
        """A rule that is drawn from its prior cancels between the prior and proposal ratios."""
        cdef bint is_leaf = tip < tree.n_leaves
        cdef Node* old = tree.leaves[tip] if is_leaf else tree.twigs[tip - tree.n_leaves]
        cdef double splits = self.split_chance(old)
        if is_leaf and (splits == 0 or tree.n_leaves == MAX_LEAVES):
            return
        # Splitting a leaf adds a leaf and a twig, and ends the parent's twig if it had one.
        cdef int option, added = 2
        if old.parent != NULL:
            added -= (old.parent.right if old.is_left else old.parent.left).left == NULL
        cdef int tips_as_leaf = tree.n_leaves + tree.n_twigs - added * (not is_leaf)
        # A tip is picked with the chance 1 / tips, and a twig takes one of two places.
        cdef double as_twig = splits * tips_as_leaf
        move.old, move.odds[LEAF] = old, (1 - splits) * 2 * (tips_as_leaf + added)
        if not is_leaf:
            move.odds[FIRST_TWIG] = as_twig * self.stop_chance(old)
        cdef const uint64_t* rows = self.nodes.rows_of(old)
        cdef Node* twig
        for option in range(FIRST_TWIG if is_leaf else SECOND_TWIG, N_OPTIONS):
            twig = self.spare_at(option, old)
            self.rules.draw(twig, self.rng)
            move.odds[option] = 0
            if only == NULL or only[twig.rule.column]:
                move.odds[option] = as_twig * self.stop_chance(twig)
            if move.odds[option] > 0:
                self.ask_for_sums(twig, rows, move)

    cdef inline void nudge_twig(self, Node* old, Proposal* move) noexcept nogil:
        cdef Node* twig = self.spare_at(SECOND_TWIG, old)
        self.nodes.copy_rule(old, twig)
        if not self.rules.nudge(twig, self.rng):
            return
        move.old, move.odds[LEAF] = old, 0
        move.odds[FIRST_TWIG] = self.stop_chance(old)
        move.odds[SECOND_TWIG] = self.stop_chance(twig)
        self.ask_for_sums(twig, self.nodes.rows_of(old), move)

    cdef int nudge_subtree(self, Node* old, Proposal* move) except -1 nogil:
        cdef Node* new = self.nodes.copy(old, old.parent)
        move.odds[0] = 0
        if self.rules.nudge(new, self.rng):
            self.nodes.mark_open_columns(new)
            move.odds[0] = (
                self.prior_ratio_below(new.left, old.left)
                * self.prior_ratio_below(new.right, old.right)
            )
        if not move.odds[0] > 0:
            self.nodes.release(new)
            return 0
        self.nodes.route_rows(new)
        move.old, move.nudged = old, new
        move.n_tallies = request_sums(new, move.tallies) - move.tallies
        return 0

    cdef inline Node* spare_at(self, int option, const Node* place) noexcept nogil:
        """A spare twig that knows enough of its place to be given a rule."""
        cdef Node* twig = self.spares[option]
        twig.parent, twig.is_left = place.parent, place.is_left
        twig.depth, twig.open_weight = place.depth, place.open_weight
        return twig

    cdef inline void ask_for_sums(
        self, Node* twig, const uint64_t* rows, Proposal* move
    ) noexcept nogil:
        twig.left.count = self.nodes.columns.split(&twig.rule, rows, twig.left_rows)
        move.tallies[move.n_tallies].rows = twig.left_rows
        move.tallies[move.n_tallies].weight = twig.left.count
        move.n_tallies += 1

    cdef Node* choose(self, Proposal* move, const Precisions* precisions) except NULL nogil:
        """Return the subtree that stays, given the sums. It must have been levelled."""
        if move.nudged != NULL:
            return self.choose_subtree(move, precisions)
        cdef Node* old = move.old
        cdef Node* twig
        cdef const Tally* tally = move.tallies
        cdef Evidence evidence[N_OPTIONS]
        cdef int option, current = LEAF if old.left == NULL else FIRST_TWIG
        evidence[LEAF] = leaf_evidence(old, precisions)
        if current == FIRST_TWIG:
            evidence[FIRST_TWIG] = twig_evidence(old, precisions)
        for option in range(current + 1, N_OPTIONS):
            if move.odds[option] > 0:
                twig = self.spares[option]
                twig.sum, twig.weight = old.sum, old.weight
                twig.right.count = old.count - twig.left.count
                twig.left.value = twig.right.value = old.value
                share_sums(twig, tally)
                evidence[option] = twig_evidence(twig, precisions)
                tally += 1
        option = draw_option(move.odds, evidence, current, uniform(self.rng))
        return old if option == current else self.take(option, old)

    cdef Node* choose_subtree(self, Proposal* move, const Precisions* precisions) noexcept nogil:
        cdef Evidence evidence = Evidence(0, 1)
        move.nudged.sum, move.nudged.weight = move.old.sum, move.old.weight
        collect_sums(move.nudged, move.tallies)
        add_ratio(move.nudged, move.old, precisions, &evidence)
        if uniform(self.rng) < move.odds[0] * exp(evidence.fit / 2) * sqrt(evidence.narrowing):
            self.rules.settle(move.nudged, self.rng)
            return move.nudged
        self.nodes.release(move.nudged)
        return move.old

    cdef Node* take(self, int option, const Node* old) except NULL nogil:
        """Fill in the candidate that has been chosen for a tip."""
        cdef Node* new
        if option == LEAF:
            new = self.nodes.make(False, old.parent, old.is_left)
            new.open_weight, new.value = old.open_weight, old.value
            new.sum, new.weight = old.sum, old.weight
        else:
            new = self.spares[option]
            self.spares[option] = self.nodes.make_twig()
            new.left.depth = new.right.depth = old.depth + 1
            self.rules.settle(new, self.rng)
            self.nodes.mark_open_columns(new)
        new.count = old.count
        return new

    cdef inline double split_chance(self, const Node* node) noexcept nogil:
        cdef double on_offer = 1 if node.open_weight else self.rules.cluster_share
        return self.split_chances[node.depth] * on_offer

    cdef inline double stop_chance(self, Node* twig) noexcept nogil:
        """The prior chance that neither child splits."""
        cdef double left = self.split_chances[twig.depth + 1], right = left
        # While another column is open, it does not matter whether this one is.
        if twig.open_weight <= self.rules.weight[twig.rule.column]:
            self.nodes.mark_open_columns(twig)
            left *= 1 if twig.left.open_weight else self.rules.cluster_share
            right *= 1 if twig.right.open_weight else self.rules.cluster_share
        return (1 - left) * (1 - right)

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
