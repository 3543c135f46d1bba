"""Code the labels of a column as integers, and match them by value in new data."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import warn
from .messages import listing, refuse_rows, show
from .values import as_column

Label: TypeAlias = bool | int | float | str


def code_labels(series: Any, role: str) -> tuple[pd.Index, NDArray[np.int32]]:
    """Return the labels in use and each row's index into them. No label may be missing.

    The order is a categorical's own, else sorted. `role` words the errors.
    """
    column = as_column(series, getattr(series, "name", role))
    labels, codes = factorize_complete(column, role)
    warn_of_lookalikes(column.name, plain_labels(labels))
    return labels, codes


def factorize(column: pd.Series) -> tuple[pd.Index, NDArray[np.int32]]:
    """Return the labels in use, in label order, and codes with -1 for missing."""
    codes, found = pd.factorize(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = np.argsort(found.codes)
        labels = found.categories[found.codes[order]]
    elif column.dtype.kind in "biufmM":
        order = found.argsort()
        labels = found[order]
    else:
        plain = plain_labels(found)
        order = np.array(sorted(range(len(plain)), key=lambda i: sort_key(plain[i])), dtype=int)
        labels = found[order]
    ranks = np.append(np.argsort(order), -1).astype(np.int32)
    return pd.Index(labels.to_numpy()), ranks[codes]


def factorize_complete(column: pd.Series, role: str) -> tuple[pd.Index, NDArray[np.int32]]:
    """Like `factorize`, but refuse missing labels, and blank text, which stands for them."""
    labels, codes = factorize(column)
    blank = [isinstance(label, str) and not label.strip() for label in labels]
    refuse_rows(
        np.array([*blank, True])[codes],
        f"The {role} column {show(column.name)} is missing",
        "Fill in the labels, or drop these rows.",
    )
    return labels, codes


def plain_label(value: Any) -> Label:
    """Reduce a label to a Python scalar that compares equal across dtypes and pickles anywhere."""
    if isinstance(value, datetime.date | np.datetime64):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return str(pd.Timedelta(value))
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, float | np.floating):
        return float(value)
    return value.decode() if isinstance(value, bytes) else str(value)


def plain_labels(labels: pd.Index) -> list[Label]:
    """Apply `plain_label` to every label."""
    if labels.dtype.kind in "biu":
        return labels.to_numpy().tolist()
    return [plain_label(label) for label in labels.to_numpy()]


def sort_key(label: Label) -> tuple[bool, Label]:
    """Order numbers before text, since a column can hold both."""
    return isinstance(label, str), label


def match_labels(labels: Sequence[Label], known: Sequence[Label]) -> NDArray[np.int32]:
    """Return each label's place among the known ones, counted from 1, or 0 if it is new."""
    exact = {label: place for place, label in enumerate(known, start=1)}
    # Either side may have passed through float32, whose 0.1 is not float64's.
    places = {in_float32(label): place for label, place in exact.items()} | exact
    found = [places.get(label) or exact.get(in_float32(label), 0) for label in labels]
    return np.array(found, dtype=np.int32)


def in_float32(label: Label) -> Label:
    """Round a fractional label as float32 would. Whole numbers are identifiers, and stay exact."""
    if isinstance(label, float) and not label.is_integer():
        return float(np.float32(label))
    return label


def fold(label: Label) -> str:
    """Strip a label of its type, case and spaces."""
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return "".join(str(label).split()).casefold()


def warn_of_lookalikes(name: object, labels: Sequence[Label]) -> None:
    """Warn of labels that were probably meant to be the same."""
    groups = defaultdict(list)
    for label in labels:
        groups[fold(label)].append(label)
    if alike := [listing(group) for group in groups.values() if len(group) > 1]:
        shown = "; ".join(alike if len(alike) <= 5 else [*alike[:5], "..."])
        warn(
            f"Column {show(name)} has labels that differ only in case, spaces or type: {shown}. "
            "They are kept apart. If they mean the same, merge them, for example with "
            ".astype(str).str.strip().str.lower()."
        )
