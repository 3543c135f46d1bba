"""Code levels, clusters and classes as integers, and match them by value in new data."""

import re
import string
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, column_or_1d

from .._utils.warnings import warn
from .messages import listing, refuse_rows, show
from .tables import Label, as_column, distinct_values, in_float32, is_blank_text, plain_label

# How exports write an empty cell, once folded: SAS and Stata have "." and ".a" to ".z".
BLANK_MARKS = frozenset(
    ["", ".", "..", "-", "--", "?", "na", "n/a", "n.a.", "nan", "<na>", "null", "#n/a", "#null!"]
    + [f".{letter}" for letter in string.ascii_lowercase]
)
# These can be a level of their own, but are no number.
MISSING_MARKS = BLANK_MARKS | {
    *("unknown", "unk", "missing", "none", "nd", "nk", "refused", "declined", "don'tknow"),
    *("dontknow", "unavailable", "unspecified", "blank", "blank(s)", "#value!", "#div/0!"),
    *(f"not{word}" for word in ("known", "done", "recorded", "reported", "stated", "measured")),
    *(f"not{word}" for word in ("available", "applicable", "assessed", "tested", "documented")),
}
_WHOLE_NUMBER = re.compile(r"0*(\d+)(\.0)?")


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
    codes, found = distinct_values(column)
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
    refuse_rows(
        np.array([*map(is_blank_text, labels), True])[codes],
        f"The {role} column {show(column.name)} is missing",
        "Fill in the labels, or drop these rows.",
    )
    return labels, codes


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


def fold(label: Label) -> str:
    """Strip a label of its type, case, spaces and leading zeros."""
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    text = "".join(str(label).split()).casefold()
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else text


def match_found(found: pd.Index, known: Sequence[Label]) -> NDArray[np.int32]:
    """Apply `match_labels` to the labels that `factorize` found."""
    places = match_labels(plain_labels(found), known)
    if getattr(found, "tz", None) is not None and not places.any():
        # Models saved by riaft 0.1 hold the zoned times of polars and pyarrow in UTC.
        return match_labels(plain_labels(found.tz_convert(None)), known)
    return places


def match_retyped(labels: Sequence[Label], known: Sequence[Label]) -> NDArray[np.int32]:
    """Like `match_labels`, but between numbers and the text that spells them, as files mix up."""
    spellings = defaultdict(list)
    for place, label in enumerate(known, start=1):
        spellings[isinstance(label, str), fold(label)].append(place)
    found = [spellings[not isinstance(label, str), fold(label)] for label in labels]
    return np.array([places[0] if len(places) == 1 else 0 for places in found], dtype=np.int32)


def warn_of_lookalikes(name: object, labels: Sequence[Label]) -> None:
    """Warn of labels that were probably meant to be the same."""
    groups = defaultdict(list)
    for label in labels:
        # An accent can be written in two ways, and exports pad text with characters unseen.
        text = unicodedata.normalize("NFKC", fold(label))
        groups["".join(filter(str.isprintable, text))].append(label)
    if alike := [listing(group) for group in groups.values() if len(group) > 1]:
        shown = "; ".join(alike if len(alike) <= 5 else [*alike[:5], "..."])
        warn(
            f"Column {show(name)} has labels that differ only in case, spaces or type, or in "
            f"leading zeros: {shown}. They are kept apart. If they mean the same, merge them, for "
            "example with .astype(str).str.strip().str.lower()."
        )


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
    places = match_found(found, known)
    if unseen := [labels[index] for index in np.flatnonzero(places == 0)]:
        # New clusters are routine, but "7" for 7 would lose a fitted intercept unnoticed.
        folded = set(map(fold, known))
        if alike := [label for label in unseen if fold(label) in folded]:
            warn(
                f"The cluster column {show(column.name)} has labels that differ from those of "
                f"training only in case, spaces or type, or in leading zeros: {listing(alike)}. "
                "They count as new clusters. If they are not, write them as in training."
            )
    return places[codes]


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
