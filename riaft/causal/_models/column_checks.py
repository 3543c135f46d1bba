"""Refuse a model that the treatment or the cluster does not reach, which would go unnoticed."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ..._base import BaseBART
from ..._inputs import Encoder, Rows
from ..._utils.warnings import silenced
from ...competing import CompetingRisksAFTBART
from .wrappers import reach


def encode_before_fit(model: Any, X: Any, y: Any, tables: Iterable[Any]) -> list[Rows] | None:
    """Encode tables behind a copy of the unfitted steps, so that errors come before any sampling.

    A search can change its steps, and a selector samples itself, so for these it gives None.
    """
    if not (isinstance(model, Pipeline) and len(model) > 1):
        return None
    final = model[-1].estimator if isinstance(model[-1], CompetingRisksAFTBART) else model[-1]
    if not isinstance(final, BaseBART):
        return None
    if any(isinstance(value, BaseBART) for value in model[:-1].get_params().values()):
        return None
    steps = clone(model).set_params(**{model.steps[-1][0]: "passthrough"})
    # The real fit gives the same warnings.
    with silenced():
        encoder = Encoder.fit(
            steps.fit_transform(X, y),
            cluster=final.cluster,
            categorical_features=final.categorical_features,
        )
        return [encoder.transform(reach(steps, table)[1]) for table in tables]


def refuse_lost_columns(
    versions: list[Rows], arms: Sequence[Any], clusters: NDArray[Any] | None
) -> None:
    """Raise if the arms or the clusters of X are not those that the outcome model sees.

    `versions` are the training rows under each arm, and `clusters` their codes in X.
    """
    for (a, one), (b, other) in combinations(zip(arms, versions, strict=True), 2):
        if np.array_equal(one.bins, other.bins):
            raise ValueError(
                f"The outcome model cannot tell the arms {a!r} and {b!r} apart: its steps drop or "
                "merge them. Pass the treatment column through, or encode it."
            )
    if clusters is None:
        return
    given = pd.factorize(clusters)[0]
    if not all(np.array_equal(pd.factorize(rows.cluster)[0], given) for rows in versions):
        raise ValueError(
            "The column that the outcome model takes as its cluster is not the cluster of X. If "
            "its steps move or change it, pass it through by name, with "
            "set_output(transform='pandas'). A search must not set the cluster, and a frozen model "
            "must have been fitted with the same clusters."
        )
