import numpy as np
import pandas as pd
import polars as pl
import pytest

from riaft._inputs import check_target, check_treatment, code_labels


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (pd.Series(["b", "a", "b"]), ["a", "b"]),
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


def check(arms, events=True, cluster_position=1):
    n = len(arms)
    frame = pd.DataFrame({"arm": arms, "site": np.arange(n) // 2})
    y = pd.DataFrame({"event": events, "time": np.arange(n) + 2.0})
    return check_treatment(frame, 0, cluster_position, check_target(y))


@pytest.mark.parametrize(
    "arms", [[0.5, 1.5, 0.5, 2.5], ["a", "b"], pd.Categorical(np.arange(60) % 30)]
)
def test_ordinary_treatments_pass_quietly(arms):
    labels, codes = check(arms)
    assert list(labels[codes]) == list(arms)


@pytest.mark.parametrize(
    ("arms", "message"),
    [
        (pd.Categorical(["a"] * 4, ["a", "b"]), "only one arm, 'a'"),
        (np.linspace(0, 1, 8), "looks continuous"),
        (np.arange(500) % 40, "looks continuous"),
    ],
)
def test_treatment_refusals(arms, message):
    with pytest.raises(ValueError, match=message):
        check(arms)


def test_the_treatment_cannot_be_the_cluster():
    with pytest.raises(ValueError, match="also named as the cluster"):
        check(list("abab"), cluster_position=0)


def test_an_arm_without_events():
    with pytest.warns(UserWarning, match="no events in arm 'b'"):
        check(list("abab"), events=[True, False, True, False])


def test_treatment_assigned_by_cluster():
    with pytest.warns(UserWarning, match="constant within every cluster"):
        check(list("aabb"))
    assert len(check(list("aabb"), cluster_position=None)[0]) == 2
