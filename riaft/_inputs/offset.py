"""The known term on the log-time scale."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .messages import count_rows, refuse_rows
from .values import as_column, require_numbers


def check_offset(offset: Any, n_rows: int) -> NDArray[np.float64]:
    """Return one finite number a row in a new array; zeros for None."""
    if offset is None:
        return np.zeros(n_rows)
    values = require_numbers(as_column(offset, "offset"), "offset")
    if len(values) != n_rows:
        raise ValueError(
            f"offset has {len(values)} entries, but X has {count_rows(n_rows)}. "
            "Give one value for every row."
        )
    refuse_rows(
        ~np.isfinite(values), "offset is missing or infinite", "Use 0 for a row without an offset."
    )
    return values.copy()
