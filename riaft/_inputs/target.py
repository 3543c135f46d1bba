"""The survival outcome, as bounds on each row's event time, and its offsets and weights."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._utils.warnings import warn
from .labels import factorize
from .messages import count_rows, listing, refuse_rows, show
from .tables import as_array, as_column, as_frame, as_numbers, foreign_frame, require_numbers

_CORRECT = "Correct or drop these rows."
_FORMS = (
    "Pass sksurv.util.Surv.from_arrays(event, time), a table with those two columns, or "
    "riaft.interval_target(lower, upper)."
)


@dataclass(frozen=True, eq=False)
class Target:
    """Bounds on the event times, on the time scale.

    Attributes
    ----------
    lower, upper : ndarray of shape (n,)
        Equal for an event. `upper` is infinite under right censoring, and `lower` is 0 under
        left censoring.
    event_at_zero : ndarray of shape (n,) or None
        The rows that are left-censored only because their event was recorded at time zero.
    """

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    event_at_zero: NDArray[np.bool_] | None = None

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def observed(self) -> NDArray[np.bool_]:
        """Whether each row's event is known to have happened."""
        return np.isfinite(self.upper)

    @property
    def last_seen(self) -> NDArray[np.float64]:
        """When each row's follow-up ended."""
        return np.where(self.observed, self.upper, self.lower)

    @property
    def is_right_censored_only(self) -> bool:
        """Whether every row was given as an exact event or as right-censored."""
        return not self._bracketed().any()

    def as_right_censored(self) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        """Return the status and the times as the user gave them, zeros included."""
        refuse_rows(
            self._bracketed(),
            "This needs exact or right-censored times, but y is left- or interval-censored",
            "Kaplan-Meier curves and concordance are not defined for such data; to score a "
            "model, use riaft.metrics.log_likelihood_scorer.",
        )
        return self.observed, self.lower.copy()

    def _bracketed(self) -> NDArray[np.bool_]:
        bracketed = self.observed & (self.lower < self.upper)
        return bracketed if self.event_at_zero is None else bracketed & ~self.event_at_zero


def check_target(
    y: Any, n_rows: int | None = None, *, for_fit: bool = True, first_time: float | None = None
) -> Target:
    """Validate any supported form of `y`.

    With `for_fit=False`, as in scoring, there need be no events and nothing is warned of.
    An event at time zero is left-censored at `first_time`: by default, the smallest positive time.
    """
    columns = outcome_columns(y)
    if n_rows is not None and len(columns[0]) != n_rows:
        raise ValueError(
            f"Found input variables with inconsistent numbers of samples: X has "
            f"{count_rows(n_rows)} and y has {len(columns[0])}. Rows pair by position, so "
            "select the same rows of both."
        )
    named = {column.name: column for column in columns}
    if set(named) == {"lower", "upper"}:
        lower, upper = _read_bounds(named["lower"], named["upper"])
        # Bounds of 0 and infinity say outright that the row carries no information.
        n_censored_at_zero = 0
    else:
        lower, upper = _read_right_censored(*status_and_time(*columns))
        n_censored_at_zero = int(np.sum((lower == 0) & np.isinf(upper)))

    if for_fit and np.isinf(upper).all():
        raise ValueError(
            "y has no events: every row is censored, so nothing bounds the survival times. "
            "Check that the status is True or 1 for an event."
        )
    event_at_zero = upper == 0
    if event_at_zero.any():
        upper[event_at_zero] = first_time or _smallest_positive(lower, upper)
    if for_fit and (event_at_zero.any() or n_censored_at_zero):
        _warn_of_zeros(upper[event_at_zero], n_censored_at_zero)
    return Target(lower, upper, event_at_zero)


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
        With the float fields ``lower`` and ``upper``. Cross-validation can index it.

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
    y = np.empty(len(columns[0]), dtype=[("lower", np.float64), ("upper", np.float64)])
    y["lower"], y["upper"] = _read_bounds(*columns)
    return y


def _read_times(column: pd.Series, subject: str, if_missing: str) -> NDArray[np.float64]:
    times = require_numbers(column, subject).copy()
    refuse_rows(np.isnan(times), f"{subject} is missing", if_missing)
    refuse_rows(times < 0, f"{subject} is negative", _CORRECT)
    return times


def _read_right_censored(
    status: pd.Series, time: pd.Series
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    event = read_status(status)
    subject = f"The time (column {show(time.name)} of y)"
    times = _read_times(time, subject, _CORRECT)
    refuse_rows(
        np.isinf(times),
        f"{subject} is infinite",
        "A row without an event is censored at the last time that it was followed.",
    )
    return times, np.where(event, times, np.inf)


def _read_bounds(
    lower: pd.Series, upper: pd.Series
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    low = _read_times(lower, "The lower bound", "Use 0 for left censoring.")
    high = _read_times(upper, "The upper bound", "Use np.inf for right censoring.")
    refuse_rows(
        np.isinf(low),
        "The lower bound is infinite",
        "Use the last time at which the event had not happened.",
    )
    refuse_rows(
        low > high, "The lower bound is above the upper bound", "Check that they are not swapped."
    )
    return low, high


def _smallest_positive(lower: NDArray[np.float64], upper: NDArray[np.float64]) -> float:
    bounds = np.concatenate([lower, upper])
    smallest = float(bounds.min(where=bounds > 0, initial=np.inf))
    if np.isinf(smallest):
        raise ValueError("Every time in y is zero. Check that y holds the follow-up times.")
    return smallest


def _warn_of_zeros(event_bounds: NDArray[np.float64], n_censored: int) -> None:
    parts = []
    if len(event_bounds):
        parts.append(
            f"{count_rows(len(event_bounds))} with an event, taken as left-censored at the "
            f"smallest positive time ({event_bounds[0]:g})"
        )
    if n_censored:
        parts.append(f"{count_rows(n_censored)} censored, carrying no information")
    warn(f"y has times of zero, which have no logarithm: {'; '.join(parts)}.")


def outcome_columns(y: Any) -> list[pd.Series]:
    """Split `y` into its two columns."""
    if y is None:
        raise ValueError(
            f"This estimator requires y to be passed, but the target y is None. {_FORMS}"
        )
    if not isinstance(y, pd.DataFrame) and foreign_frame(y) is None:
        y = as_array(y)
        if y.dtype.names is not None and y.ndim == 1:
            y = pd.DataFrame({name: as_column(y[name], name) for name in y.dtype.names})
    if len(y.shape) != 2 or y.shape[1] != 2:
        raise ValueError(
            "y must be a structured array with two fields or have two columns, the status and "
            f"the time, but has shape {y.shape}. {_FORMS}"
        )
    if y.shape[0] == 0:
        raise ValueError("y has no rows, while a minimum of 1 is required.")
    return [column for _, column in as_frame(y).items()]


def status_and_time(first: pd.Series, second: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Order the two columns by how much each looks like an event indicator."""
    scores = _status_score(first), _status_score(second)
    if scores[0] == scores[1] > 0:
        raise ValueError(
            f"Either column of y, {show(first.name)} or {show(second.name)}, could be the event "
            "indicator: both hold only 0 and 1. Make the status boolean and the time numeric, "
            "as sksurv.util.Surv.from_arrays(event, time) does."
        )
    if scores[0] == scores[1]:
        # Neither is valid. The column with fewer values is the one to explain in the error.
        return (first, second) if first.nunique() <= second.nunique() else (second, first)
    return (first, second) if scores[0] > scores[1] else (second, first)


def read_status(column: pd.Series) -> NDArray[np.bool_]:
    """Return whether each row had the event."""
    subject = f"The status (column {show(column.name)} of y)"
    refuse_rows(column.isna().to_numpy(), f"{subject} is missing", "Fill it in or drop these rows.")
    numbers = as_numbers(column)
    if numbers is not None and np.isin(numbers, (0, 1)).all():
        return numbers == 1

    values = list(factorize(column)[0])
    if values == [1, 2]:
        fix = "If 2 is the event and 1 is censored, as in R, recode it as status == 2."
    elif len(values) <= 10 or numbers is None:
        fix = (
            "Recode it as status == value, with the value that marks the event of interest; "
            "any competing events then count as censored."
        )
    else:
        fix = "If the two columns are bounds on the time, use riaft.interval_target(lower, upper)."
    raise ValueError(
        f"{subject} must be True or 1 for an event and False or 0 for censoring, but holds "
        f"{listing(values, 10)}. {fix}"
    )


def _status_score(column: pd.Series) -> int:
    """Rate a column: 2 if boolean, 1 if all 0 or 1, -1 if durations or dates, else 0."""
    if column.dtype.kind == "b":
        return 2
    if column.dtype.kind in "mM":
        return -1
    numbers = as_numbers(column.dropna())
    return int(numbers is not None and len(numbers) > 0 and np.isin(numbers, (0, 1)).all())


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


def check_sample_weight(weight: Any, n_rows: int) -> NDArray[np.float64] | None:
    if weight is None:
        return None
    fix = "Use 0 to leave a row out."
    values = check_vector(weight, n_rows, "sample_weight", fix)
    refuse_rows(values < 0, "sample_weight is negative", fix)
    return values
