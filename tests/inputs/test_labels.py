import numpy as np
import pandas as pd
import polars as pl
import pytest

from riaft._inputs import code_labels


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (pd.Series(["b", "a", "b"]), ["a", "b"]),
        (pd.Series(["a\0c", "a\0b", "a\0c"], dtype=object), ["a\0b", "a\0c"]),
        (pd.Series(["a\0c", "a\0b", "a\0c"], dtype="string[python]"), ["a\0b", "a\0c"]),
        (pd.Series([70, 3, 70], dtype="Int64"), [3, 70]),
        (pd.Series([2.5, 0.5, 2.5]), [0.5, 2.5]),
        (pd.Series(["b", 1, "b"]), [1, "b"]),
        (pd.Series([2**70 + 1, 2**70, 2**70 + 1]), [2**70, 2**70 + 1]),
        (pd.Series(pd.Categorical(["a", "b", "a"], ["b", "unused", "a"])), ["b", "a"]),
        (pl.Series(["a", "b", "a"], dtype=pl.Enum(["b", "unused", "a"])), ["b", "a"]),
        (pl.Series(["b", "a", "b"], dtype=pl.Categorical), ["a", "b"]),
    ],
)
def test_label_order(series, expected):
    labels, codes = code_labels(series, "treatment")
    assert list(labels) == expected
    assert codes.tolist() == [1, 0, 1]
    assert codes.dtype == np.int32


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, " "])
def test_missing_labels(gap):
    with pytest.raises(
        ValueError, match=r"cluster column 'c' is missing in 2 rows \(positions 1, 3"
    ):
        code_labels(pd.Series(["a", gap, "b", gap], name="c"), "cluster")


def test_lookalikes_are_named_at_the_callers_line_and_kept_apart():
    with pytest.warns(UserWarning, match="'RP', 'rp '") as caught:
        labels, _ = code_labels(pd.Series(["RP", "rp ", "EBRT"]), "treatment")
    assert len(labels) == 3
    assert [warning.filename for warning in caught] == [__file__]
