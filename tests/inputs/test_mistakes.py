import numpy as np
import pandas as pd
import pytest

from riaft._inputs import check_target, check_treatment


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
