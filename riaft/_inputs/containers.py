"""Edited copies of a table in the user's own container, fit to pass through their pipeline."""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .labels import in_float32, plain_label
from .table import foreign_frame
from .values import as_array


def snapshot(X: Any) -> Any:
    """Return a copy of `X` that later changes to the original cannot reach."""
    if isinstance(X, pd.DataFrame):
        return X.copy()
    if (table := foreign_frame(X)) is not None:
        # A clone would share buffers, which can be views of the caller's numpy arrays.
        return table[np.arange(len(table))].to_native()
    return as_array(X).copy()


def take_columns(X: Any, positions: NDArray[np.intp]) -> Any:
    """Return a copy of some columns of `X`."""
    if isinstance(X, pd.DataFrame):
        taken = X.take(positions, axis=1)
        # Labels that are positions must stay so, or an integer would name two columns.
        is_numbered = list(X.columns) == list(range(X.shape[1]))
        return taken.set_axis(range(len(positions)), axis=1) if is_numbered else taken
    if (table := foreign_frame(X)) is not None:
        return table.select([table.columns[j] for j in positions]).to_native()
    return as_array(X)[:, positions]


def without_column(X: Any, position: int) -> Any:
    """Return a copy of `X` that lacks one column."""
    shape = X.shape if hasattr(X, "shape") else as_array(X).shape
    return take_columns(X, np.delete(np.arange(shape[1]), position))


def with_column(X: Any, position: int, value: Any) -> Any:
    """Return a copy of `X` with one column set to `value` in every row.

    The dtype is kept, unless it cannot hold the value.
    """
    if isinstance(X, pd.DataFrame):
        frame = X.copy()
        constant = _pandas_constant(X.dtypes.iloc[position], value)
        frame[X.columns[position]] = pd.Series(
            constant.array.repeat(len(X)), X.index, constant.dtype
        )
        return frame
    if (table := foreign_frame(X)) is not None:
        name = table.columns[position]
        constant = _narwhals_constant(table.schema[name], value)
        return table.with_columns(constant.alias(name)).to_native()
    array = as_array(X)
    array = array.astype(array.dtype if _holds(array.dtype, value) else object)
    array[:, position] = value
    return array


def _holds(dtype: Any, value: Any) -> bool:
    """Tell whether a cast to a numpy or pandas dtype leaves the label as it is."""
    try:
        cast = np.array([value], dtype) if isinstance(dtype, np.dtype) else pd.array([value], dtype)
    except (TypeError, ValueError, OverflowError):
        return False
    label = plain_label(value)
    return plain_label(cast[0]) in (label, in_float32(label))


def _pandas_constant(dtype: Any, value: Any) -> pd.Series:
    if isinstance(dtype, pd.CategoricalDtype):
        if value not in dtype.categories:
            dtype = pd.CategoricalDtype([*dtype.categories, value], dtype.ordered)
    elif not _holds(dtype, value):
        dtype = None
    return pd.Series([value], dtype=dtype)


def _narwhals_constant(dtype: Any, value: Any) -> nw.Expr:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(dtype, nw.Enum):
        holds = value in dtype.categories
    elif isinstance(value, str):
        holds = dtype in (nw.String, nw.Categorical)
    elif dtype == nw.Boolean:
        holds = value in (0, 1)
    elif dtype.is_integer():
        holds = _holds(np.dtype(str(dtype).lower().replace("128", "64")), value)
    else:
        holds = dtype not in (nw.String, nw.Categorical)
    return nw.lit(value).cast(dtype) if holds else nw.lit(value)
