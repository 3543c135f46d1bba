"""Rank a study's rows into thirds of risk, in ways that have not seen their own outcomes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._inputs import Encoder, Rows, Target
from ..._posterior.blocks import Draws
from ..._posterior.predictive import Predictive
from ..._sampling.cox import CoxRows
from ..._sampling.lognormal import linear_columns
from ..._utils.types import Floats
from .._designs import Layout
from .._means import Counterfactuals, Positions, Survival
from .life_tables import Parts

THIRDS = [
    {"ranking": ranking, "third": third}
    for ranking in ("predicted risk", "early risk")
    for third in ("low", "middle", "high")
]
_ROWS_FOR_LIMITS, _FOLDS = 2000, 5
# The share of the events that count as early.
_EARLY = 0.25


def by_thirds(rows: Counterfactuals, layout: Layout, encoder: Encoder) -> Parts:
    """In the order of THIRDS.

    Each draw ranks by its own prediction. The posterior mean has seen the outcomes, so its thirds
    would lie further apart than even a true model says.
    """
    own = layout.followed.take(rows.positions)
    ends = own.upper[own.observed] if own.observed.any() else own.last_seen
    early, middle = np.quantile(ends, [[_EARLY], [0.5]])
    folds = np.random.default_rng(0).permutation(len(layout.kept))[layout.patient] % _FOLDS
    scores = _early_risks(encoder, rows.versions[0], own, early, folds[rows.positions])
    of_early = np.zeros(len(folds), int)
    of_early[rows.positions] = _third(scores, np.quantile(scores, [1 / 3, 2 / 3]))

    def risks(predictive: Predictive) -> Floats:
        return -predictive.curves(middle)[:, 0].astype(np.float64)

    few = rows.at_most(_ROWS_FOR_LIMITS).predictives(Survival(middle))
    limits = np.hstack([np.quantile(risks(each), [1 / 3, 2 / 3], axis=1) for _, (each,) in few])

    def parts(positions: Positions, draws: Draws, predictive: Predictive) -> NDArray[np.float32]:
        one_hot = np.eye(len(THIRDS), dtype=np.float32)
        of_draw = _third(risks(predictive), limits[:, draws, None])
        return one_hot[of_draw] + one_hot[3 + of_early[positions]]

    return parts


def _third(values: Floats, limits: Floats) -> NDArray[np.intp]:
    return (values > limits[0]).astype(np.intp) + (values > limits[1])


def _early_risks(
    encoder: Encoder, rows: Rows, target: Target, end: Floats, folds: NDArray[np.integer]
) -> Floats:
    """Scores from Cox models of the events up to `end`, each fitted without the row's own fold."""
    upper = np.where(target.upper <= end, target.upper, np.inf)
    target, scores = replace(target, upper=upper), np.zeros(len(rows))
    for fold in range(_FOLDS):
        if not (others := folds != fold).any():
            continue
        cox = CoxRows.of(target.take(others), np.zeros(others.sum(), np.intp))
        # Events after the end are censored where they happened, which leaves the risk sets whole.
        if columns := cox.strongest(linear_columns(encoder, rows), others):
            X = np.column_stack(columns)
            scores[~others] = X[~others] @ cox.fit(X[others])[1]
    # Rounding hides the last digits, which depend on how many threads BLAS used.
    return scores.round(6)
