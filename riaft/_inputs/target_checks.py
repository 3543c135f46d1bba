"""Build and check `y`, and the offsets and weights that go with it."""

import ast
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._utils.warnings import warn
from .messages import count_rows, listing, refuse_rows, show
from .mistakes import (
    warn_of_rare_causes,
    warn_of_reversed_status,
    warn_of_row_order,
    warn_of_time_codes,
)
from .tables import as_column, fill_blanks, is_blank, require_numbers
from .target import CAUSE, Target, bound_for_zeros, pack, pack_bounds
from .target_columns import (
    outcome_frame,
    read_bounds,
    read_causes,
    read_entry,
    read_follow_up,
    read_status,
    status_and_time,
    wrong_shape,
)


def check_target(
    y: Any,
    n_rows: int | None = None,
    *,
    for_fit: bool = True,
    first_time: float | None = None,
    competing: bool = False,
    delayed_entry: bool = False,
) -> Target:
    """Validate any supported form of `y`.

    With `for_fit=False`, as in scoring, there need be no events and nothing is warned of.
    An event at time zero is left-censored at `first_time`: by default, the target's `zero_bound`.
    Several causes are refused without `competing`, and late entries without `delayed_entry`.
    """
    frame = outcome_frame(y)
    if frame.shape[1] > 2 and (isinstance(y, pd.DataFrame) or not _is_packed(frame)):
        raise wrong_shape(frame.shape)
    if n_rows is not None and len(frame) != n_rows:
        raise ValueError(
            f"Found input variables with inconsistent numbers of samples: X has "
            f"{count_rows(n_rows)} and y has {len(frame)}. Rows pair by position, so "
            "select the same rows of both."
        )
    is_interval = set(frame.columns) == {"lower", "upper"}
    if is_interval:
        target = Target(*read_bounds(frame["lower"], frame["upper"]))
        time = frame["upper"]
    else:
        status, time = status_and_time(frame.iloc[:, 0], frame.iloc[:, 1])
        target = _read_right_censored(status, time, frame.iloc[:, 2:])
        if for_fit:
            warn_of_reversed_status(status, target.observed, isinstance(y, np.ndarray))
    _refuse_unsupported(target, competing, delayed_entry)

    if for_fit and not target.observed.any():
        raise ValueError(
            "y has no events: every row is censored, so nothing bounds the survival times. "
            "Check that the status is True or 1 for an event."
        )
    event_at_zero = target.upper == 0
    if event_at_zero.any():
        target.upper[event_at_zero] = first_time or bound_for_zeros(target.lower, target.upper)
    if for_fit:
        # Bounds of 0 and infinity say outright that the row carries no information.
        n_censored = 0 if is_interval else int(np.sum(target.last_seen == 0))
        _warn_of_zeros(target.upper[event_at_zero], n_censored)
        warn_of_time_codes(time.name, target.last_seen, target.observed)
        if target.cause is not None:
            warn_of_rare_causes(target.cause, target.causes)
    return replace(target, event_at_zero=event_at_zero)


def survival_target(
    time: ArrayLike, status: ArrayLike, *, censored: Any = 0, entry: ArrayLike | None = None
) -> NDArray[np.void]:
    """Build `y` from follow-up times and a status with labels of your own.

    Parameters
    ----------
    time : array-like of shape (n_samples,)
        The time of the event, or of censoring. Timedeltas are read as days.
    status : array-like of shape (n_samples,)
        What ended each row's follow-up. Every label that is not in `censored` is a cause, and
        several causes are competing risks.
    censored : label or list of labels, default=0
        The status of rows without an event. ``False`` equals 0. Pass ``[]`` if there are none.
    entry : array-like of shape (n_samples,), default=None
        The time at which each row came under observation, from the same origin as `time`.

    Returns
    -------
    y : structured ndarray of shape (n_samples,)
        Cross-validation can index it. The fields ``event`` (of any cause) and ``time`` are those
        of scikit-survival. ``entry`` follows if any row enters late, and one boolean field for
        each cause if there are several. A row that lacks both time and status keeps a missing
        time, and ``fit`` drops it if it is blank in `X` too.

    Raises
    ------
    ValueError
        If the lengths differ, a value is missing, a time is negative or infinite, a row enters
        at or after its `time`, or no `censored` label occurs.

    Examples
    --------
    >>> survival_target([5, 8, 2], ["Dead", "Alive", "Dead"], censored="Alive")["event"]
    array([ True, False,  True])

    Two causes, and a patient who enrolled three months after diagnosis:

    >>> status = ["Cancer", "Alive", "Other"]
    >>> y = survival_target([5, 8, 2], status, censored="Alive", entry=[0, 3, 0])
    >>> y.dtype.names
    ('event', 'time', 'entry', "cause='Cancer'", "cause='Other'")
    """
    given = {"time": time, "status": status, **({} if entry is None else {"entry": entry})}
    columns = {
        role: as_column(values, getattr(values, "name", None) or role)
        for role, values in given.items()
    }
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{role} has {len(column)}" for role, column in columns.items())
        raise ValueError(f"Each argument needs one entry for every row, but {lengths}.")
    if not len(columns["time"]):
        raise ValueError("time and status have no rows, while a minimum of 1 is required.")
    warn_of_row_order(given)
    blank = is_blank(columns["time"]) & is_blank(columns["status"])
    columns = {role: fill_blanks(column, blank) for role, column in columns.items()}

    cause, causes = read_causes(columns["status"], censored)
    times = read_follow_up(columns["time"], "The time")
    entries = None if entry is None else read_entry(columns["entry"], times)
    cause[blank], times[blank] = 0, np.nan
    return pack(cause, times, entries, causes)


def interval_target(lower: ArrayLike, upper: ArrayLike) -> NDArray[np.void]:
    """Build `y` for event times that are only known to lie between two bounds.

    Parameters
    ----------
    lower : array-like of shape (n_samples,)
        The last time at which the event had not happened; 0 for left censoring.
    upper : array-like of shape (n_samples,)
        The first time at which it had happened; ``np.inf`` for right censoring, and the same
        as `lower` for an exact time. Timedeltas, in either bound, are read as days.

    Returns
    -------
    y : structured ndarray of shape (n_samples,)
        With the float fields ``lower`` and ``upper``. Cross-validation can index it. A row that
        lacks both bounds stays missing, and ``fit`` drops it if it is blank in `X` too.

    Raises
    ------
    ValueError
        If the lengths differ, a bound is missing or negative, or a lower bound is infinite or
        above its upper bound.

    Examples
    --------
    An exact time, then an interval-censored, a left-censored and a right-censored one:

    >>> import numpy as np
    >>> y = interval_target([5, 2, 0, 7], [5, 4, 3, np.inf])
    >>> y["upper"]
    array([ 5.,  4.,  3., inf])
    """
    columns = as_column(lower, "lower"), as_column(upper, "upper")
    if len(columns[0]) != len(columns[1]):
        raise ValueError(
            f"lower and upper must have the same length, but have {len(columns[0])} and "
            f"{len(columns[1])} entries. Give both bounds for every row."
        )
    blank = is_blank(columns[0]) & is_blank(columns[1])
    warn_of_row_order({"lower": lower, "upper": upper})
    y = pack_bounds(*read_bounds(*(fill_blanks(column, blank) for column in columns)))
    y[blank] = np.nan
    return y


def _is_packed(frame: pd.DataFrame) -> bool:
    """Tell whether the columns are those of `survival_target`."""
    names = list(map(str, frame.columns))
    causes = names[3:] if names[2] == "entry" else names[2:]
    return names[:2] == ["event", "time"] and all(name.startswith(CAUSE) for name in causes)


def _read_right_censored(status: pd.Series, time: pd.Series, rest: pd.DataFrame) -> Target:
    event = read_status(status)
    times = read_follow_up(time, f"The time (column {show(time.name)} of y)")
    entry = read_entry(rest["entry"], times) if "entry" in rest else None
    target = Target(times, np.where(event, times, np.inf), entry=entry)
    names = [name for name in rest.columns if name != "entry"]
    if not names:
        return target
    flags = rest[names].to_numpy(dtype=bool)
    refuse_rows(
        flags.sum(axis=1) != event,
        "The event and the causes in y disagree",
        "Change the status, and build y again with riaft.survival_target.",
    )
    return replace(
        target,
        cause=np.where(event, flags.argmax(axis=1) + 1, 0).astype(np.int32),
        causes=tuple(ast.literal_eval(name.removeprefix(CAUSE)) for name in names),
    )


def _refuse_unsupported(target: Target, competing: bool, delayed_entry: bool) -> None:
    if target.causes and not competing:
        raise ValueError(
            f"y has {len(target.causes)} competing causes ({listing(target.causes)}), but this "
            "takes only one. CompetingRisksAFTBART and CausalSurvivalEffect take several. To "
            "study one cause alone, list the others in censored= of riaft.survival_target; to "
            "study any event, give all causes one label."
        )
    if target.entry is not None and not delayed_entry:
        raise ValueError(
            f"y has delayed entry in {count_rows(int(np.sum(target.entry > 0)))}, which this "
            "cannot take into account. Leaving entry= out would overstate survival, so use only "
            "the rows that entered at time zero."
        )


def _warn_of_zeros(event_bounds: NDArray[np.float64], n_censored: int) -> None:
    parts = []
    if len(event_bounds):
        parts.append(
            f"{count_rows(len(event_bounds))} with an event, taken as left-censored at one of "
            f"the first positive times ({event_bounds[0]:g})"
        )
    if n_censored:
        parts.append(f"{count_rows(n_censored)} censored, carrying no information")
    if parts:
        warn(f"y has times of zero, which have no logarithm: {'; '.join(parts)}.")


def check_vector(vector: Any, n_rows: int, name: str, fix: str) -> NDArray[np.float64]:
    """Return one finite number a row in a new array. `fix` is the advice for other values."""
    values = require_numbers(as_column(vector, name), name)
    if len(values) != n_rows:
        raise ValueError(
            f"{name} has {len(values)} entries, but X has {count_rows(n_rows)}. "
            "Give one value for every row."
        )
    refuse_rows(~np.isfinite(values), f"{name} is missing or infinite", fix)
    return values.copy()


def check_offset(offset: Any, n_rows: int) -> NDArray[np.float64]:
    """Return the known term on the log-time scale; zeros for None."""
    if offset is None:
        return np.zeros(n_rows)
    return check_vector(offset, n_rows, "offset", "Use 0 for a row without an offset.")


def check_weights(weights: Any, n_rows: int, name: str) -> NDArray[np.float64]:
    """Return one finite weight a row, none of them negative. `name` words the errors."""
    fix = "Use 0 to leave a row out."
    values = check_vector(weights, n_rows, name, fix)
    refuse_rows(values < 0, f"{name} is negative", fix)
    return values
