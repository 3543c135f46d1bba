cimport cython
from libc.stdint cimport uint8_t, uint64_t
from numpy.random cimport bitgen_t

from .._kernels.loops cimport Tally
from .evidence cimport Precisions
from .nodes cimport Nodes
from .rules cimport MAX_LEAVES, Node, RulePrior
from .walks cimport Listing

# What may stand at a tip: a leaf, or one of two twigs. A current twig is the first of them.
cdef enum:
    LEAF = 0
    FIRST_TWIG = 1
    SECOND_TWIG = 2
    N_OPTIONS = 3

cdef struct Proposal:
    Node* old  # NULL if nothing is proposed
    Node* nudged  # the copy that would replace a subtree larger than a twig, or NULL at a tip
    double odds[N_OPTIONS]  # the prior times the proposal chance; of `nudged` against `old` in [0]
    Tally* tallies  # those that the candidates have asked for
    int n_tallies


@cython.final
cdef class Moves:
    cdef RulePrior rules
    cdef Nodes nodes
    cdef bitgen_t* rng
    cdef double split_chances[MAX_LEAVES + 1]
    cdef Node* spares[N_OPTIONS]

    cdef int propose(self, const Listing* tree, const uint8_t* only, Proposal* move) except -1 nogil
    cdef inline void propose_regrowth(
        self, const Listing* tree, int tip, const uint8_t* only, Proposal* move
    ) noexcept nogil
    cdef inline void nudge_twig(self, Node* old, Proposal* move) noexcept nogil
    cdef int nudge_subtree(self, Node* old, Proposal* move) except -1 nogil
    cdef inline Node* spare_at(self, int option, const Node* place) noexcept nogil
    cdef inline void ask_for_sums(
        self, Node* twig, const uint64_t* rows, Proposal* move
    ) noexcept nogil
    cdef Node* choose(self, Proposal* move, const Precisions* precisions) except NULL nogil
    cdef Node* choose_subtree(self, Proposal* move, const Precisions* precisions) noexcept nogil
    cdef Node* take(self, int option, const Node* old) except NULL nogil
    cdef inline double split_chance(self, const Node* node) noexcept nogil
    cdef inline double stop_chance(self, Node* twig) noexcept nogil
    cdef double prior_ratio_below(self, const Node* new, const Node* old) noexcept nogil
