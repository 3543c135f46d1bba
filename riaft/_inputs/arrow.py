"""Arrow's view types, in which polars hands over its text.

pyarrow cannot select rows of them, and pandas cannot read them, so they are cast to the plain
types that hold the same values.
"""

import sys
from typing import Any

import pandas as pd

_PLAIN = {"string_view": "large_string", "binary_view": "large_binary"}


def without_views(data: Any) -> Any:
    """Return a table or a column with no view types, and anything else as it is."""
    arrow: Any = sys.modules.get("pyarrow")
    if arrow is None:
        return data
    if isinstance(data, arrow.Table | arrow.RecordBatch):
        fields = [field.with_type(_plain(field.type)) for field in data.schema]
        return arrow.table(data).cast(arrow.schema(fields, data.schema.metadata))
    if isinstance(data, arrow.Array | arrow.ChunkedArray):
        return data.cast(_plain(data.type))
    if isinstance(data, pd.DataFrame) and any(map(_is_view, data.dtypes)):
        frame = data.copy(deep=False)
        for position, (_, column) in enumerate(data.items()):
            frame.isetitem(position, without_views(column.array))
        return frame
    if isinstance(data, pd.Series) and _is_view(data.dtype):
        return pd.Series(without_views(data.array), data.index, name=data.name)
    if isinstance(data, pd.arrays.ArrowExtensionArray) and _is_view(data.dtype):
        return pd.arrays.ArrowExtensionArray(without_views(arrow.array(data)))
    return data


def _is_view(dtype: Any) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and _plain(dtype.pyarrow_dtype) != dtype.pyarrow_dtype


def _plain(kind: Any) -> Any:
    arrow = sys.modules["pyarrow"]
    if arrow.types.is_dictionary(kind):
        return arrow.dictionary(kind.index_type, _plain(kind.value_type), kind.ordered)
    return arrow.type_for_alias(_PLAIN[str(kind)]) if str(kind) in _PLAIN else kind
