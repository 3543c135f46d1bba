"""A data frame as plain columns, and back again with its library, types and index.

A frame's own pickle needs its library, often in the same version. Here each column is a record of
numpy arrays and builtins. pandas can read every record. One that came from polars or Arrow also
notes its type there, so that it goes back to that library wherever the library is installed.
"""

import sys
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import warn

Record = dict[str, Any]

_FRAMES = {"pandas": "DataFrame", "polars": "DataFrame", "pyarrow": "Table"}
_MASKED = {
    "b": pd.arrays.BooleanArray,
    "i": pd.arrays.IntegerArray,
    "u": pd.arrays.IntegerArray,
    "f": pd.arrays.FloatingArray,
}
# The arguments of the polars types that take any.
_POLARS_ARGUMENTS = {
    "Array": ("inner", "size"),
    "Datetime": ("time_unit", "time_zone"),
    "Decimal": ("precision", "scale"),
    "Duration": ("time_unit",),
    "List": ("inner",),
}


def library_of(value: Any) -> str | None:
    """The library of a frame that can be stored as plain columns; None for anything else."""
    for library, name in _FRAMES.items():
        if type(value) is getattr(sys.modules.get(library), name, None):
            return library
    return None


def to_plain(frame: Any) -> Record:
    """Take a frame apart."""
    library = library_of(frame)
    if library == "pandas":
        columns = [_from_pandas(column) for _, column in frame.items()]
        index = _without_unused_labels(frame.index)
        axes = {"names": _from_index(frame.columns), "index": _from_index(index)}
        return {"library": library, "columns": columns, **axes, "attrs": dict(frame.attrs)}
    if library == "polars":
        names, columns = frame.columns, [_from_polars(column) for column in frame]
    else:
        names, columns = frame.column_names, [_from_arrow(column) for column in frame.columns]
    return {"library": library, "columns": columns, "names": names}


def from_plain(table: Record) -> Any:
    """Put a frame together. What needs a library that is not installed is left to pandas."""
    library, names, records = table["library"], table["names"], table["columns"]
    if library == "pandas":
        if any("arrow" in record for record in records) and not _is_installed("pyarrow"):
            _warn_of_missing("pyarrow", "pandas' own column types")
        frame = pd.DataFrame(dict(enumerate(map(_to_pandas, records))))
        frame.columns, frame.index = _to_index(names), _to_index(table["index"])
        frame.attrs = dict(table["attrs"])
        return frame
    columns = dict(zip(names, records, strict=True))
    if not _is_installed(library):
        _warn_of_missing(library, "a pandas frame")
        return pd.DataFrame({name: _to_pandas(record) for name, record in columns.items()})
    module = import_module(library)
    build, convert = (
        (module.DataFrame, _to_polars) if library == "polars" else (module.table, _to_arrow)
    )
    return build({name: convert(record) for name, record in columns.items()})


def _is_installed(library: str) -> bool:
    try:
        import_module(library)
    except ImportError:
        return False
    return True


def _warn_of_missing(library: str, instead: str) -> None:
    warn(
        f"The saved table was made with {library}, which is not installed. Its values are whole, "
        f"but any Pipeline steps and confounding functions will get {instead}."
    )


def _objects(values: Any) -> Record:
    return {"kind": "numpy", "values": np.fromiter(values, object, len(values))}


def _numbers(values: NDArray[Any], missing: NDArray[np.bool_]) -> Record:
    if missing.any():
        return {"kind": "masked", "values": values, "missing": missing}
    return {"kind": "numpy", "values": values}


def _moments(values: NDArray[Any], zone: Any) -> Record:
    """Dates or durations. With a zone, the values are in UTC."""
    return {"kind": "numpy" if zone is None else "zoned", "values": values, "zone": zone}


def _categories(codes: NDArray[Any], levels: Record, ordered: bool) -> Record:
    return {"kind": "categorical", "codes": codes, "levels": levels, "ordered": bool(ordered)}


def _names_patients(codes: NDArray[Any]) -> bool:
    """Tell whether a column's categories are nearly as many as its rows.

    Its unused ones then name patients who are not in the table, and are not saved. Those of other
    columns are, since a Pipeline step may rely on their codes.
    """
    present = codes[codes >= 0]
    return len(np.unique(present)) >= max(10, 0.4 * len(present))


def _from_pandas(column: pd.Series | pd.Index) -> Record:
    dtype, array = column.dtype, column.array
    if isinstance(dtype, np.dtype):
        return {"kind": "numpy", "values": np.array(column, dtype)}
    if isinstance(dtype, pd.CategoricalDtype):
        array = array.remove_unused_categories() if _names_patients(array.codes) else array
        return _categories(np.array(array.codes), _from_pandas(array.categories), dtype.ordered)
    if isinstance(dtype, pd.StringDtype):
        text = _objects(array.to_numpy(object, na_value=None))
        return text | {"kind": "text", "storage": dtype.storage, "nan": dtype.na_value is not pd.NA}
    if isinstance(dtype, pd.ArrowDtype):
        return _from_arrow(import_module("pyarrow").array(array))
    if type(array) in _MASKED.values():
        values = array.to_numpy(dtype.numpy_dtype, na_value=dtype.type(0))
        return {"kind": "masked", "values": values, "missing": np.array(array.isna())}
    if isinstance(dtype, pd.DatetimeTZDtype):
        # Only a zone from pytz has the attribute, and pytz may not be there on loading.
        return _moments(array.tz_convert(None).to_numpy(), getattr(dtype.tz, "zone", dtype.tz))
    if isinstance(dtype, pd.IntervalDtype):
        ends = [_from_pandas(array.left), _from_pandas(array.right)]
        return {"kind": "interval", "ends": ends, "closed": dtype.closed}
    if isinstance(dtype, pd.PeriodDtype):
        return {"kind": "period", "values": array.astype(np.int64), "dtype": str(dtype)}
    if isinstance(dtype, pd.SparseDtype):
        return {"kind": "sparse", "values": array.to_dense(), "fill": dtype.fill_value}
    # Only the library that added this type to pandas knows how to store it.
    return {"kind": "extension", "values": array}


def _to_pandas(record: Record) -> pd.Series:
    if "arrow" in record and _is_installed("pyarrow"):
        return pd.Series(pd.arrays.ArrowExtensionArray(_to_arrow(record)))
    values: Any = record.get("values")
    # A memory map is read-only, and ties the frame to its file.
    array: Any = np.array(values) if isinstance(values, np.ndarray) else values
    match record["kind"]:
        case "numpy":
            return pd.Series(array, dtype=object if array.dtype == object else None)
        case "categorical":
            levels = pd.CategoricalDtype(_as_index(record["levels"]), record["ordered"])
            array = pd.Categorical.from_codes(np.array(record["codes"]), dtype=levels)
        case "text":
            return _to_text(array, record["storage"], record["nan"])
        case "masked":
            array = _MASKED[array.dtype.kind](array, np.array(record["missing"]))
        case "zoned":
            array = pd.DatetimeIndex(array, tz="UTC").tz_convert(record["zone"])
        case "interval":
            left, right = map(_to_pandas, record["ends"])
            array = pd.arrays.IntervalArray.from_arrays(left, right, record["closed"])
        case "period":
            array = pd.arrays.PeriodArray(array, pd.api.types.pandas_dtype(record["dtype"]))
        case "sparse":
            array = pd.arrays.SparseArray(array, fill_value=record["fill"], dtype=array.dtype)
    return pd.Series(array)


def _to_text(values: NDArray[Any], storage: str, marks_with_nan: bool) -> pd.Series:
    storage = "pyarrow" if storage != "python" and _is_installed("pyarrow") else "python"
    try:
        dtype = pd.StringDtype(storage, np.nan) if marks_with_nan else pd.StringDtype(storage)
    except TypeError:
        # Before pandas 2.3, such text was held as objects.
        dtype = object
    return pd.Series(values, dtype=dtype)


def _without_unused_labels(index: pd.Index) -> pd.Index:
    """The levels and categories of a slice's index still name the rows that were cut out."""
    if isinstance(index, pd.MultiIndex):
        index = index.remove_unused_levels()
        return index.set_levels([_without_unused_labels(level) for level in index.levels])
    return index.remove_unused_categories() if isinstance(index, pd.CategoricalIndex) else index


def _from_index(index: pd.Index) -> Record:
    if isinstance(index, pd.RangeIndex):
        return {"range": [index.start, index.stop, index.step], "names": [index.name]}
    if isinstance(index, pd.MultiIndex):
        levels, codes = list(map(_from_pandas, index.levels)), list(map(np.array, index.codes))
        return {"levels": levels, "codes": codes, "names": list(index.names)}
    return {"labels": _from_pandas(index), "names": [index.name]}


def _to_index(record: Record) -> pd.Index:
    if "range" in record:
        index = pd.RangeIndex(*record["range"])
    elif "levels" in record:
        index = pd.MultiIndex(list(map(_as_index, record["levels"])), record["codes"])
    else:
        index = _as_index(record["labels"])
    return index.set_names(record["names"])


def _as_index(record: Record) -> pd.Index:
    labels = _to_pandas(record)
    return pd.Index(labels, dtype=labels.dtype, tupleize_cols=False)


def _renumber(codes: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """New codes that count only the categories in use, and the old codes of those."""
    used = np.unique(codes[codes >= 0])
    return np.where(codes < 0, -1, np.searchsorted(used, codes)), used


def _from_polars(column: Any) -> Record:
    dtype, name = column.dtype, column.dtype.base_type().__name__
    if name == "Enum":
        codes = column.to_physical().cast(int).fill_null(-1).to_numpy()
        if _names_patients(codes):
            codes, used = _renumber(codes)
            dtype = type(dtype)(dtype.categories.gather(used))
        record = _categories(codes, _objects(dtype.categories), ordered=True)
    elif name in ("Date", "Datetime", "Duration"):
        record = _moments(column.to_numpy(), getattr(dtype, "time_zone", None))
    elif name == "Boolean" or dtype.is_float() or (dtype.is_integer() and "128" not in name):
        record = _numbers(column.fill_null(strategy="zero").to_numpy(), column.is_null().to_numpy())
    else:
        record = _objects(column.to_list())
    return record | {"polars": _describe_polars_type(dtype)}


def _describe_polars_type(dtype: Any) -> Record:
    name = dtype.base_type().__name__
    arguments = [getattr(dtype, argument) for argument in _POLARS_ARGUMENTS.get(name, ())]
    if name in ("Array", "List"):
        arguments[0] = _describe_polars_type(dtype.inner)
    elif name == "Struct":
        arguments = [{field.name: _describe_polars_type(field.dtype) for field in dtype.fields}]
    elif name == "Enum":
        arguments = [dtype.categories.to_list()]
    return {"name": name, "arguments": arguments}


def _polars_type(description: Record) -> Any:
    name, arguments = description["name"], list(description["arguments"])
    if name in ("Array", "List"):
        arguments[0] = _polars_type(arguments[0])
    elif name == "Struct":
        arguments = [{field: _polars_type(inner) for field, inner in arguments[0].items()}]
    return getattr(import_module("polars"), name)(*arguments)


def _to_polars(record: Record) -> Any:
    series, dtype = import_module("polars").Series, _polars_type(record["polars"])
    if record["kind"] == "categorical":
        # The code of a missing value is -1, which picks the None.
        return series(
            np.append(record["levels"]["values"], [None])[record["codes"]].tolist(), dtype=dtype
        )
    if record["values"].dtype == object:
        return series(record["values"].tolist(), dtype=dtype)
    column = series(np.array(record["values"])).cast(dtype)
    return (
        column.scatter(np.flatnonzero(record["missing"]), None) if "missing" in record else column
    )


def _from_arrow(column: Any) -> Record:
    arrow = import_module("pyarrow")
    dtype, types = column.type, arrow.types
    column = column.combine_chunks() if isinstance(column, arrow.ChunkedArray) else column
    if types.is_dictionary(dtype):
        codes = column.indices.cast("int64").fill_null(-1).to_numpy()
        levels = column.dictionary
        if _names_patients(codes):
            codes, used = _renumber(codes)
            levels = levels.take(used)
        record = _categories(codes, _from_arrow(levels), dtype.ordered)
    elif types.is_timestamp(dtype) or types.is_duration(dtype) or types.is_date32(dtype):
        record = _moments(column.to_numpy(zero_copy_only=False), getattr(dtype, "tz", None))
    elif types.is_boolean(dtype) or types.is_integer(dtype) or types.is_floating(dtype):
        filled = column.fill_null(False if types.is_boolean(dtype) else 0)
        record = _numbers(*(a.to_numpy(zero_copy_only=False) for a in (filled, column.is_null())))
    else:
        record = _objects(column.to_pylist())
    # Arrow's specification fixes these bytes, so every later version reads them.
    schema = arrow.schema([("", dtype)]).serialize()
    return record | {"arrow": np.frombuffer(schema, np.uint8).copy()}


def _to_arrow(record: Record) -> Any:
    arrow = import_module("pyarrow")
    dtype = arrow.ipc.read_schema(arrow.py_buffer(record["arrow"].tobytes())).types[0]
    if record["kind"] == "categorical":
        codes = np.array(record["codes"])
        indices = arrow.array(codes, dtype.index_type, mask=codes < 0, safe=False)
        levels = _to_arrow(record["levels"])
        return arrow.DictionaryArray.from_arrays(indices, levels, ordered=dtype.ordered)
    values = np.array(record["values"])
    if values.dtype == object:
        return arrow.array(values.tolist(), dtype)
    return arrow.array(values, dtype, mask=record.get("missing"))
