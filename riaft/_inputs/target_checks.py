"""Build and check `y`."""

import ast
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._utils.arguments import check_choice
from .._utils.warnings import silenced, warn
from .clones import has_clones, split_patients
from .grid import find_grid
from .messages import count_rows, listing, refuse_rows, show
from .mistakes import (
    refuse_dates,
    warn_of_lost_as_cause,
    warn_of_rare_causes,
    warn_of_reversed_status,
    warn_of_row_order,
    warn_of_thin_start,
    warn_of_time_codes,
)
from .rounding import rounded_bounds
from .tables import as_column, fill_blanks, is_blank, read_numbers
from .target import CAUSE, Target, bound_for_zeros, pack, pack_bounds
from .target_columns import (
    outcome_frame,
    read_bounds,
    read_causes,
    read_entry,
    read_follow_up,
    read_status,
    refuse_mixed_units,
    status_and_time,
    wrong_shape,
)


class _Zero(int):
    """A default that can be told from the 0 with which a user confirms it."""


_UNSTATED = _Zero()
_TIME_FIELDS = "entry", "lower", "upper"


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
    if has_clones(y):
        # What there is to warn of has been said of the patients.
        with silenced():
            kinds = {"competing": competing, "delayed_entry": delayed_entry}
            own, patient = split_patients(y)
            target = check_target(own, n_rows, for_fit=for_fit, first_time=first_time, **kinds)
        return replace(target, patient=patient)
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
        refuse_dates(frame.iloc[:, 0], frame.iloc[:, 1])
        status, time = status_and_time(frame.iloc[:, 0], frame.iloc[:, 1])
        target = _read_right_censored(status, time, frame.iloc[:, 2:])
        if for_fit:
            warn_of_reversed_status(status, target.observed, in_array=isinstance(y, np.ndarray))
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
        recorded = read_numbers(time)[0] if target.is_rounded else target.last_seen
        is_zero = (target.last_seen == 0) & (recorded == 0) & (not is_interval)
        _warn_of_zeros(target, event_at_zero, int(is_zero.sum()))
        warn_of_time_codes(time.name, recorded, target.observed)
        warn_of_thin_start(target)
        if target.cause is not None:
            warn_of_rare_causes(target.cause, target.causes)
    return replace(target, event_at_zero=event_at_zero)


def survival_target(
    time: ArrayLike,
    status: ArrayLike,
    *,
    censored: Any = _UNSTATED,
    entry: ArrayLike | None = None,
    rounding: Literal["down", "up"] | None = None,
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
    rounding : {"down", "up"}, default=None
        With "down", a time t stands for [t, t + step), as with completed months. With "up", an
        event at t came in (t - step, t], as one that a visit finds, and a censored row counts
        until its last visit. The step is read from the times of the events. If censored times were
        rounded up too, subtract one step from all times and use "down".

    Returns
    -------
    y : structured ndarray of shape (n_samples,)
        Cross-validation can index it. The fields ``event`` (of any cause) and ``time`` are those
        of scikit-survival. ``entry`` follows if any row enters late, ``lower`` and ``upper``
        under `rounding`, and one boolean field for each cause if there are several. A row that
        lacks both time and status keeps a missing time, and ``fit`` drops it if it is blank in
        `X` too.

    Raises
    ------
    ValueError
        If the lengths differ, a value is missing, a time is negative or infinite, a row enters
        at or after its `time`, no `censored` label occurs, or rounded times lie on no grid.

    Notes
    -----
    The step of `rounding` is the coarsest that the events follow. Events off that grid stay exact,
    with a warning. Under "up", where visits grow rarer, a heap of events reaches back to the heap
    before it. Under "down", a censored row counts until the middle of its step, unless censoring
    has exact dates, and times of entry on the grid are spread over their step.

    Without ``rounding="down"``, a row censored at zero carries no information, and an event at zero
    is taken to have come before one of the first positive times. ``fit`` warns of both.

    Examples
    --------
    >>> survival_target([5, 8, 2], ["Dead", "Alive", "Dead"], censored="Alive")["event"]
    array([ True, False,  True])

    Two causes, and a patient who enrolled three months after diagnosis:

    >>> status = ["Cancer", "Alive", "Other"]
    >>> y = survival_target([5, 8, 2], status, censored="Alive", entry=[0, 3, 0])
    >>> y.dtype.names
    ('event', 'time', 'entry', "cause='Cancer'", "cause='Other'")

    Completed months:

    >>> survival_target([0, 1, 4], [1, 1, 1], rounding="down")["upper"]
    array([1., 2., 5.])
    """
    check_choice("rounding", rounding, [None, "down", "up"])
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

    refuse_dates(columns["time"], columns["status"])
    cause, causes = read_causes(columns["status"], censored)
    if censored is _UNSTATED:
        warn_of_reversed_status(columns["status"], cause > 0, of_y=False)
    warn_of_lost_as_cause(columns["status"].name, causes)
    times = read_follow_up(columns["time"], "The time", cause > 0)
    entries = None
    if entry is not None:
        refuse_mixed_units(columns["time"], columns["entry"])
        # A row can enter and leave within one completed step, whose end is not yet known.
        exits = times + np.inf if rounding == "down" else times
        entries = read_entry(columns["entry"], exits)
    if rounding is None:
        y = pack(cause, times, entries, causes)
    else:
        # A blank row holds a copy of another, which would count twice towards the grid.
        lower, upper, entries = rounded_bounds(times, (cause > 0) & ~blank, entries, rounding)
        y = pack(cause, times, entries, causes, (lower, upper))
    for name in y.dtype.names or ():
        if name != "entry":
            y[name][blank] = False if y[name].dtype == bool else np.nan
    return y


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
    is_known = (name in _TIME_FIELDS or name.startswith(CAUSE) for name in names[2:])
    has_both = ("lower" in names) == ("upper" in names)
    return names[:2] == ["event", "time"] and all(is_known) and has_both


def _read_right_censored(status: pd.Series, time: pd.Series, rest: pd.DataFrame) -> Target:
    event = read_status(status)
    times = read_follow_up(time, f"The time (column {show(time.name)} of y)", event)
    if "lower" in rest:
        target = _read_rounded(event, times, rest)
    else:
        entry = read_entry(rest["entry"], times) if "entry" in rest else None
        target = Target(times, np.where(event, times, np.inf), entry=entry)
    names = [name for name in rest.columns if name not in _TIME_FIELDS]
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


def _read_rounded(
    event: NDArray[np.bool_], times: NDArray[np.float64], rest: pd.DataFrame
) -> Target:
    lower, upper = read_bounds(rest["lower"], rest["upper"])
    entry = None
    if "entry" in rest:
        entry = read_entry(rest["entry"], np.where(event, upper, np.nextafter(lower, np.inf)))
    target = Target(lower, upper, entry=entry, is_rounded=True)
    # A row can enter within its step, and a time can miss its point of the grid by a little.
    is_outside = (times > 1.1 * upper) | ((times < 0.9 * lower) & (lower != entry))
    refuse_rows(
        (event != target.observed) | (event & is_outside),
        "The event or the time in y disagrees with its bounds",
        "Change the data, and build y again with riaft.survival_target.",
    )
    return target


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


def _warn_of_zeros(target: Target, event_at_zero: NDArray[np.bool_], n_censored: int) -> None:
    parts = []
    if event_at_zero.any():
        parts.append(
            f"{count_rows(int(event_at_zero.sum()))} with an event, taken as left-censored at one "
            f"of the first positive times ({target.upper[event_at_zero][0]:g})"
        )
    if n_censored:
        parts.append(f"{count_rows(n_censored)} censored, carrying no information")
    if not parts:
        return
    advice, events = "", target.upper[target.lower == target.upper]
    is_coarse = not target.is_rounded and 2 * len(np.unique(events)) <= len(events)
    if is_coarse and (grid := find_grid(events)) is not None:
        advice = (
            f" The times come in steps of {grid.step:.4g}. If they count completed steps, as "
            "registries' months do, every event is read too early: pass "
            'riaft.survival_target(time, status, rounding="down").'
        )
    warn(f"y has times of zero, which have no logarithm: {'; '.join(parts)}.{advice}")
