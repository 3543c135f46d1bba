import numpy as np
import pandas as pd
import polars as pl
import pytest

from riaft._inputs import as_frame, code_labels, snapshot, with_column, without_column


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
def test_without_column(X):
    rest = without_column(X, 1)
    assert type(rest) is type(X)
    assert as_frame(rest).to_numpy().tolist() == [[5], [6]]
    assert X.shape == (2, 2)


def test_default_labels_stay_positions():
    assert list(without_column(pd.DataFrame(np.eye(3)), 0).columns) == [0, 1]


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
