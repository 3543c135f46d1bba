import datetime as dt
import decimal
import pickle
import sys

import joblib
import numpy as np
import pandas as pd
import polars as pl
import polars.testing
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from riaft._saving.tables import from_plain, to_plain
from riaft.exceptions import DataWarning
from tests.common import IGNORE_CONVERGENCE, aft, classes_named, study, trial

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

DAYS = [dt.datetime(2020, 3, 29, 0, 30), None, dt.datetime(2021, 7, 1, 12)]
MONEY = [decimal.Decimal("1.50"), None, decimal.Decimal("-2.25")]
PANDAS = pd.DataFrame(
    {
        "float32": np.float32([0.1, np.nan, 3]),
        "uint64": np.uint64([0, 1, 2**64 - 1]),
        "nullable": pd.array([2**62 + 1, None, 3], "Int64"),
        "flag": pd.array([True, None, False], "boolean"),
        "real": pd.array([0.5, None, 1], "Float32"),
        "text": ["a", None, "北"],
        "string": pd.array(["a", None, ""], "string[python]"),
        "arrow string": pd.array(["a", None, ""], "string[pyarrow]"),
        "objects": pd.Series(["a", None, 1], dtype=object),
        "text objects": pd.Series(["a", "b", np.nan], dtype=object),
        "stage": pd.Categorical(["II", None, "I"], ["III", "II", "I"], ordered=True),
        "band": pd.cut([1, 5, np.nan], [0, 2, 9]),
        "date": pd.to_datetime(DAYS).as_unit("s"),
        "zoned": pd.to_datetime(DAYS).tz_localize("Europe/London"),
        "offset": pd.to_datetime(DAYS).tz_localize(dt.timezone(dt.timedelta(hours=-3))),
        "wait": pd.to_timedelta([1, None, 3], "D"),
        "month": pd.PeriodIndex(["2020-01", None, "2021-03"], freq="M"),
        "sparse": pd.arrays.SparseArray([0, 0, 2]),
        "arrow": pd.array([1, None, 3], "int16[pyarrow]"),
        7: [True, False, True],
    }
)
POLARS = pl.DataFrame(
    {
        "float32": pl.Series([0.1, None, np.nan], dtype=pl.Float32),
        "whole": [2**62 + 1, None, 3],
        "wide": pl.Series([2**100, None, 3], dtype=pl.Int128),
        "flag": [True, None, False],
        "text": ["a", None, "北"],
        "kind": pl.Series(["b", None, "a"], dtype=pl.Categorical),
        "stage": pl.Series(["II", None, "I"], dtype=pl.Enum(["III", "II", "I"])),
        "date": pl.Series(DAYS).dt.date(),
        "hour": pl.Series(DAYS).dt.time(),
        "zoned": pl.Series(DAYS).dt.cast_time_unit("ms").dt.replace_time_zone("Europe/London"),
        "wait": [dt.timedelta(1), None, dt.timedelta(3)],
        "money": MONEY,
        "nothing": [None] * 3,
        "list": [[1, 2], None, [3, 4]],
        "array": pl.Series([[1, 2], None, [3, 4]], dtype=pl.Array(pl.Int8, 2)),
        "struct": [{"part": 1}, None, {"part": 2}],
    }
)
ARROW = pa.table(
    {
        "float32": pa.array([0.5, None, 2], pa.float32()),
        "whole": [2**62 + 1, None, 3],
        "flag": [True, None, False],
        "text": pa.chunked_array([["a"], [None, "北"]], pa.large_string()),
        "stage": pa.DictionaryArray.from_arrays(
            pa.array([1, None, 2], pa.uint8()), ["III", "II", "I"], ordered=True
        ),
        "date": pa.array(DAYS).cast(pa.date32()),
        "zoned": pa.array(DAYS, pa.timestamp("ms", "Europe/London")),
        "wait": [dt.timedelta(1), None, dt.timedelta(3)],
        "money": MONEY,
        "list": [[1, 2], None, []],
    }
)


def libraries_named(saved):
    return {path.partition(".")[0] for path in classes_named(saved)}


def assert_same(found, frame):
    assert type(found) is type(frame)
    if isinstance(frame, pd.DataFrame):
        strict = {"check_index_type": True, "check_column_type": True, "check_exact": True}
        pd.testing.assert_frame_equal(found, frame, **strict)
    elif isinstance(frame, pl.DataFrame):
        polars.testing.assert_frame_equal(found, frame, check_exact=True)
    else:
        assert found.equals(frame)


@pytest.mark.parametrize("frame", [PANDAS, POLARS, ARROW], ids=["pandas", "polars", "arrow"])
def test_a_frame_comes_back_whole_from_a_file_that_names_no_frame_library(frame, tmp_path):
    saved = pickle.dumps(to_plain(frame))
    assert not libraries_named(saved) & {"pandas", "polars", "pyarrow"}
    assert_same(from_plain(pickle.loads(saved)), frame)
    joblib.dump(to_plain(frame), tmp_path / "table")
    assert_same(from_plain(joblib.load(tmp_path / "table", mmap_mode="r")), frame)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(10, 4, -2, name="row"),
        pd.Index(["p", "p", "q"], name=("id", 1)),
        pd.Index([(1, 2), (1, 3), "x"], dtype=object, tupleize_cols=False),
        pd.MultiIndex.from_arrays([["b", "a", None], [3, 2, 1]], names=["site", None]),
        pd.CategoricalIndex(["b", "a", "b"], ["b", "a"]),
        pd.DatetimeIndex(DAYS, tz="UTC"),
    ],
    ids=["range", "repeats", "tuples", "levels", "categories", "dates"],
)
def test_both_axes_come_back(index):
    frame = pd.DataFrame(np.eye(3), index, index)
    assert_same(from_plain(to_plain(frame)), frame)


def as_polars(X):
    columns = {name: X[name].tolist() for name in X}
    return pl.DataFrame(columns, schema_overrides={"arm": pl.Enum(["c", "a", "b"])})


def with_gaps_and_dates(X):
    dates = [dt.date(2020, 1, 1 + row % 6) for row in range(len(X))]
    visits = [None if row % 7 == 0 else row % 5 for row in range(len(X))]
    return X.assign(site=dates, visits=pd.Series(visits, dtype=object))


@pytest.mark.parametrize(
    ("convert", "missing"),
    [
        (as_polars, "polars"),
        (lambda X: as_polars(X).to_arrow(), "pyarrow"),
        (lambda X: X.convert_dtypes(dtype_backend="pyarrow"), "pyarrow"),
    ],
    ids=["polars", "arrow", "arrow in pandas"],
)
def test_a_study_opens_without_the_library_of_its_table(convert, missing, monkeypatch):
    X, y = trial(120)
    fitted = study().fit(convert(with_gaps_and_dates(X)), y)
    saved, expected = pickle.dumps(fitted), fitted.effect().draws
    assert libraries_named(saved) <= {"riaft", "numpy", "datetime"}
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, missing, None)
        with pytest.warns(DataWarning, match=f"{missing}, which is not installed"):
            loaded = pickle.loads(saved)
    assert_array_equal(loaded.effect().draws, expected)


SEEN = []


def note(X):
    SEEN.append(X)
    return X


@pytest.mark.parametrize(
    "convert",
    [as_polars, lambda X: X.astype({"site": "category"}).set_axis(X.index[::-1] + 5)],
    ids=["polars", "pandas"],
)
def test_steps_and_confounding_functions_get_the_frame_that_they_were_given(convert):
    X, y = trial(120)
    X = convert(X)
    fitted = study(outcome_model=make_pipeline(FunctionTransformer(note), aft(None))).fit(X, y)
    loaded, given = pickle.loads(pickle.dumps(fitted)), []
    SEEN.clear()
    confounding = {("a", "b"): lambda rows: given.append(rows) or np.zeros(len(rows))}
    loaded.sensitivity(confounding, among="a", method="analytic")
    assert_same(given[0], X)
    assert SEEN
    for seen in SEEN:
        assert type(seen) is type(X)
        assert list(seen.dtypes) == list(X.dtypes)


def test_a_changed_cell_is_caught():
    X, y = trial(120)
    X.loc[0, "age"] = 61.2345
    saved = pickle.dumps(study().fit(X, y))
    changed = saved.replace(np.float64(61.2345).tobytes(), np.float64(16.2345).tobytes())
    with pytest.raises(ValueError, match="damaged"):
        pickle.loads(changed)


IDS = [f"patient-{row:03}" for row in range(240)]


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(IDS),
        pd.CategoricalIndex(IDS),
        pd.MultiIndex.from_arrays([IDS, np.arange(240) % 2]),
        pd.MultiIndex.from_arrays([np.arange(240) % 2, pd.Categorical(IDS)]),
    ],
    ids=["text", "categories", "levels", "levels of categories"],
)
def test_the_index_of_a_slice_names_only_its_own_rows(index):
    X, y = trial()
    part = X.set_axis(index).iloc[:120]
    fitted = study().fit(part, y[:120])
    loaded = pickle.loads(pickle.dumps(fitted))
    for saved in map(pickle.dumps, (fitted, loaded.overlap(), to_plain(part))):
        assert IDS[119].encode() in saved
        assert not any(label.encode() in saved for label in IDS[120:])
    assert loaded.overlap().received.index.tolist() == part.index.tolist()
    assert fitted.overlap().received.index.equals(part.index)


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X,
        lambda X: X.astype({"site": "category"}),
        lambda X: X.astype({"site": pd.CategoricalDtype(IDS, ordered=True)}),
        lambda X: X.convert_dtypes(dtype_backend="pyarrow"),
        lambda X: as_polars(X).cast({"site": pl.Enum(IDS)}),
        lambda X: as_polars(X).cast({"site": pl.Categorical}),
        lambda X: pa.table(as_polars(X).cast({"site": pl.Enum(IDS)})),
        lambda X: pa.table(X.astype({"site": "category"})),
    ],
)
def test_the_columns_of_a_slice_hold_only_its_own_rows(convert):
    """Each patient is a cluster of two rows."""
    X, y = trial()
    X = X.assign(site=np.repeat(IDS[::-2], 2), noise=np.r_[X.noise[:120], [0.123456] * 120])
    fitted = study().fit(convert(X)[:120], y[:120])
    saved = pickle.dumps(fitted)
    assert not any(label.encode() in saved for label in IDS[:120])
    assert np.float64(0.123456).tobytes() not in saved
    loaded = pickle.loads(saved)
    assert_array_equal(*(own.effect("risk", 5, by="site").draws for own in (loaded, fitted)))
    assert set(loaded.effect("risk", 5, by="site").summary()["site"]) == set(X.site[:120])


def test_a_view_of_an_array_is_saved_without_the_rest():
    X, y = trial()
    whole = np.c_[pd.factorize(X.arm)[0], X.age, X.noise]
    whole[120:, 2] = 0.123456
    assert np.float64(0.123456).tobytes() not in pickle.dumps(
        study(0, None).fit(whole[:120], y[:120])
    )
