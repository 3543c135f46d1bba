"""Wording shared by errors and warnings."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray


def show(value: object) -> str:
    """Write a value as a user would type it."""
    if isinstance(value, np.number | np.bool_):
        return str(value)
    return repr(str(value)) if isinstance(value, str) else str(value)


def listing(values: Iterable[object], limit: int = 5) -> str:
    """Write out the first few values."""
    items = list(values)
    text = ", ".join(map(show, items[:limit]))
    return text + ", ..." if len(items) > limit else text


def count_rows(count: int) -> str:
    """Write a number of rows."""
    return "1 row" if count == 1 else f"{count} rows"


def name_rows(rows: NDArray[np.intp]) -> str:
    """Write a number of rows, and their first positions."""
    noun = "position" if len(rows) == 1 else "positions"
    return f"{count_rows(len(rows))} ({noun} {listing(rows[:6])})"


def refuse_rows(bad: NDArray[np.bool_], problem: str, fix: str) -> None:
    """Raise if any row is flagged, with the count and the first positions."""
    if bad.any():
        raise ValueError(f"{problem} in {name_rows(np.flatnonzero(bad))}. {fix}")
