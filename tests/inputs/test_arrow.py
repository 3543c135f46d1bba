"""Tables that polars hands to Arrow, whose text has a view type."""

import pickle

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from riaft import survival_target
from riaft._inputs import as_frame, check_target, check_training
from riaft.exceptions import DataWarning
from tests.common import IGNORE_CONVERGENCE, study, trial

X, Y = trial(120)
POLARS = pl.from_pandas(X)
WRAPPERS = {
    "table": pa.table,
    "batch": lambda frame: pa.table(frame).to_batches()[0],
    "pandas": lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
}
each_wrapper = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


@each_wrapper
@pytest.mark.filterwarnings(IGNORE_CONVERGENCE)
@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical, pl.Enum([*"cbaUTSRQP"]), pl.Binary])
def test_a_study_gives_the_answers_of_the_polars_frame(wrap, dtype):
    frame = POLARS.cast({"site": dtype, "arm": pl.String if dtype == pl.Binary else dtype})
    table = wrap(frame)
    fitted, expected = study().fit(table, Y), study().fit(frame, Y)
    for one in fitted, pickle.loads(pickle.dumps(fitted)):
        assert_array_equal(one.effect().draws, expected.effect().draws)
        assert_array_equal(one.effect(X=table, by="site").draws, expected.effect(by="site").draws)
    assert_array_equal(fitted.overlap().propensities, expected.overlap().propensities)


@each_wrapper
def test_blank_rows_and_a_status_in_words(wrap):
    outcome = pl.DataFrame({"status": ["Dead", None, "Alive"], "time": [3, None, 4]})
    table, y = wrap(pl.DataFrame({"stage": ["I", None, "II"]})), wrap(outcome)
    with pytest.warns(DataWarning, match="blank in 1 row"):
        data = check_training(table, y)
    assert as_frame(data.X)["stage"].tolist() == ["I", "II"]
    assert check_target(data.y).observed.tolist() == [True, False]
    built = survival_target(y["time"], y["status"], censored="Alive")
    assert built["event"].tolist() == [True, False, False]
