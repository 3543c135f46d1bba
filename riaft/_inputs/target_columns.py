"""Read the columns of a survival outcome: which is which, the status and the times."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import warn
from .labels import BLANK_MARKS, factorize, fold, plain_labels, warn_of_lookalikes
from .messages import listing, refuse_rows, show
from .mistakes import names_the_survivors
from .tables import (
    Label,
    as_array,
    as_column,
    as_frame,
    foreign_frame,
    is_blank,
    plain_label,
    read_numbers,
    require_numbers,
)

_FORMS = (
    "Pass riaft.survival_target(time, status), a table with those two columns, or "
    "riaft.interval_target(lower, upper)."
)
_CORRECT = "Correct or drop these rows."
_MAX_CAUSES = 20
# A time this much smaller than the median one is a zero with a rounding error.
_ROUNDING = 1e-13

_YES = {"1", "true", "t", "yes", "y"}
_NO = {"0", "false", "f", "no", "n"}
_CENSORED = {"censored", "censor", "noevent"}
# The words for one kind of event, and for its absence. Two kinds would be competing risks.
_VOCABULARIES = [
    (_YES, _NO),
    (
        {"dead", "died", "death", "deceased", "expired", "1:deceased"},
        {"alive", "living", "survived", "0:living", *_CENSORED},
    ),
    ({"event"}, {"none", *_CENSORED}),
    ({"failed", "failure"}, _CENSORED),
    ({"relapse", "relapsed"}, {"norelapse", *_CENSORED}),
    ({"recurrence", "recurred"}, {"norecurrence", *_CENSORED}),
    ({"progression", "progressed"}, {"noprogression", *_CENSORED}),
]


def outcome_frame(y: Any) -> pd.DataFrame:
    """View `y` as a frame."""
    if y is None:
        raise ValueError(
            f"This estimator requires y to be passed, but the target y is None. {_FORMS}"
        )
    if not isinstance(y, pd.DataFrame) and foreign_frame(y) is None:
        y = as_array(y)
        if y.dtype.names is not None and y.ndim == 1:
            y = pd.DataFrame({name: as_column(y[name], name) for name in y.dtype.names})
    if len(y.shape) != 2 or y.shape[1] < 2:
        raise wrong_shape(y.shape)
    if y.shape[0] == 0:
        raise ValueError("y has no rows, while a minimum of 1 is required.")
    return as_frame(y)


def wrong_shape(shape: tuple[int, ...]) -> ValueError:
    """The error for a `y` that is not two columns."""
    entry = (
        " If a third column is the time of entry, pass riaft.survival_target(exit, status, "
        "entry=entry)."
    )
    return ValueError(
        "y must be a structured array with two fields or have two columns, the status and the "
        f"time, but has shape {shape}. {_FORMS}{entry if shape[1:] == (3,) else ''}"
    )


def status_and_time(first: pd.Series, second: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Order the two columns by how much each looks like an event indicator."""
    scores = _status_score(first), _status_score(second)
    if scores[0] == scores[1] > 0:
        raise ValueError(
            f"Either column of y, {show(first.name)} or {show(second.name)}, could be the event "
            "indicator: both hold only 0 and 1. Say which is which with "
            "riaft.survival_target(time, status)."
        )
    if scores[0] == scores[1]:
        # Neither is valid. The column with fewer values is the one to explain in the error.
        return (first, second) if first.nunique() <= second.nunique() else (second, first)
    return (first, second) if scores[0] > scores[1] else (second, first)


def _status_score(column: pd.Series) -> int:
    """Rate a column: 2 if boolean, 1 if 0/1 or words for them, -1 if durations or dates, else 0."""
    if column.dtype.kind == "b":
        return 2
    if column.dtype.kind in "mM":
        return -1
    found = pd.Index(column.dropna().unique())
    return int(0 < len(found) <= _MAX_CAUSES and _events_among(plain_labels(found)) is not None)


def _events_among(labels: list[Label]) -> NDArray[np.bool_] | None:
    """Whether each label marks an event, or None unless the meaning of all is plain."""
    words = [fold(label) for label in labels]
    for event, no_event in _VOCABULARIES:
        if set(words) <= event | no_event:
            return np.array([word in event for word in words], dtype=bool)
    return None


def _code_status(column: pd.Series, subject: str, fix: str) -> tuple[pd.Index, NDArray[np.int32]]:
    labels, codes = factorize(column)
    blank = [
        fold(label) in BLANK_MARKS or label in (np.inf, -np.inf) for label in plain_labels(labels)
    ]
    refuse_rows(np.array([*blank, True])[codes], f"{subject} is missing", fix)
    return labels, codes


def read_status(column: pd.Series) -> NDArray[np.bool_]:
    """Return whether each row had the event, from a column that needs no explaining."""
    subject = f"The status (column {show(column.name)} of y)"
    found, codes = _code_status(column, subject, "Fill it in or drop these rows.")
    labels = plain_labels(found)
    events = _events_among(labels)
    if events is None:
        raise ValueError(
            f"{subject} must be True or 1 for an event and False or 0 for censoring, but holds "
            f"{listing(labels, 10)}. {_status_advice(column, labels)}"
        )
    answers = all(isinstance(label, str) and fold(label) in _YES | _NO for label in labels)
    if answers and names_the_survivors(column.name) and not fold(labels[0])[0].isdigit():
        raise ValueError(
            f"{subject} holds {listing(labels)}, and its name suggests that yes means no event. "
            "Name the label of the rows without an event: "
            "riaft.survival_target(time, status, censored=label)."
        )
    return events[codes]


def _status_advice(column: pd.Series, labels: list[Label]) -> str:
    if [fold(label) for label in labels] == ["1", "2"]:
        return (
            "If 2 is the event and 1 is censored, as in R, recode it as status == 2, or pass "
            "riaft.survival_target(time, status, censored=1)."
        )
    if len(labels) > 10 and not read_numbers(column)[1].any():
        return "If the two columns are bounds on the time, use riaft.interval_target(lower, upper)."
    return (
        "Recode it, or pass riaft.survival_target(time, status, censored=label) with the label of "
        "the rows without an event. Every other label is then a cause, and several causes are "
        "competing risks."
    )


def read_causes(column: pd.Series, censored: Any) -> tuple[NDArray[np.int32], list[Label]]:
    """Return each row's cause counted from 1, with 0 for censored, and the causes' labels."""
    subject = "The status" if column.name == "status" else f"The status {show(column.name)}"
    fix = (
        "If these rows had no event, fill in the censored label. If their cause is unknown, give "
        "them a label of their own, or drop them."
    )
    found, codes = _code_status(column, subject, fix)
    labels = plain_labels(found)
    given = list(censored) if pd.api.types.is_list_like(censored) else [censored]
    if any(pd.isna(label) for label in given):
        raise ValueError(
            "censored cannot be a missing value. Give the rows without an event a label, as in "
            "status.fillna('none'), and name that. If every row had an event, pass censored=[]."
        )
    given = [plain_label(label) for label in given]
    # A file can turn 0 into "0".
    is_censored = np.array([any(_same(label, mark) for mark in given) for label in labels], bool)
    causes = [label for label, flag in zip(labels, is_censored, strict=True) if not flag]
    if len(causes) > _MAX_CAUSES:
        raise ValueError(
            f"{subject} has {len(labels)} different labels ({listing(labels)}), and each would be "
            "a cause. Check that the time comes first and the status second, or merge the causes "
            f"into at most {_MAX_CAUSES}."
        )
    _check_censored_labels(subject, given, labels, causes, column.dtype)
    warn_of_lookalikes(column.name, causes)
    return np.where(is_censored, 0, np.cumsum(~is_censored)).astype(np.int32)[codes], causes


def _same(label: Label, other: Label) -> bool:
    is_text = isinstance(label, str), isinstance(other, str)
    return label == other or (is_text[0] != is_text[1] and fold(label) == fold(other))


def _check_censored_labels(
    subject: str, given: list[Label], labels: list[Label], causes: list[Label], dtype: Any
) -> None:
    """A slip in `censored` would turn the survivors into a cause of their own."""
    folded = set(map(fold, given))
    if alike := [label for label in causes if fold(label) in folded]:
        raise ValueError(
            f"{subject} holds {listing(alike)}, which differs from censored={listing(given)} only "
            "in case or spaces, and would count as an event. List every spelling in censored."
        )
    possible = [*labels, *map(plain_label, getattr(dtype, "categories", []))]
    absent = [mark for mark in given if not any(_same(label, mark) for label in possible)]
    if not absent or (given == [0] and labels == [1]):
        return
    problem = (
        f"The censored label {listing(absent)} never occurs. {subject} holds {listing(labels, 10)}"
    )
    if len(absent) == len(given):
        raise ValueError(
            f"{problem}. Set censored= to the label of the rows without an event, or to [] if "
            "every row had one."
        )
    warn(f"{problem}, and {listing(causes, 10)} count as events. Check the spelling in censored.")


def read_times(column: pd.Series, subject: str, if_missing: str = _CORRECT) -> NDArray[np.float64]:
    """Return times that are neither missing nor negative, in a new array."""
    times = require_numbers(column, subject).copy()
    refuse_rows(np.isnan(times), f"{subject} is missing", if_missing)
    positive = times[(times > 0) & np.isfinite(times)]
    if len(positive):
        times[np.abs(times) < _ROUNDING * np.median(positive)] = 0
    refuse_rows(times < 0, f"{subject} is negative", _CORRECT)
    return times


def read_follow_up(
    column: pd.Series, subject: str, event: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Return the times of event or censoring."""
    if_missing = _CORRECT
    if is_blank(column)[~event].any():
        if_missing = (
            "A row without an event needs the time of its last contact, or of the end of "
            "follow-up. Fill that in: to drop the survivors would understate survival."
        )
    times = read_times(column, subject, if_missing)
    refuse_rows(
        np.isinf(times),
        f"{subject} is infinite",
        "A row without an event is censored at the last time that it was followed.",
    )
    return times


def refuse_mixed_units(time: pd.Series, entry: pd.Series) -> None:
    """Raise if only one of the two is a duration, since a plain number has no unit."""
    is_duration = [column.dtype.kind == "m" for column in (time, entry)]
    if is_duration[0] != is_duration[1] and np.nan_to_num(read_numbers(entry)[0]).any():
        timed, plain = ("time", "entry") if is_duration[0] else ("entry", "time")
        raise ValueError(
            f"{timed} holds timedeltas, which are read as days, but {plain} holds plain numbers, "
            "whose unit is not known. Give both as timedeltas, or both as numbers in one unit, "
            f"for example with {timed}.dt.days."
        )


def read_entry(column: pd.Series, exit_times: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Return the times of entry, or None if every row was followed from time zero."""
    entry = read_times(
        column, "The entry time", "Use 0 for a row that was followed from the start."
    )
    refuse_late_entry(entry, exit_times)
    return entry if entry.any() else None


def refuse_late_entry(entry: NDArray[np.float64], exit_times: NDArray[np.float64]) -> None:
    refuse_rows(
        (entry > 0) & (entry >= exit_times),
        "The entry time is at or after the time of event or censoring",
        "Count both from the same origin and in the same unit: the time is not the length of "
        "follow-up since entry. Drop rows that were never under observation.",
    )


def read_bounds(
    lower: pd.Series, upper: pd.Series
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the bounds of interval-censored times."""
    low = read_times(lower, "The lower bound", "Use 0 for left censoring.")
    high = read_times(upper, "The upper bound", "Use np.inf for right censoring.")
    refuse_rows(
        np.isinf(low),
        "The lower bound is infinite",
        "Use the last time at which the event had not happened.",
    )
    refuse_rows(
        low > high, "The lower bound is above the upper bound", "Check that they are not swapped."
    )
    return low, high
