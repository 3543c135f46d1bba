"""Catch the slips that would give a confident wrong answer."""

import datetime
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import warn
from .labels import code_labels, factorize_complete, fold, plain_labels
from .messages import listing, show
from .target import Target

_NUMBER = re.compile(r"[-+−]?[$€£]?(\d[\d.,']*|[.,]\d+)(e[-+]?\d+)?[%$€£]?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(19|20)\d\d([-/.])\d\d?\2\d.*"  # 2020-01-31, with or without a time
    r"|(19|20)\d\d[-/](0[1-9]|1[0-2])"  # 2020-01
    r"|\d\d?([-/.])\d\d?\5\d\d.*"  # 31/01/2020
    rf"|\d{{0,2}}[-/.]?{_MONTH}[-/.,]?\d[\d,:]+"  # 31JAN2020, Jan 31, 2020
)
_MISSING_MARKS = {"", ".", "-", "?", "na", "n/a", "nan", "none", "null", "missing", "unknown"}

# A category dtype with this few number-like levels is a deliberate coding, such as an R factor.
_MAX_CODES = 20
_IDENTIFIER_MIN_LEVELS = 10
_IDENTIFIER_SHARE = 0.8
_MAX_ARMS = 20
# Up to this many arms are believed however few the rows.
_FEW_ARMS = 5


def refuse_accidental_categorical(column: pd.Series, labels: pd.Index) -> None:
    """Raise if the column's distinct `labels` look like dates, numbers or identifiers."""
    name = show(column.name)
    otherwise = "If it really is categorical, list it in categorical_features."
    # A sample is enough to judge by, and keeps a column of a million labels quick.
    sample = labels[:: max(1, len(labels) // 1000)]
    texts = [text for text in map(fold, plain_labels(sample)) if text not in _MISSING_MARKS]

    dated = any(isinstance(label, datetime.date | datetime.time | pd.Period) for label in sample)
    if dated or _mostly(_DATE, texts):
        raise ValueError(
            f"Column {name} holds dates or times ({listing(sample, 3)}). Convert it to a number, "
            f"such as the days since a starting date, or drop it. {otherwise}"
        )
    coded = isinstance(column.dtype, pd.CategoricalDtype) and (
        len(labels) <= _MAX_CODES or labels.dtype.kind in "biuf"
    )
    if not coded and _mostly(_NUMBER, texts):
        obstacles = labels[np.isnan(pd.to_numeric(labels, errors="coerce").astype(float))]
        first = f", after correcting {listing(obstacles)}" if len(obstacles) else ""
        raise ValueError(
            f"Column {name} holds numbers read as text ({listing(sample)}). Convert it with "
            f"pandas.to_numeric{first}. {otherwise}"
        )
    n_values = column.count()
    if len(labels) >= _IDENTIFIER_MIN_LEVELS and len(labels) > _IDENTIFIER_SHARE * n_values:
        raise ValueError(
            f"Column {name} looks like an identifier: {len(labels)} different labels in "
            f"{n_values} rows. Drop it, or move it to the index. {otherwise}"
        )


def _mostly(pattern: re.Pattern[str], texts: list[str]) -> bool:
    return 2 * sum(pattern.fullmatch(text) is not None for text in texts) > len(texts)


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
