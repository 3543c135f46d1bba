import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.model_selection import train_test_split
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from riaft import survival_target
from riaft._inputs import check_offset, check_target, interval_target

EVENT, TIME = [True, False, True], [2.0, 3.0, 1.0]
FRAME = pd.DataFrame({"status": EVENT, "time": TIME}, index=[5, 5, 0])
STRUCTURED = Surv.from_arrays(EVENT, TIME)
INF = np.inf


@pytest.mark.parametrize(
    "y",
    [
        STRUCTURED,
        STRUCTURED[["time", "event"]],
        list(STRUCTURED),
        FRAME,
        FRAME.astype(int).iloc[:, ::-1],
        FRAME.convert_dtypes(),
        FRAME.astype("category"),
        FRAME.assign(time=pd.to_timedelta(TIME, unit="D")),
        FRAME.to_numpy(dtype=np.float32),
        list(zip(TIME, EVENT, strict=True)),
        pl.DataFrame({"t": np.array(TIME, dtype=int) * np.timedelta64(86400000, "ms"), "e": EVENT}),
        interval_target(TIME, [2, INF, 1]),
    ],
)
def test_every_form_gives_the_same_target(y):
    target = check_target(y, 3)
    assert target.lower.tolist() == TIME
    assert target.upper.tolist() == [2, INF, 1]
    assert target.observed.tolist() == EVENT
    assert target.is_right_censored_only


def test_time_zero():
    event, time = [True, False, True, False, True], [0, 0, 0, 0.5, 4]
    y = Surv.from_arrays(event, time)
    with pytest.warns(UserWarning, match=r"2 rows with an event.*\(0.5\); 1 row cens") as caught:
        target = check_target(y)
    assert len(caught) == 1
    assert target.upper.tolist() == [0.5, INF, 0.5, INF, 4]
    assert target.is_right_censored_only
    assert [part.tolist() for part in target.as_right_censored()] == [event, time]
    assert y["time"].tolist() == time


def test_scoring_is_quiet_and_needs_no_events():
    assert not check_target(Surv.from_arrays([False, False], [0, 2]), for_fit=False).observed.any()


def test_a_boolean_status_settles_which_column_is_which():
    assert check_target(FRAME.assign(time=1)).observed.tolist() == EVENT


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "requires y to be passed, but the target y is None"),
        (TIME, "two columns"),
        ((EVENT, TIME), "two columns"),
        (np.zeros(3, dtype="?,f8,f8"), "two fields"),
        (STRUCTURED[:0], "no rows"),
        (STRUCTURED[:2], "X has 3 rows and y has 2"),
        (FRAME.assign(status=[2, 1, 2]), "holds 1, 2.*status == 2"),
        (FRAME.assign(status=[0, 1, 2]), "holds 0, 1, 2.*survival_target.*competing"),
        (
            FRAME.assign(status=["dead", "alive", "lost"]),
            "'alive', 'dead', 'lost'.*survival_target",
        ),
        (FRAME.assign(status=[True, None, False]), r"'status'.* missing in 1 row \(position 1\)"),
        (FRAME.assign(status=False), "no events"),
        (FRAME.assign(time=[-1, 2, -3]), r"negative in 2 rows \(positions 0, 2\)"),
        (FRAME.assign(time=[1, INF, 3]), "infinite in 1 row"),
        (FRAME.assign(time=[1, None, 3]), "'time'.* missing in 1 row"),
        (FRAME.assign(time=pd.to_timedelta([1, None, 3])), "'time'.* missing in 1 row"),
        (FRAME.assign(time=["1", ".", "3"]), r"but holds '.' in 1 row \(position 1\)"),
        (FRAME.assign(time=pd.date_range("2020", periods=3)), "last contact"),
        (FRAME.assign(time=0), "Every time in y is zero"),
        ([[1, 1], [0, 1], [1, 1]], "Either column"),
    ],
)
def test_refusals(y, message):
    with pytest.raises(ValueError, match=message):
        check_target(y, 3)


def test_intervals_survive_splitting():
    y = interval_target([0, 2, 0, 7, 5], pl.Series([3.0, 4, INF, INF, 5]))
    target = check_target(train_test_split(y, test_size=1, shuffle=False)[0])
    assert target.lower.tolist() == [0, 2, 0, 7]
    assert target.observed.tolist() == [True, True, False, False]
    assert not target.is_right_censored_only
    with pytest.raises(ValueError, match="interval-censored in 2 rows"):
        target.as_right_censored()


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([1, 5], [2, 4], r"above the upper bound in 1 row \(position 1\)"),
        ([-1, 1], [2, 4], "lower bound is negative"),
        ([None, 1], [2, 4], "Use 0 for left"),
        ([1, 1], [2, np.nan], "Use np.inf for right"),
        ([INF], [INF], "lower bound is infinite"),
        ([1], [2, 4], "same length"),
        ([[1]], [[2]], "one value a row"),
    ],
)
def test_refused_intervals(lower, upper, message):
    with pytest.raises(ValueError, match=message):
        interval_target(lower, upper)


def test_offsets():
    given = np.array([0.5, -1])
    assert check_offset(None, 2).tolist() == [0, 0]
    assert check_offset(pd.Series(given, index=[1, 0]), 2).tolist() == [0.5, -1]
    assert not np.shares_memory(check_offset(given, 2), given)


@pytest.mark.parametrize("offset", [[1], [1, None], [1, INF], ["a", "b"], np.ones((2, 2)), 1.0])
def test_refused_offsets(offset):
    with pytest.raises(ValueError, match="offset"):
        check_offset(offset, 2)


@pytest.mark.parametrize(
    ("status", "options"),
    [
        (EVENT, {}),
        ([1, 0, 1], {"censored": False, "entry": [0, 0, 0]}),
        (["1", "0", "1"], {}),
        ([2, 1, 2], {"censored": 1}),
        ([False, True, False], {"censored": True}),
        (pl.Series(["Dead", "Alive", "Dead"]), {"censored": "Alive"}),
        (pd.Categorical(list("dad"), list("adl")), {"censored": ["a", "l"]}),
    ],
)
def test_one_cause_is_the_y_of_scikit_survival(status, options):
    y = survival_target(TIME, status, **options)
    assert y.dtype == STRUCTURED.dtype
    assert y.tolist() == STRUCTURED.tolist()
    assert CoxPHSurvivalAnalysis(alpha=1).fit([[1], [0], [2]], y).coef_[0] > 0


def read(y):
    return check_target(y, for_fit=False, competing=True, delayed_entry=True)


def through_a_file(y):
    np.save(file := io.BytesIO(), y)
    return np.load(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("causes", [(1, 2), ("1", "it's"), (0.5, "é\n")])
@pytest.mark.parametrize("move", [list, through_a_file, lambda y: pickle.loads(pickle.dumps(y))])
def test_a_fold_knows_every_cause(causes, move):
    y = survival_target([4, 5, 6], [causes[1], 0, causes[0]], entry=[1, 0, 0])
    target = read(move(train_test_split(y, test_size=1, shuffle=False)[0]))
    assert target.causes == causes
    assert target.cause.tolist() == [2, 0]
    assert target.cause.dtype == np.int32
    assert target.entry.tolist() == [1, 0]
    assert read(y[1:]).entry is None


def test_each_cause_is_censored_by_the_others():
    y = survival_target([0, 0, 6, 7, 8], [1, 2, 0, 2, 1], entry=[0, 0, 1, 2, 3])
    target = read(y)
    assert target.to_y().tolist() == y.tolist()
    assert target.take([3, 0]).to_y().tolist() == y[[3, 0]].tolist()
    assert target.take(slice(2)).entry is None
    second = target.for_cause(1)
    assert second.upper.tolist() == [INF, 6, INF, 7, INF]
    assert second.cause is None
    alone = survival_target(y["time"], [0, 1, 0, 1, 0], entry=y["entry"])
    assert second.to_y().tolist() == alone.tolist()
    assert second.for_cause(0) is second
    with pytest.raises(IndexError):
        target.for_cause(2)


def test_intervals_go_back_to_a_y():
    y = interval_target([0, 2, 7], [3, 2, INF])
    assert check_target(y).to_y().tolist() == y.tolist()


def test_causes_and_entry_are_refused_unless_asked_for():
    with pytest.raises(ValueError, match=r"2 competing causes \(1, 2\)"):
        check_target(survival_target(TIME, [0, 1, 2]), delayed_entry=True)
    with pytest.raises(ValueError, match="delayed entry in 1 row"):
        check_target(survival_target(TIME, EVENT, entry=[0, 1, 0]), competing=True)


@pytest.mark.parametrize(
    ("status", "options", "message"),
    [
        (EVENT, {"entry": [2, 4, 0]}, r"at or after .* 2 rows \(positions 0, 1\)"),
        (EVENT, {"entry": [0, None, 0]}, "entry time is missing"),
        (EVENT, {"entry": [0, -1, 0]}, "entry time is negative"),
        (EVENT, {"entry": [0, 0]}, "entry has 2"),
        (["a", None, "b"], {"censored": "a"}, r"missing in 1 row \(position 1\)"),
        ([0, INF, 1], {}, "missing in 1 row"),
        (["a", ".", "b"], {"censored": "a"}, "missing in 1 row"),
        (["Dead", "Alive", "Dead"], {}, "label 0 never occurs.*'Alive', 'Dead'"),
        ([1, 2, 2], {}, "label 0 never occurs"),
        (["Dead", "Alive", "alive"], {"censored": "Alive"}, "'alive'.*case or spaces"),
        (EVENT, {"censored": None}, "cannot be a missing value"),
    ],
)
def test_refused_survival_targets(status, options, message):
    with pytest.raises(ValueError, match=message):
        survival_target(TIME, status, **options)


def test_swapped_time_and_status():
    with pytest.raises(ValueError, match="time comes first"):
        survival_target(np.arange(40) % 2, np.arange(40.0))


def test_data_without_censoring():
    assert survival_target(TIME, [1, 1, 1])["event"].all()
    assert read(survival_target(TIME, [1, 2, 2], censored=[])).cause.tolist() == [1, 2, 2]


def test_one_of_several_censored_labels_is_absent():
    with pytest.warns(UserWarning, match="'lots' never occurs.*'dead', 'left' count as events"):
        survival_target(TIME, ["dead", "alive", "left"], censored=["alive", "lots"])


def test_a_cause_with_a_handful_of_events():
    y = survival_target(np.arange(1, 41), ["a"] * 27 + ["b"] * 10 + ["c"] * 3, censored=[])
    with pytest.warns(UserWarning, match="few events: 'c' has 3\\."):
        check_target(y, competing=True)
