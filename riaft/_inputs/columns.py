"""Find columns by label or position, and hold new data to the training columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.arguments import check_between
from .._utils.warnings import warn
from .messages import listing, show


def column_position(frame: pd.DataFrame, column: Any, role: str) -> int:
    """Return the position of a column given by label or position. `role` words the errors."""
    if isinstance(column, bool | np.bool_) or (
        pd.api.types.is_list_like(column) and not isinstance(column, tuple)
    ):
        raise TypeError(
            f"The {role} column must be given by its label or position in X, not as a "
            f"{type(column).__name__}. Add the values to X as a column, and pass its name."
        )
    labels = list(frame.columns)
    by_label = labels.index(column) if column in labels else None
    if isinstance(column, int | np.integer) and -len(labels) <= column < len(labels):
        position = int(column) % len(labels)
        if by_label not in (None, position):
            raise ValueError(
                f"The {role} column {column} is ambiguous: it is the label of one column of X and "
                "the position of another. Name the columns with X.columns = X.columns.astype(str)."
            )
        return position
    if by_label is None:
        raise ValueError(
            f"The {role} column {show(column)} is not in X, whose columns are "
            f"{listing(labels, 50)}. If a Pipeline step comes first, it must pass the column "
            "through under the same name: use set_output(transform='pandas'), and "
            "verbose_feature_names_out=False in a ColumnTransformer."
        )
    return by_label


def column_positions(frame: pd.DataFrame, columns: Any, role: str) -> list[int]:
    """Return the positions of None, one column, several, or a boolean mask."""
    if columns is None:
        return []
    columns = list(columns) if pd.api.types.is_list_like(columns) else [columns]
    if columns and all(isinstance(flag, bool | np.bool_) for flag in columns):
        if len(columns) != frame.shape[1]:
            raise ValueError(
                f"The {role} mask has {len(columns)} entries, but X has {frame.shape[1]} columns. "
                "Give one for every column, the cluster included."
            )
        return [position for position, flag in enumerate(columns) if flag]
    return [column_position(frame, column, role) for column in columns]


def feature_names(labels: Sequence[Any]) -> NDArray[np.object_] | None:
    """Return the labels as scikit-learn stores them, or None unless all are strings."""
    if all(isinstance(label, str) for label in labels):
        return np.array([str(label) for label in labels], dtype=object)
    return None


def check_same_columns(frame: pd.DataFrame, fitted: Sequence[Any], owner: str) -> None:
    """Compare the columns with those of training, in scikit-learn's words."""
    labels = list(frame.columns)
    named, was_named = feature_names(labels) is not None, feature_names(fitted) is not None
    if named and not was_named:
        warn(f"X has feature names, but {owner} was fitted without feature names")
    elif was_named and not named:
        warn(f"X does not have valid feature names, but {owner} was fitted with feature names")
    elif labels != list(fitted):
        # Labels that are not all strings are no feature names, but still reveal a reordering.
        reordered = set(labels) == set(fitted) and labels != list(range(len(labels)))
        if named or reordered:
            raise ValueError(_mismatch(set(labels), set(fitted)))
    if len(labels) != len(fitted):
        raise ValueError(
            f"X has {len(labels)} features, but {owner} is expecting {len(fitted)} features "
            "as input."
        )


def _mismatch(given: set[Any], fitted: set[Any]) -> str:
    lines = ["The feature names should match those that were passed during fit."]
    if given == fitted:
        lines.append("Feature names must be in the same order as they were in fit.")
    for heading, names in (
        ("Feature names unseen at fit time:", sorted(given - fitted)),
        ("Feature names seen at fit time, yet now missing:", sorted(fitted - given)),
    ):
        if names:
            shown = names if len(names) <= 5 else [*names[:5], "..."]
            lines += [heading, *(f"- {name}" for name in shown)]
    return "\n".join(lines) + "\n"


def column_weights(
    split_shares: Any, frame: pd.DataFrame, positions: NDArray[np.int64]
) -> NDArray[np.float64] | None:
    """Return a share for each of the columns at `positions`, or None if none is asked for."""
    if split_shares is None:
        return None
    if not isinstance(split_shares, Mapping):
        raise TypeError(
            "split_shares must map columns to shares, such as {'treatment': 1 / 3}, or for an "
            f'outcome model be "auto"; got {split_shares!r}.'
        )
    shares = np.zeros(len(positions))
    for column, share in split_shares.items():
        chosen = positions == column_position(frame, column, "split_shares")
        if not chosen.any():
            raise ValueError(
                f"The split_shares column {show(column)} is the cluster. Trees split on it only "
                "with cluster_interactions=True and at least two clusters."
            )
        if shares[chosen].any():
            raise ValueError(f"split_shares names column {show(column)} twice. Name it once.")
        shares[chosen] = check_between(f"split_shares[{show(column)}]", share, 0, 1)
    others, total = shares == 0, shares.sum()
    if not others.any():
        if not np.isclose(total, 1):
            raise ValueError(f"split_shares name every column, but add up to {total:g}, not 1.")
        return shares
    if total > 0.999:
        raise ValueError(
            f"split_shares add up to {total:g}, which leaves nothing for the other columns. "
            "Lower them, or drop those columns from X."
        )
    return np.where(others, (1 - total) / others.sum(), shares)
