import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from riaft._inputs import Encoder, as_frame, as_measured, with_column
from riaft.exceptions import DataWarning
from tests.common import aft
from tests.inputs.registry import X, Y, messages, single, with_values

GAPPY = with_values(X.age, np.nan).astype(float)


def bins(table, **options):
    return Encoder.fit(table, **options).transform(table).bins


@pytest.mark.parametrize("mark", [".", "Unknown", "", " ", "N/A", "not DONE", ".a"])
@pytest.mark.parametrize(
    "form",
    [
        lambda x: single(x),
        lambda x: single(x.astype(str)),
        lambda x: single(x.astype(str).astype("category")),
        lambda x: pl.DataFrame({"x": x.astype(str).tolist()}),
    ],
)
def test_words_for_a_missing_number(mark, form):
    table = form(with_values(X.age, mark))
    with pytest.warns(DataWarning, match=f"'x'.* with '{mark}' as missing in 30 rows") as caught:
        assert_array_equal(bins(table), bins(single(GAPPY)))
    assert len(caught) == 1
    assert_array_equal(as_measured(as_frame(table))["x"], GAPPY)


def test_words_for_a_missing_number_at_predict_and_after_saving():
    clean, messy = X.assign(age=GAPPY), X.assign(age=with_values(X.age.astype(str), "."))
    model = aft().fit(clean, Y)
    with pytest.warns(DataWarning, match="read as numbers"):
        saved = pickle.dumps(aft().fit(messy, Y))
    for table in (clean, messy):
        assert_array_equal(pickle.loads(saved).predict(table), model.predict(clean))
    with pytest.warns(DataWarning, match="count as missing: '.' in column 'age'"):
        assert_array_equal(model.predict(messy), model.predict(clean))


def test_a_random_slope_reads_text_but_takes_no_missing_mark():
    text = X.assign(age=X.age.astype(str))
    options = {"cluster": "site", "random_slopes": ["age"]}
    with pytest.warns(DataWarning, match="read as numbers"):
        encoder = Encoder.fit(text, **options)
    assert_array_equal(
        encoder.transform(text).slopes, Encoder.fit(X, **options).transform(X).slopes
    )
    with pytest.raises(ValueError, match="'age' is missing in 30 rows"):
        encoder.transform(X.assign(age=with_values(X.age, ".")))


@pytest.mark.parametrize("value", ["<0.1", "6l", "61,5", "see note"])
def test_other_text_among_numbers_is_refused(value):
    with pytest.raises(ValueError, match=f"after correcting '{value}'"):
        Encoder.fit(single(with_values(X.age, value)))


@pytest.mark.parametrize(
    "codes",
    [
        ["0", "1", "2", "Unknown"],
        [0, 1, 2, "Unknown"],
        ["1", "2", "3", "3A", "4B"],
        ["0", "1"],
        ["0", "1", "2", "3+"],
        ["10", "20", "30", "99"],
        [f"{code:03}" for code in range(80, 130)],
        [*map(str, range(400, 440)), "V45", "V58.6", "E812"],
    ],
)
def test_codes_are_categories(codes):
    (coding,) = Encoder.fit(single(codes * 6)).codings
    assert coding.is_categorical
    assert set(coding.levels) == set(codes)


def test_codes_match_when_new_rows_come_as_numbers():
    encoder = Encoder.fit(single(["0", "1", "2", "Unknown"]))
    assert encoder.transform(single([2, 0, np.nan])).bins.tolist() == [[3, 1, 0]]


def test_blank_text_is_missing():
    assert bins(single(["a", "", "b", " ", None])).tolist() == [[1, 0, 2, 0, 0]]


def through_stata(values, labels):
    single(values).to_stata(file := io.BytesIO(), write_index=False, value_labels={"x": labels})
    return pd.read_stata(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("label", ["Unknown", "Patient would not say"])
@pytest.mark.parametrize("values", [X.age.round(), X.age + np.arange(600) / 999])
def test_a_stata_measurement_with_one_label(values, label):
    table = through_stata(with_values(values, 999).astype(float), {999: label})
    clean = single(with_values(values, np.nan).astype(float))
    with pytest.warns(DataWarning, match=f"read as numbers, with '{label}' as missing"):
        encoder = Encoder.fit(table)
    assert_array_equal(encoder.transform(table).bins, bins(clean))
    assert encoder.transform(single([65.123])).bins.all()
    assert_array_equal(bins(through_stata(values, {999: label})), bins(single(values)))


def test_a_stata_scale_with_labelled_ends_keeps_its_levels():
    table = through_stata([5, 2, 3, 4, 1], {1: "poor", 5: "good"})
    assert bins(table).tolist() == [[5, 2, 3, 4, 1]]


@pytest.mark.parametrize("options", [{}, {"categorical_features": ["x"]}])
def test_rare_levels_are_pooled(options):
    codes = [f"C{code:03}" for code in range(400)]
    table = single(codes + codes[146:] * 2)
    with pytest.warns(DataWarning, match="400 levels.* 146 rarest .*in 146 rows, were pooled"):
        encoder = Encoder.fit(table, **options)
    assert encoder.n_levels.tolist() == [255]
    assert encoder.transform(single(codes)).bins.tolist() == [[255] * 146 + list(range(1, 255))]


def test_pooled_levels_survive_saving():
    table = X.assign(code=[f"C{row % 400}" for row in range(600)])
    with pytest.warns(DataWarning, match="pooled"):
        model = aft().fit(table, Y)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(table), model.predict(table))


@pytest.mark.parametrize(("fitted", "given"), [("001", 1), (1, "001"), ("1", 1.0), ("01", "1")])
def test_sites_that_lost_their_leading_zeros(fitted, given):
    encoder = Encoder.fit(single([fitted] * 2), cluster="x")
    (message,) = messages(encoder.transform, single([given]))
    assert "leading zeros" in message


ORDERED = single(pd.Categorical(["high", "low", None, "mid"], ["low", "mid", "high"], ordered=True))


@pytest.mark.parametrize(
    "table",
    [
        pa.Table.from_pandas(ORDERED),
        pa.Table.from_pandas(ORDERED).to_pandas(types_mapper=pd.ArrowDtype),
        pl.from_pandas(ORDERED).cast(pl.Enum(["low", "mid", "high"])),
    ],
)
def test_every_library_keeps_the_order_of_categories(table):
    encoder = Encoder.fit(table)
    assert not encoder.is_categorical[0]
    assert encoder.transform(table).bins.tolist() == [[3, 1, 0, 2]]
    assert encoder.transform(with_column(table, 0, "mid")).bins.tolist() == [[2] * 4]


@pytest.mark.parametrize("wrap", [pl.from_pandas, pa.Table.from_pandas])
def test_every_library_keeps_the_time_zone(wrap):
    table = single(pd.date_range("2020", periods=2, tz="Asia/Tokyo").repeat(2))
    encoder = Encoder.fit(wrap(table), cluster="x")
    assert encoder.clusters == Encoder.fit(table, cluster="x").clusters
    encoder.clusters = ["2019-12-31 15:00:00", "2020-01-01 15:00:00"]
    assert encoder.transform(wrap(table)).cluster.tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("dtype", [pl.Int128, pl.UInt128])
def test_integers_of_128_bits(dtype):
    table = pl.DataFrame(
        {"x": [3, None, 1, 3], "c": [2**100, 2**100 + 1] * 2}, dict.fromkeys("xc", dtype)
    )
    rows = Encoder.fit(table, cluster="c").transform(table)
    assert rows.bins.tolist() == [[2, 0, 1, 2]]
    assert rows.cluster.tolist() == [1, 2, 1, 2]


def test_sas_text_in_latin_1():
    assert as_frame(single(["Zürich".encode("latin-1"), "Zürich".encode()]))["x"].nunique() == 1
