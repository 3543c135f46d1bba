"""Refuse Pipeline steps that lose the treatment or the cluster, which would go unnoticed."""

import warnings
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ..._base import BaseBART
from ..._inputs import Encoder, Rows
from .._cohort import Cohort
from .wrappers import reach, unwrap


def rehearse_arrival(training: Cohort, y: Any) -> None:
    """Check a copy of the unfitted steps, so that the error comes before any sampling.

    A search can change its steps, and a selector samples itself, so these wait for `check_arrival`.
    """
    model = training.outcome_model
    if not (isinstance(model, Pipeline) and isinstance(model[-1], BaseBART) and len(model) > 1):
        return
    if any(isinstance(value, BaseBART) for value in model[:-1].get_params().values()):
        return
    final, steps = model[-1], clone(model).set_params(**{model.steps[-1][0]: "passthrough"})
    # The real fit gives the same warnings.
    with warnings.catch_warnings(action="ignore"):
        encoder = Encoder.fit(
            steps.fit_transform(training.X, y),
            cluster=final.cluster,
            categorical_features=final.categorical_features,
        )
        versions = [encoder.transform(reach(steps, X)[1]) for X in training.under_each_arm()]
    _check_versions(training, versions)


def check_arrival(training: Cohort) -> None:
    """Check the steps of the fitted model."""
    if unwrap(training.outcome_model)[0]:
        _check_versions(training, training.population().versions)


def _check_versions(training: Cohort, versions: list[Rows]) -> None:
    for (a, one), (b, other) in combinations(zip(training.arms.labels, versions, strict=True), 2):
        if np.array_equal(one.bins, other.bins):
            raise ValueError(
                f"The outcome model cannot tell the arms {a!r} and {b!r} apart: its steps drop or "
                "merge them. Pass the treatment column through, or encode it."
            )
    if training.cluster is not None:
        given = pd.factorize(training.frame.iloc[:, training.cluster])[0]
        if not all(np.array_equal(pd.factorize(rows.cluster)[0], given) for rows in versions):
            raise ValueError(
                "The column that the outcome model takes as its cluster is not the cluster of X: "
                "its steps move or change it. Pass it through by name, with "
                "set_output(transform='pandas')."
            )
