"""Read the values of one column, whichever library and dtype hold them."""

from collections.abc import Iterable
from decimal import Decimal
from numbers import Complex, Real
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .messages import listing, show


def as_array(data: Any) -> NDArray[Any]:
    """Convert to an array, keeping masked entries missing and numbers beside text as numbers."""
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.array(None), data.data.astype(object))
    if isinstance(data, list | tuple) and not (data and isinstance(data[0], np.void)):
        return np.array(data, dtype=object)
    return np.asarray(data)


def as_column(data: Any, name: object) -> pd.Series:
    """Convert 1-D data to a series with a fresh index and the dtype that its values call for."""
    if isinstance(data, pd.Series | pd.Index):
        data = data.array
    elif not isinstance(data, pd.api.extensions.ExtensionArray):
        data = nw.from_native(data, series_only=True, pass_through=True)
        data = _from_narwhals(data, name) if isinstance(data, nw.Series) else as_array(data)
    if data.ndim != 1:
        raise ValueError(f"{show(name)} must hold one value a row, but has shape {data.shape}.")
    if isinstance(data, np.ndarray) and not data.dtype.isnative:
        data = data.astype(data.dtype.newbyteorder("="))
    return _settle(pd.Series(data, name=name, copy=False))


def as_numbers(column: pd.Series) -> NDArray[np.float64] | None:
    """Return floats with NaN for missing and durations in days, or None for other values.

    The result may share memory with the column.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        used = column.cat.remove_unused_categories().cat
        levels = as_numbers(as_column(used.categories, column.name))
        return None if levels is None else np.append(levels, np.nan)[used.codes.to_numpy()]
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.full(len(column), np.nan) if column.isna().all() else None


def require_numbers(column: pd.Series, subject: str) -> NDArray[np.float64]:
    """Like `as_numbers`, but raise when the column holds anything else."""
    numbers = as_numbers(column)
    if numbers is None:
        raise ValueError(
            f"{subject} must hold numbers, but holds {listing(column.dropna().unique()[:6])}. "
            "Convert text with pandas.to_numeric, and dates to the time since a starting date."
        )
    return numbers


def _from_narwhals(series: nw.Series[Any], name: object) -> Any:
    """Go through numpy, since the libraries' own conversions to pandas need pyarrow."""
    dtype = series.dtype
    if dtype.is_nested():
        raise _not_scalar(name, str(dtype))
    if isinstance(dtype, nw.Enum | nw.Categorical):
        categories = list(dtype.categories) if isinstance(dtype, nw.Enum) else None
        return pd.Categorical(series.cast(nw.String).to_numpy(), categories=categories)
    return series.to_numpy()


def _settle(column: pd.Series) -> pd.Series:
    """Replace a dtype that hides what the values are, or that pandas cannot index."""
    dtype = column.dtype
    if dtype.kind == "c":
        raise _complex(column.name)
    if isinstance(dtype, pd.SparseDtype):
        return _settle(column.sparse.to_dense())
    if dtype == np.float16 or dtype == np.longdouble:
        return column.astype(np.float64)
    if dtype.kind == "S" or (isinstance(dtype, pd.ArrowDtype) and dtype.kind not in "biuf"):
        return _infer(column.astype(object))
    return _infer(column) if pd.api.types.is_object_dtype(dtype) else column


def _infer(column: pd.Series) -> pd.Series:
    """Give a column of Python objects the dtype of its values."""
    if pd.api.types.infer_dtype(column, skipna=True) == "string":
        return column
    present = column.notna().to_numpy()
    values = column.to_numpy()[present]
    types = set(map(type, values))
    for kind in types:
        if issubclass(kind, Iterable) and not issubclass(kind, str | bytes):
            raise _not_scalar(column.name, kind.__name__)
        if issubclass(kind, Complex) and not issubclass(kind, Real):
            raise _complex(column.name)

    inferred = pd.api.types.infer_dtype(values)
    if inferred in ("timedelta", "timedelta64"):
        return pd.to_timedelta(column.where(present, None))
    if inferred == "bytes":
        return column.str.decode("utf-8")
    if not all(issubclass(kind, Real | Decimal | np.bool_) for kind in types):
        return column
    if present.all() and inferred in ("boolean", "integer"):
        try:
            return column.astype(bool if inferred == "boolean" else np.int64)
        except OverflowError:
            # As floats, long identifiers would merge.
            return column
    numbers = np.full(len(column), np.nan, np.float32 if types == {np.float32} else np.float64)
    numbers[present] = values
    return pd.Series(numbers, name=column.name, copy=False)


def _not_scalar(name: object, kind: str) -> TypeError:
    return TypeError(
        f"Column {show(name)} holds a {kind}, but each entry of the argument must be a string or "
        "a number. Spread it over columns of single values, or drop it."
    )


def _complex(name: object) -> ValueError:
    return ValueError(
        f"Complex data not supported: column {show(name)} holds complex numbers. "
        "Pass its real and imaginary parts as two columns."
    )
