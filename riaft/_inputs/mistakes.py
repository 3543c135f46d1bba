"""Catch the slips that would give a confident wrong answer."""

import datetime
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import warn
from .labels import code_labels, factorize_complete, fold, plain_labels
from .messages import count_rows, listing, show
from .tables import Label, read_numbers

if TYPE_CHECKING:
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

_FEW_EVENTS = 10
_SURVIVOR_WORDS = {
    *("cnsr", "censor", "censored", "censoring", "iscensored", "rightcensored"),
    *("alive", "isalive", "living", "survived", "survivor", "surviving", "eventfree", "noevent"),
}
_CONTRARY_WORDS = {"not", "non", "un", "dead", "death", "died"}
# 99, 999.9, 9998, 888 and their kin.
_TIME_CODE = re.compile(r"99(\.9+)?|9{2,}[0-9](\.9+)?|8{3,}|7{3,}")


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
    frame: pd.DataFrame, position: int, cluster_position: int | None, target: "Target"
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


def warn_of_row_order(tables: Mapping[str, Any]) -> None:
    """Warn if pandas objects that pair by position hold the same rows in different orders."""
    indexes = [(k, v.index) for k, v in tables.items() if isinstance(v, pd.Series | pd.DataFrame)]
    for (name, index), (other, second) in itertools.pairwise(indexes):
        if len(index) != len(second) or index.nlevels != second.nlevels or index.equals(second):
            continue
        codes = index.append(second).factorize(use_na_sentinel=False)[0].reshape(2, -1)
        n_moved = int(np.sum(codes[0] != codes[1]))
        if n_moved and np.array_equal(*np.sort(codes)):
            fix = f"pass {other}.loc[{name}.index]" if index.is_unique else "sort both alike"
            warn(
                f"{name} and {other} have the same index labels in different orders, which differ "
                f"in {count_rows(n_moved)}. Rows pair by position, not by label. If one of them "
                f"was sorted or shuffled alone, {fix}. If they do pair by position, reset both "
                "indexes."
            )


def _words(name: object) -> list[str]:
    """Split a column's name at punctuation, digits and changes of case."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(name))]


def names_the_survivors(name: object) -> bool:
    """Tell whether a status with this name is likely to be true for rows without an event."""
    words = _words(name)
    terms = {*words, *map("".join, itertools.pairwise(words))}
    suggests = bool(terms & _SURVIVOR_WORDS) or str(name).lower().endswith("cnsr")
    return suggests and not terms & _CONTRARY_WORDS


def warn_of_reversed_status(status: pd.Series, event: NDArray[np.bool_], in_array: bool) -> None:
    """Warn if a status of 0 and 1 has a name by which 1 would be censoring."""
    if not names_the_survivors(status.name) or read_numbers(status)[1].any():
        return
    # scikit-survival's own data have such a field, which is true for an event.
    if in_array and status.dtype.kind == "b" and "censor" in _words(status.name):
        return
    one = "True" if status.dtype.kind == "b" else "1"
    warn(
        f"The status (column {show(status.name)} of y) was read with {one} as an event, which "
        f"gives events in {count_rows(int(event.sum()))} of {len(event)}. Its name suggests that "
        f"{one} means no event. If so, pass riaft.survival_target(time, status, censored={one}); "
        "if not, riaft.survival_target(time, status) says so."
    )


def warn_of_time_codes(name: object, times: NDArray[np.float64], event: NDArray[np.bool_]) -> None:
    """Warn if the largest times stand apart as a code for "unknown" would."""
    values = np.unique(times)
    n_real = len(values)
    while n_real and _TIME_CODE.fullmatch(f"{values[n_real - 1]:.7g}"):
        n_real -= 1
        if values[n_real] > 2 * values[n_real - 1]:
            break
    looks_coded = n_real < len(values)
    n_real -= not looks_coded
    if n_real < (3 if looks_coded else 10):
        return
    coded = times >= values[n_real]
    n_coded = int(coded.sum())
    if looks_coded:
        least_gap = 1.15 if n_coded >= 3 else 3.0
    else:
        # A study that ends on one day censors many rows at one time, maybe long after any event.
        least_gap = np.inf if n_coded < 3 else 3.0 if event[coded].any() else 10.0
    if values[n_real] > least_gap * values[n_real - 1]:
        codes = ", ".join(f"{value:.10g}" for value in values[n_real:])
        warn(
            f"The time (column {show(name)} of y) is {codes} in {count_rows(n_coded)}, while all "
            f"other follow-up ends by {values[n_real - 1]:g}. It was read as a real time. If it "
            "is a code for an unknown time, correct or drop these rows."
        )


def warn_of_rare_causes(cause: NDArray[np.int32], causes: Sequence[Label]) -> None:
    """Warn of competing causes that have too few events for a model of their own."""
    counts = np.bincount(cause, minlength=len(causes) + 1)[1:]
    rare = [f"{show(c)} has {n}" for c, n in zip(causes, counts, strict=True) if n < _FEW_EVENTS]
    if rare:
        warn(
            f"y has causes with few events: {', '.join(rare)}. The data say little about such a "
            "cause's risk, or about effects on it. Consider merging it with another cause in the "
            "status that riaft.survival_target gets."
        )
