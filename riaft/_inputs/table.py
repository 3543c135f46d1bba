"""View any supported table as a pandas frame."""

from collections import Counter
from typing import Any

import narwhals as nw
import pandas as pd
from scipy import sparse

from .messages import listing
from .values import as_array, as_column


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
    table = nw.from_native(X, pass_through=True)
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
