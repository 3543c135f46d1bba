"""The weights of a classical clone-censor-weight analysis.

A clone weighs one over its chance of having kept to its strategy so far. Within the grace period it
departs when another treatment starts, which a Cox model of the waiting patients gives. At the end
it departs if its own has not begun, which a logistic regression gives.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from ..._nonparametric import FollowUp
from ..._utils.types import Floats
from .._designs import Layout
from .censoring import fit_censoring

# Within the grace period, a weight changes this often at most.
_STEPS = 12


class Spells(NamedTuple):
    """Stretches of follow-up, in each of which a patient's weight is constant."""

    patient: NDArray[np.intp]
    follow_up: FollowUp
    weights: Floats


def weighted_clones(layout: Layout, arm: int, columns: sparse.csr_array) -> Spells:
    """The spells of one strategy. `columns` are those of the two models, for each patient."""
    starts, end, everyone = layout.starts, layout.design.end, np.arange(len(layout.kept))
    assert starts is not None
    just_after, patients = np.nextafter(end, np.inf), FollowUp.of(layout.target)
    is_own, is_rival = (
        (starts <= end) & side for side in (layout.started == arm, layout.started != arm)
    )
    waits = FollowUp(patients.entry, np.where(starts <= end, starts, patients.exit), 1 - is_rival)
    (rivals,) = fit_censoring(waits, columns, [everyone], just_after)

    shares = np.linspace(0, 1, _STEPS + 1)
    edges = np.unique(np.r_[0, end, np.quantile(np.r_[starts[is_rival], end], shares)])
    # Once the strategy's own treatment has begun, no other can.
    until = np.minimum.outer(
        np.r_[(edges[1:] + edges[:-1]) / 2, just_after], np.where(is_own, starts, np.inf)
    )
    chances = np.array([rivals.followed(own) for own in until]).clip(1e-12)
    at_end = (patients.exit > end) & ~is_rival
    if arm != layout.design.untreated and 0 < is_own[at_end].sum() < at_end.sum():
        weights = 1 / chances[-1, at_end]
        chances[-1] *= _chance_of_having_begun(columns, at_end, is_own, weights / weights.mean())

    clones = layout.arm == arm
    patient, (_, exit, status) = layout.patient[clones], FollowUp.of(layout.followed, clones)
    opens, closes = np.r_[-np.inf, edges[1:]], np.r_[edges[1:], np.inf]
    step, clone = np.nonzero(exit > opens[:, None])
    is_last = exit[clone] <= closes[step]
    spells = FollowUp(opens[step], np.minimum(exit[clone], closes[step]), status[clone] * is_last)
    return Spells(patient[clone], spells, 1 / chances[step, patient[clone]])


def _chance_of_having_begun(
    columns: sparse.csr_array,
    rows: NDArray[np.bool_],
    has_begun: NDArray[np.bool_],
    weights: Floats,
) -> Floats:
    # The constant gives the model a column even where the study has no covariate.
    design = sparse.hstack([columns, np.ones((len(rows), 1))], format="csr")
    model = LogisticRegression(max_iter=1000).fit(design[rows], has_begun[rows], weights)
    return model.predict_proba(design)[:, 1]
