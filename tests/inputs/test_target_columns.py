import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from riaft._inputs import check_target
from tests.inputs.registry import Y, with_values

DEAD, SAS_ZERO = Y.dead == 1, 5.397605346934028e-79


@pytest.mark.parametrize("wrap", [pd.DataFrame, pl.DataFrame, lambda y: pd.DataFrame(y).to_numpy()])
@pytest.mark.parametrize(
    "labels",
    [
        ("Dead", "Alive"),
        ("DECEASED ", "living"),
        ("1:DECEASED", "0:LIVING"),
        ("yes", "NO"),
        ("Y", "n"),
        ("1", "0"),
        ("TRUE", "FALSE"),
        ("Event", "Censored"),
        (b"Dead", b"Alive"),
        (1.0, SAS_ZERO),
    ],
)
def test_a_plain_status_is_read(labels, wrap):
    y = wrap({"months": Y.months.tolist(), "status": np.where(DEAD, *labels).tolist()})
    assert_array_equal(check_target(y).upper, check_target(Y).upper)


def test_words_outweigh_the_name_unless_they_answer_it():
    y = pd.DataFrame({"alive": np.where(DEAD, "Dead", "Alive"), "months": Y.months})
    assert_array_equal(check_target(y).observed, DEAD)
    with pytest.raises(ValueError, match=r"'alive'.*yes means no event.*survival_target"):
        check_target(y.assign(alive=np.where(DEAD, "No", "Yes")))


@pytest.mark.parametrize("third", ["Relapse", "Unknown", "Lost"])
def test_a_third_word_needs_explaining(third):
    status = with_values(pd.Series(np.where(DEAD, "Dead", "Alive")), third)
    with pytest.raises(ValueError, match=f"'{third}'.*survival_target"):
        check_target(Y.assign(dead=status))


@pytest.mark.parametrize("zero", [SAS_ZERO, 5e-79, 1e-15, -1e-15])
def test_a_zero_with_a_rounding_error(zero):
    found, clean = (
        check_target(Y.assign(months=with_values(Y.months, value)), for_fit=False)
        for value in (zero, 0)
    )
    assert_array_equal([found.lower, found.upper], [clean.lower, clean.upper])


@pytest.mark.parametrize("dead", [0, 1])
@pytest.mark.parametrize("time", [1 / 30, 1e-6, 0.6, 5])
def test_no_single_row_moves_the_bound_for_zeros(time, dead):
    y = Y.assign(months=Y.months // 8 * 1.0)
    y.loc[0] = dead, time
    target = check_target(y, for_fit=False)
    assert set(target.upper[target.event_at_zero]) == {1} == {target.zero_bound}


@pytest.mark.parametrize("mark", [".", "unknown", ">60"])
def test_only_the_bad_time_is_shown(mark):
    y = Y.assign(months=with_values(Y.months.astype(str), mark, [17]))
    with pytest.raises(ValueError, match=rf"'months'.* holds '{mark}' in 1 row \(position 17\)"):
        check_target(y)
    assert_array_equal(check_target(y.drop(17)).lower, Y.months.drop(17))


@pytest.mark.parametrize("wrap", [pd.DataFrame, pd.DataFrame.to_numpy, pl.from_pandas])
def test_three_columns_point_to_survival_target(wrap):
    y = pd.DataFrame({"entry": Y.months / 2, "exit": Y.months, "status": Y.dead})
    with pytest.raises(ValueError, match=r"survival_target\(exit, status, entry=entry\)"):
        check_target(wrap(y), delayed_entry=True)
