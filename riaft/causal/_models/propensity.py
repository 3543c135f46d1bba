"""Generalised propensity scores of the training rows, from any classifier."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils.multiclass import type_of_target

from ..._posterior.blocks import Draws
from ..._utils.types import Floats
from ...probit import MultinomialProbitBART
from .._arms import Arms
from .._cohort import Cohort
from .wrappers import reach, unwrap


def class_labels(arms: Arms) -> NDArray[Any]:
    """The arms as a classifier accepts them: labels such as 0.5 would look continuous."""
    labels = np.array(arms.labels)
    usable = labels.dtype.kind != "O" and type_of_target(labels.repeat(3)) != "continuous"
    return labels if usable else labels.astype(str)


def fit_propensity_model(model: Any, training: Cohort) -> Any:
    with warnings.catch_warnings():
        if isinstance(model, MultinomialProbitBART):
            # It can only repeat what the outcome model has said of the same columns.
            warnings.simplefilter("ignore", UserWarning)
        return clone(model).fit(training.covariates, class_labels(training.arms)[training.received])


class Propensities:
    """Scores with the arms in label order. A model with no posterior has just one draw."""

    def __init__(self, model: Any, training: Cohort) -> None:
        self.model, self.covariates = model, training.covariates
        self.order = [list(model.classes_).index(label) for label in class_labels(training.arms)]
        if isinstance(unwrap(model)[1], MultinomialProbitBART):
            final, arrived = reach(model, self.covariates)
            self.posterior, self.rows = final._posterior, final._encode(arrived)
        else:
            self.posterior, self.point = None, self.mean().T.astype(np.float32)

    def mean(self) -> Floats:
        """(rows, arms)"""
        return np.asarray(self.model.predict_proba(self.covariates))[:, self.order]

    def draws(self, positions: NDArray[np.intp], which: Draws, out_of: int) -> NDArray[np.float32]:
        """Some of `out_of` evenly spaced draws: (draws, arms, rows)."""
        if self.posterior is None:
            return np.broadcast_to(
                self.point[:, positions], (len(which), len(self.order), len(positions))
            )
        draws = self.posterior.spaced_draws(out_of)[which]
        return self.posterior.probabilities(self.rows.take(positions), draws)[:, self.order]
