import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from riaft._inputs import as_frame, code_labels, snapshot, take_columns, with_column


@pytest.mark.parametrize("wrap", [np.asarray, np.asfortranarray, pd.DataFrame])
def test_numbers_are_not_copied(wrap):
    X = wrap(np.arange(12.0).reshape(4, 3))
    assert np.shares_memory(as_frame(X)[1].to_numpy(), np.asarray(X))


def test_the_index_is_fresh_and_the_callers_frame_is_untouched():
    X = pd.DataFrame({"a": [1, None, 3], "b": list("xyz")}, index=[7, 7, 2], dtype=object)
    before = X.copy()
    frame = as_frame(X)
    assert frame.index.equals(pd.RangeIndex(3))
    assert frame["a"].dtype == float
    pd.testing.assert_frame_equal(X, before)
    pd.testing.assert_frame_equal(as_frame(frame), frame)


def test_objects_are_inferred_column_by_column():
    frame = as_frame([[1, 0.5, "a", True, Decimal("1.5"), None], [2, pd.NA, "b", False, 2, None]])
    assert [dtype.kind for dtype in frame.dtypes] == list("ifObff")
    assert list(frame.columns) == list(range(6))


def test_masked_entries_are_missing():
    X = np.ma.array([[1, 2], [3, 4]], mask=[[0, 1], [0, 0]])
    np.testing.assert_array_equal(as_frame(X), [[1, np.nan], [3, 4]])


@pytest.mark.parametrize("dtype", ["U", "S", "T"])
def test_text_arrays(dtype):
    assert as_frame(np.array([["a"], ["b"]], dtype=dtype))[0].tolist() == ["a", "b"]


def test_polars_needs_no_pyarrow():
    script = """
import sys
sys.modules["pyarrow"] = None
import polars as pl
from riaft._inputs import as_frame, snapshot, with_column
X = pl.DataFrame({"s": ["a", None], "b": [True, None], "i": [1, None]}).with_columns(
    e=pl.col("s").cast(pl.Enum(["z", "a"])), c=pl.col("s").cast(pl.Categorical))
print(as_frame(with_column(snapshot(X), 3, "z")).count().tolist())
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.strip() == "[1, 1, 1, 2, 1]", result.stderr


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (sparse.csr_array(np.eye(2)), TypeError, "Sparse"),
        (np.eye(2) * 1j, ValueError, "Complex data not supported"),
        ([[1j], [2]], ValueError, "Complex data not supported"),
        (np.ones(3), ValueError, "Reshape your data"),
        (pl.Series([1, 2]), ValueError, "Reshape your data"),
        (np.ones((2, 2, 2)), ValueError, "got 3D"),
        (None, ValueError, "NoneType"),
        ([[1, 2], [3]], ValueError, "one length"),
        (np.ones((0, 3)), ValueError, r"0 sample\(s\)"),
        (np.ones((3, 0)), ValueError, r"0 feature\(s\) \(shape=\(3, 0\)\)"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), ValueError, "'a' appears more than once"),
        ([[{"a": 1}], [2.0]], TypeError, "argument must be .* string.* number"),
        (pl.DataFrame({"a": [[1], [2]]}), TypeError, "Column 'a' holds a List"),
        (pl.LazyFrame({"a": [1]}), TypeError, "collect"),
        (np.zeros(2, dtype="?,f8"), ValueError, "swapped"),
    ],
)
def test_refusals(X, error, message):
    with pytest.raises(error, match=message):
        as_frame(X)


def pandas_table(values, dtype):
    return pd.DataFrame({"x": [5, 6], "a": pd.Series(values, dtype=dtype)}).set_axis([9, 9])


def polars_table(values, dtype):
    return pl.DataFrame({"x": [5, 6], "a": pl.Series(values, dtype=dtype)})


TABLES = [
    *(pandas_table([0, 1], t) for t in ["int8", "Int64", bool, "boolean", "float32", object]),
    *(pandas_table(["p", "q"], t) for t in [object, "string", "category"]),
    *(polars_table([0, 1], t) for t in [pl.UInt8, pl.Int64, pl.Float32]),
    *(polars_table(["p", "q"], t) for t in [pl.String, pl.Categorical, pl.Enum(["q", "p"])]),
    polars_table([True, False], pl.Boolean),
    np.array([[5, 0.1], [6, 0.2]], dtype=np.float32),
    np.array([[5, "p"], [6, "q"]], dtype=object),
]


def dtypes(X):
    return X.dtype if isinstance(X, np.ndarray) else list(X.dtypes)


@pytest.mark.parametrize("X", TABLES)
def test_with_column_keeps_container_and_dtype(X):
    before = as_frame(X).copy()
    for label in code_labels(before.iloc[:, 1], "treatment")[0]:
        changed = with_column(X, 1, label)
        assert type(changed) is type(X)
        assert dtypes(changed) == dtypes(X)
        assert as_frame(changed).to_numpy().tolist() == [[5, label], [6, label]]
    pd.testing.assert_frame_equal(as_frame(X), before)


@pytest.mark.parametrize("value", [2.5, 1000, "a longer label"])
@pytest.mark.parametrize("X", TABLES)
def test_a_label_is_never_truncated_to_fit(X, value):
    assert as_frame(with_column(X, 1, value)).iloc[:, 1].tolist() == [value, value]


@pytest.mark.parametrize("X", [TABLES[0], TABLES[-3], TABLES[-1]])
def test_take_columns(X):
    rest = take_columns(X, np.array([0]))
    assert type(rest) is type(X)
    assert as_frame(rest).to_numpy().tolist() == [[5], [6]]
    assert X.shape == (2, 2)


def test_default_labels_stay_positions():
    assert list(take_columns(pd.DataFrame(np.eye(3)), np.array([1, 2])).columns) == [0, 1]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda x: x[:, None],
        lambda x: pd.DataFrame({"x": x}, copy=False),
        lambda x: pl.DataFrame({"x": x}),
    ],
)
def test_a_snapshot_shares_no_memory(wrap):
    values = np.arange(3.0)
    X = wrap(values)
    kept = snapshot(X)
    values[:] = -1
    assert type(kept) is type(X)
    assert as_frame(kept).iloc[:, 0].tolist() == [0, 1, 2]
