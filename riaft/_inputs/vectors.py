"""Check arguments that hold one number a row, such as offsets and weights."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .messages import count_rows, refuse_rows
from .tables import as_column, require_numbers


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
