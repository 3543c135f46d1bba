"""Predict and score a study's patients with models that have not seen them.

Each fold is predicted from the folds before it, and the first is never scored. If each were
predicted from all the others, a fluke that two folds share would count twice, once in each
direction, and a test would reject too often.
"""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ..._inputs.messages import show
from ..._inputs.tables import take_rows
from ..._utils.progress import Progress
from ..._utils.seeds import seed_sequence
from ..._utils.types import Floats
from ..._utils.warnings import silenced
from .._effects import had_event
from .._estimand import Estimand
from .._means import Counterfactuals, Positions
from .._models import held_out_chances
from .._study import Study
from .scores import Scoring

N_FOLDS = 5
# In each arm and fold, on average.
_FEWEST_EVENTS = 2


class CannotHoldOut(ValueError):
    """A part of the patients is too little to fit the models to, or to judge them by."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Its figures are NaN for the patients of fold 0."""

    fold: Positions
    chances: Floats
    """(patients, arms)"""
    predicted: Floats
    """(arms, patients, horizons)"""
    scores: Floats
    """(arms, patients, horizons)"""


def hold_out(study: Study, estimand: Estimand) -> HeldOut:
    """The fits are made once, and serve every estimand."""
    check_events(study, estimand, N_FOLDS)
    fold, fits = study.training.keep("folds", lambda: _fit_folds(study))
    scoring, shape = Scoring(study, estimand), (len(study.arms), len(fold), estimand.n_figures)
    held = HeldOut(fold, np.full(shape[1::-1], np.nan), *np.full((2, *shape), np.nan))
    for rows, chances in fits:
        own = rows.positions
        held.chances[own] = chances
        held.predicted[:, own], held.scores[:, own] = scoring.scores(rows, chances)
    return held


def check_events(study: Study, estimand: Estimand, n_folds: int) -> None:
    is_event = had_event(study.target, estimand).all(axis=0)
    events = np.bincount(study.training.received[is_event], minlength=len(study.arms))
    if events.min() < (needed := n_folds * _FEWEST_EVENTS):
        folds = f"for {n_folds} folds" if n_folds > 1 else "in the held-out fold"
        raise CannotHoldOut(
            f"There are too few events {folds}: arm {show(study.arms.labels[events.argmin()])} has "
            f"{events.min()} by time {estimand.horizons.min():g}, and each arm needs {needed}. Ask "
            f"about a later time, {'use fewer folds, ' * (n_folds == 1)}or merge a rare arm."
        )


def _fit_folds(study: Study) -> tuple[Positions, list[tuple[Counterfactuals, Floats]]]:
    """Patients are dealt out, so their clones stay together. Folds share each arm's events."""
    target, n_patients = study.target, len(study.training)
    shuffled = np.random.default_rng(seed_sequence(study.seed, "folds")).permutation(n_patients)
    status = target.observed if target.cause is None else target.cause
    fold = np.argsort(np.lexsort([shuffled, status, study.training.received])) % N_FOLDS
    fits = []
    with closing(Progress(N_FOLDS - 1, "Folds", study.verbose)) as progress:
        for index in range(1, N_FOLDS):
            fits.append(_fit_fold(study, fold, index))
            progress.advance(1)
    return fold, fits


def _fit_fold(study: Study, fold: Positions, index: int) -> tuple[Counterfactuals, Floats]:
    training, layout, held = study.training, study.layout, np.flatnonzero(fold == index)
    earlier = np.flatnonzero(fold[layout.patient] < index)
    X, y = layout.to_fit(training)
    try:
        # The whole table was checked already, and a part of it may lack a level or a cluster.
        with silenced():
            model = study.model.fitted_to(take_rows(X, earlier), y[earlier], roughly=True)
            rows = Counterfactuals.of(replace(training, X=take_rows(training.X, held), model=model))
            # They see no outcome, so they can learn from the later folds too.
            chances = held_out_chances(
                study.given_propensity_model,
                training.covariates,
                study.arms.labels,
                training.received,
                held,
            )
    except ValueError as error:
        raise CannotHoldOut(
            f"The models failed on a part of the patients, {index} of {N_FOLDS} folds: {error}"
        ) from error
    return replace(rows, positions=held), chances
