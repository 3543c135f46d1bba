"""Check that a treatment column can support a comparison of arms."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import warn
from .labels import code_labels, factorize_complete
from .messages import listing, show
from .target import Target

_MAX_ARMS = 20
# Up to this many arms are believed however few the rows.
_FEW_ARMS = 5


def check_treatment(
    frame: pd.DataFrame, position: int, cluster_position: int | None, target: Target
) -> tuple[pd.Index, NDArray[np.int32]]:
    """Return the arms in label order, and each row's index into them."""
    column = frame.iloc[:, position]
    subject = f"The treatment column {show(column.name)}"
    if position == cluster_position:
        raise ValueError(f"{subject} is also named as the cluster. Name two different columns.")
    labels, codes = code_labels(column, "treatment")
    if len(labels) == 1:
        raise ValueError(
            f"{subject} has only one arm, {show(labels[0])}. An effect compares at least two: "
            "include the rows of another arm."
        )
    if _looks_continuous(column, len(labels)):
        raise ValueError(
            f"{subject} looks continuous: {len(labels)} different values in {len(column)} rows "
            f"({listing(labels)}). Group it into a few arms, for example with pandas.cut. If "
            "each value really is an arm, give the column the category dtype."
        )

    n_events = np.bincount(codes[target.observed], minlength=len(labels))
    if not n_events.all():
        warn(
            f"{subject} has no events in arm {listing(labels[n_events == 0])}. The data bound "
            "survival there only from below, so its effects are weakly identified and rest on "
            "the prior. Consider merging or dropping the arm."
        )
    if cluster_position is not None:
        cluster = frame.iloc[:, cluster_position]
        if _constant_within(codes, cluster):
            warn(
                f"{subject} is constant within every cluster of {show(cluster.name)}. Its effects "
                "are weakly identified apart from the cluster effects: they rest on comparisons "
                "between clusters, and on no cluster-level confounding."
            )
    return labels, codes


def _looks_continuous(column: pd.Series, n_arms: int) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return n_arms > _MAX_ARMS or n_arms > max(_FEW_ARMS, len(column) / 2)


def _constant_within(arms: NDArray[np.int32], cluster: pd.Series) -> bool:
    labels, codes = factorize_complete(cluster, "cluster")
    some_arm = np.empty(len(labels), dtype=np.int32)
    some_arm[codes] = arms
    return bool((some_arm[codes] == arms).all())
