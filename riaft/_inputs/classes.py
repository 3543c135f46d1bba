"""The target of a classifier."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, column_or_1d

from .labels import warn_of_lookalikes
from .messages import refuse_rows, show


def check_classes(y: Any, n_rows: int) -> tuple[NDArray[Any], NDArray[np.int32]]:
    """Return the sorted classes, and each row's index into them."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    labels = np.asarray(y)
    if labels.ndim:
        refuse_rows(pd.isna(labels), "The class is missing (NaN)", "Drop these rows.")
    labels = column_or_1d(labels, warn=True)
    check_consistent_length(range(n_rows), labels)
    if labels.dtype.kind == "f":
        refuse_rows(np.isinf(labels), "The class is infinite", "Drop these rows.")
    check_classification_targets(labels)
    classes, codes = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(f"y has only one class, {show(classes[0])}. Two or more are needed.")
    warn_of_lookalikes("y", classes.tolist())
    return classes, codes.astype(np.int32)
