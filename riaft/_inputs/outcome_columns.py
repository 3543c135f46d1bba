"""Find the two columns of a survival outcome, and tell the status from the time."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .labels import factorize
from .messages import listing, refuse_rows, show
from .table import as_frame, foreign_frame
from .values import as_array, as_column, as_numbers

_FORMS = (
    "Pass sksurv.util.Surv.from_arrays(event, time), a table with those two columns, or "
    "riaft.interval_target(lower, upper)."
)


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
