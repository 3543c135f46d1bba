"""Learn the training clusters, and find them again in new rows."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import warn
from .labels import Label, code_labels, factorize_complete, fold, match_labels, plain_labels
from .messages import listing, show


def fit_clusters(column: pd.Series) -> list[Label]:
    """Return the cluster labels in label order."""
    labels, _ = code_labels(column, "cluster")
    if len(labels) == len(column):
        warn(
            f"Every cluster in column {show(column.name)} has one row, so the variation between "
            "clusters is only weakly identified apart from the residual variation. Check that "
            "the column names groups, not subjects, or use cluster=None."
        )
    return plain_labels(labels)


def code_clusters(column: pd.Series, known: list[Label]) -> NDArray[np.int32]:
    """Return each row's cluster counted from 1, or 0 for one that training did not see."""
    found, codes = factorize_complete(column, "cluster")
    labels = plain_labels(found)
    places = match_labels(labels, known)
    if unseen := [labels[index] for index in np.flatnonzero(places == 0)]:
        # New clusters are routine, but "7" for 7 would lose a fitted intercept unnoticed.
        folded = set(map(fold, known))
        if alike := [label for label in unseen if fold(label) in folded]:
            warn(
                f"The cluster column {show(column.name)} has labels that differ from those of "
                f"training only in case, spaces or type: {listing(alike)}. They count as new "
                "clusters. If they are not, write them as in training."
            )
    return places[codes]
