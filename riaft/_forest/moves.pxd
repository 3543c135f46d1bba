cimport cython
from libc.stdint cimport uint8_t
from numpy.random cimport bitgen_t

from .nodes cimport Nodes
from .rules cimport MAX_LEAVES, Node, RulePrior
from .walks cimport Listing


cdef enum:
    CANDIDATES = 2

# A subtree, and the candidates to replace it. They know their parent, but are not linked in.
cdef struct Proposal:
    Node* old
    int n_new
    Node* new[CANDIDATES]
    double odds[CANDIDATES]  # against `old`: the prior ratio times the proposal ratio


@cython.final
cdef class Moves:
    cdef RulePrior rules
    cdef Nodes nodes
    cdef bitgen_t* rng
    cdef double split_chances[MAX_LEAVES + 1]

    cdef int propose(self, Node* root, const uint8_t* only, Proposal* move) except -1 nogil
    cdef int propose_regrowth(self, const Listing* found, Proposal* move) except -1 nogil
    cdef int propose_nudge(self, const Listing* found, Proposal* move) except -1 nogil
    cdef Node* choose(
        self, Proposal* move, double precision, double leaf_precision
    ) noexcept nogil
    cdef double split_chance(self, const Node* node) noexcept nogil
    cdef double tip_prior(self, const Node* node) noexcept nogil
    cdef double prior_ratio_below(self, const Node* new, const Node* old) noexcept nogil
