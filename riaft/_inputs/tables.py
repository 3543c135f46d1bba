"""Read tables and columns from any library, and make edited copies in the same container."""

import datetime
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Complex, Real
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .arrow import without_views
from .messages import listing, refuse_rows, show

Label: TypeAlias = bool | int | float | str

# pandas.read_sas gives the zeros of a transport file as 2 ** -260, about 5e-79.
_SAS_ZERO = (4.9e-79, 5.5e-79)


def as_frame(X: Any) -> pd.DataFrame:
    """Return `X` as a frame with a fresh index. Arrays get the column labels 0, 1, ...

    The frame may share memory with `X`, so it must not be written to.
    """
    labels: list[Any]
    if (table := foreign_frame(X)) is not None:
        shape, labels, columns = table.shape, table.columns, list(table.iter_columns())
    elif isinstance(X, pd.DataFrame):
        shape, labels, columns = X.shape, list(X.columns), [column for _, column in X.items()]
    else:
        array = _as_matrix(X)
        shape, labels, columns = array.shape, list(range(array.shape[1])), list(array.T)

    for size, noun in zip(shape, ("sample(s)", "feature(s)"), strict=True):
        if size == 0:
            raise ValueError(
                f"Found array with 0 {noun} (shape={shape}) while a minimum of 1 is required."
            )
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(
            f"Expected unique column names, but {listing(repeated)} appears more than once. "
            "Rename or drop the duplicates."
        )
    return pd.DataFrame(
        {label: as_column(column, label) for label, column in zip(labels, columns, strict=True)},
        copy=False,
    )


def foreign_frame(X: Any) -> nw.DataFrame[Any] | None:
    """Wrap a data frame of a library other than pandas; return None for anything else."""
    if isinstance(X, pd.DataFrame):
        return None
    table = nw.from_native(without_views(X), pass_through=True)
    if isinstance(table, nw.LazyFrame):
        raise TypeError("Lazy frames are not supported. Call .collect() or .compute() first.")
    return table if isinstance(table, nw.DataFrame) else None


def _as_matrix(X: Any) -> Any:
    if sparse.issparse(X):
        raise TypeError(
            "Sparse data was passed, but dense data is required. Use X.toarray(), or "
            "sparse_output=False in the encoder that made it."
        )
    array = as_array(X)
    if array.dtype.names is not None:
        raise ValueError(
            "X is a structured array. Check that X and y are not swapped, or convert it with "
            "pandas.DataFrame(X)."
        )
    if array.ndim == 1 and len(array) and pd.api.types.is_list_like(array[0]):
        raise ValueError(
            "Expected 2D array, but the rows of X are not sequences of one length. "
            "Give every row one value for each column, or pass a data frame."
        )
    if array.ndim != 2:
        raise ValueError(
            f"Expected 2D array, got {array.ndim}D {type(X).__name__} instead. Reshape your data "
            "to one row a subject: array.reshape(-1, 1) for a single feature, "
            "array.reshape(1, -1) or frame.iloc[[row]] for a single sample."
        )
    return array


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
    data = without_views(data)
    if not isinstance(data, pd.api.extensions.ExtensionArray):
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


def distinct_values(column: pd.Series) -> tuple[NDArray[np.intp], pd.Index]:
    """As `pandas.factorize`, which in some releases reads text only up to a NUL character."""
    codes, found = pd.factorize(column)
    if column.dtype == object or getattr(column.dtype, "storage", None) == "python":
        is_given = codes >= 0
        values, read = column.to_numpy(object)[is_given], found.to_numpy(object)[codes[is_given]]
        if found.inferred_type == "string" and (read != values).any():
            places: dict[str, int] = {}
            codes[is_given] = [places.setdefault(value, len(places)) for value in values]
            found = pd.Index(list(places), dtype=found.dtype)
    return codes, found


def read_numbers(column: pd.Series) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Like `as_numbers`, but read text too, and flag the entries that are no number."""
    numbers = as_numbers(column)
    if numbers is not None:
        return numbers, np.zeros(len(column), dtype=bool)
    codes, found = distinct_values(column)
    values = parse_numbers(found)
    return np.append(values, np.nan)[codes], np.append(np.isnan(values), False)[codes]


def parse_numbers(labels: pd.Index) -> NDArray[np.float64]:
    """Return the number that each label is or spells, and NaN for the others."""
    return np.fromiter(map(_parse_number, labels.to_numpy(dtype=object)), np.float64, len(labels))


def _parse_number(label: Any) -> float:
    # Python reads "1_2" as twelve.
    if isinstance(label, str) and "_" in label:
        return np.nan
    try:
        return float(label)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def require_numbers(column: pd.Series, subject: str) -> NDArray[np.float64]:
    """Like `read_numbers`, but raise when the column holds anything else."""
    numbers, unread = read_numbers(column)
    refuse_unread(column, unread, subject)
    return numbers


def refuse_unread(column: pd.Series, unread: NDArray[np.bool_], subject: str) -> None:
    """Raise if any entry is flagged as no number, and show those entries."""
    if unread.any():
        refuse_rows(
            unread,
            f"{subject} must hold numbers, but holds {listing(column[unread].unique()[:6])}",
            "Correct or drop these rows. Convert dates to the time since a starting date.",
        )


def plain_label(value: Any) -> Label:
    """Reduce a label to a Python scalar that compares equal across dtypes and pickles anywhere."""
    if isinstance(value, datetime.date | np.datetime64):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return str(pd.Timedelta(value))
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, float | np.floating):
        return float(value)
    return _decode(value) if isinstance(value, bytes) else str(value)


def _decode(text: bytes) -> str:
    """pandas leaves the text of SAS files as bytes, which are often in Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def in_float32(label: Label) -> Label:
    """Round a fractional label as float32 would. Whole numbers are identifiers, and stay exact."""
    if isinstance(label, float) and not label.is_integer():
        return float(np.float32(label))
    return label


def _from_narwhals(series: nw.Series[Any], name: object) -> Any:
    """Go through numpy, since the libraries' own conversions to pandas need pyarrow."""
    dtype = series.dtype
    if dtype.is_nested():
        raise _not_scalar(name, str(dtype))
    if isinstance(dtype, nw.Enum):
        labels = series.cast(nw.String).to_numpy()
        return pd.Categorical(labels, categories=list(dtype.categories), ordered=True)
    if isinstance(dtype, nw.Categorical):
        if series.implementation.is_pyarrow() and series.to_native().type.ordered:
            return series.to_native().to_pandas().array
        return pd.Categorical(series.cast(nw.String).to_numpy())
    if isinstance(dtype, nw.Datetime) and dtype.time_zone is not None:
        return pd.DatetimeIndex(series.to_numpy(), tz="UTC").tz_convert(dtype.time_zone).array
    if dtype in (nw.Int128, nw.UInt128):
        return as_array(series.to_list())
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
    if dtype.kind == "f":
        return _restore_zeros(column)
    if isinstance(dtype, pd.ArrowDtype) and getattr(dtype.pyarrow_dtype, "ordered", False):
        return column.array.__arrow_array__().to_pandas().rename(column.name)
    if dtype.kind == "S" or (isinstance(dtype, pd.ArrowDtype) and dtype.kind not in "biuf"):
        return _infer(column.astype(object))
    return _infer(column) if pd.api.types.is_object_dtype(dtype) else column


def _restore_zeros(column: pd.Series) -> pd.Series:
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    zero = (values > _SAS_ZERO[0]) & (values < _SAS_ZERO[1])
    return column.mask(zero, 0.0) if zero.any() else column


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
        return column.map(_decode, na_action="ignore")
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
    return _restore_zeros(pd.Series(numbers, name=column.name, copy=False))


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


def snapshot(X: Any) -> Any:
    """Return a copy of `X` that later changes to the original cannot reach."""
    if isinstance(X, pd.DataFrame):
        frame = without_views(X).copy()
        if isinstance(frame.index, pd.MultiIndex):
            # Those of a slice still name the rows that were cut out.
            frame.index = frame.index.remove_unused_levels()
        return frame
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


def take_rows(data: Any, positions: NDArray[np.intp]) -> Any:
    """Return a copy of some rows of a table or a column."""
    data = without_views(data)
    if isinstance(data, pd.DataFrame | pd.Series):
        return data.take(positions)
    if isinstance(data, pd.api.extensions.ExtensionArray):
        return data[positions]
    wrapped = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.DataFrame | nw.Series):
        return wrapped[positions].to_native()
    return as_array(data)[positions]


def is_blank(column: pd.Series) -> NDArray[np.bool_]:
    """Flag the missing entries, and text that is empty or all spaces."""
    if column.dtype.kind in "biufmM":
        return column.isna().to_numpy()
    codes, found = distinct_values(column)
    return np.array([*map(is_blank_text, found), True])[codes]


def is_blank_text(label: Any) -> bool:
    """Stata and SAS have no other way to leave text out."""
    return isinstance(label, str) and not label.strip()


def blank_among(frame: pd.DataFrame, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return those of the rows that are blank in every column."""
    for _, column in frame.items():
        if not len(rows):
            break
        rows = rows[is_blank(column.iloc[rows])]
    return rows


def fill_blanks(column: pd.Series, blank: NDArray[np.bool_]) -> pd.Series:
    """Repeat the last full row in the blank ones, so that errors keep the user's positions."""
    if not blank.any() or blank.all():
        return column
    rows = np.where(blank, np.flatnonzero(~blank)[-1], np.arange(len(blank)))
    return as_column(column.iloc[rows], column.name)


def with_column(X: Any, position: int, value: Any) -> Any:
    """Return a copy of `X` with one column set to `value` in every row.

    The dtype is kept, unless it cannot hold the value.
    """
    if isinstance(X, pd.DataFrame):
        frame = without_views(X).copy()
        constant = _pandas_constant(frame.dtypes.iloc[position], value)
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


def with_labels(X: Any, position: int, labels: Sequence[Any], codes: NDArray[np.intp]) -> Any:
    """Like `with_column`, but each row gets the label that its code points to."""
    first = take_rows(X, np.zeros(1, np.intp))
    examples = [with_column(first, position, label) for label in labels]
    if isinstance(X, pd.DataFrame):
        frame = without_views(X).copy()
        frame.isetitem(position, pd.concat(examples).iloc[codes, position].array)
        return frame
    if (table := foreign_frame(X)) is not None:
        stacked: Any = nw.concat([nw.from_native(example, eager_only=True) for example in examples])
        return table.with_columns(stacked[table.columns[position]][codes]).to_native()
    stacked = np.concatenate(examples)
    array = as_array(X).astype(stacked.dtype)
    array[:, position] = stacked[codes, position]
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
