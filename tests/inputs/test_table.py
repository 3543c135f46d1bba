import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from riaft._inputs import as_frame, column_position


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


@pytest.mark.parametrize("column", ["b", 1, np.int64(1), -1])
def test_columns_by_label_or_position(column):
    assert column_position(pd.DataFrame(columns=["a", "b"]), column, "cluster") == 1


@pytest.mark.parametrize("column", ["site", 2, -3])
def test_an_absent_column_lists_the_others(column):
    with pytest.raises(ValueError, match=r"cluster column .* 'a', 'b'.*set_output"):
        column_position(pd.DataFrame(columns=["a", "b"]), column, "cluster")


def test_integer_labels_are_used_unless_ambiguous():
    frame = pd.DataFrame(columns=[1, 2, 30])
    assert column_position(frame, 30, "cluster") == 2
    with pytest.raises(ValueError, match="ambiguous"):
        column_position(frame, 1, "cluster")


@pytest.mark.parametrize("column", [np.arange(3), ["a"], True])
def test_values_in_place_of_a_name(column):
    with pytest.raises(TypeError, match="label or position"):
        column_position(pd.DataFrame(columns=["a", "b"]), column, "cluster")
