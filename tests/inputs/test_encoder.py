import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator
from sklearn.utils import estimator_checks

from riaft._inputs import Encoder
from tests.inputs.registry import single

DATA = {
    "age": [50.5, 61.0, None, 61.0],
    "site": [30, 7, 30, 7],
    "stage": ["II", "I", None, "III"],
    "male": [True, False, True, None],
    "dose": [1, 3, 5, 7],
    "arm": ["b", "a", "a", "b"],
}
FRAME = pd.DataFrame(DATA)


def encode(X, **options):
    encoder = Encoder.fit(X, **options)
    return encoder, encoder.transform(X)


@pytest.mark.parametrize(
    "X",
    [
        FRAME.set_axis([3, 3, 1, 0]),
        FRAME.convert_dtypes(),
        FRAME.astype(object),
        FRAME.astype({"stage": pd.CategoricalDtype(["III", "IV", "II", "I"]), "site": "category"}),
        FRAME.astype({"age": "Sparse[float]", "male": float}),
        FRAME.to_numpy(),
        FRAME.to_numpy().tolist(),
        pl.DataFrame(DATA),
        pl.DataFrame(DATA).cast({"stage": pl.Categorical, "arm": pl.Categorical}),
    ],
)
def test_every_form_gives_the_same_rows(X):
    encoder, rows = encode(X, cluster=1)
    assert rows.bins.tolist() == [
        [1, 2, 0, 2],
        [2, 1, 0, 3],
        [2, 1, 2, 0],
        [1, 2, 3, 4],
        [2, 1, 1, 2],
    ]
    assert rows.cluster.tolist() == [2, 1, 2, 1]
    assert encoder.clusters == [7, 30]
    assert encoder.covariates.tolist() == [0, 2, 3, 4, 5]
    assert encoder.n_levels.tolist() == [2, 3, 2, 4, 2]
    assert encoder.is_categorical.tolist() == [False, True, False, False, True]


@pytest.mark.parametrize("dtype", [bool, "u1", "i8", "f2", "f4", ">f8", np.longdouble, object])
def test_read_only_arrays_of_any_dtype(dtype):
    X = np.array([[0, 1], [1, 1]], dtype=dtype, order="F")
    X.flags.writeable = False
    encoder, rows = encode(X)
    assert rows.bins.tolist() == [[1, 2], [1, 1]]
    assert rows.cluster.tolist() == [0, 0]
    assert encoder.feature_names is None
    assert encoder.clusters == []


@pytest.mark.parametrize("index", [slice(1, None, 2), [1, 3], np.array([0, 1, 0, 1], dtype=bool)])
def test_taken_rows_keep_their_layout(index):
    _, rows = encode(FRAME, cluster="site", random_slopes=["arm"])
    taken = rows.take(index)
    assert len(taken) == 2
    for name, dtype in {"bins": np.uint8, "cluster": np.int32, "slopes": np.float32}.items():
        array = getattr(taken, name)
        assert array.dtype == dtype
        assert array.flags.c_contiguous
        assert_array_equal(array, getattr(rows, name)[..., [1, 3]])


def test_a_cluster_column_alone():
    _, rows = encode(FRAME[["site"]], cluster="site")
    assert rows.bins.shape == rows.slopes.shape == (0, 4)


@pytest.mark.parametrize("dtype", [float, object, "string", "category"])
def test_an_empty_column_has_no_levels(dtype):
    encoder = Encoder.fit(single(pd.Series([None, None], dtype=dtype)))
    assert encoder.n_levels.tolist() == [0]
    assert encoder.transform(single([1.5])).bins.tolist() == [[0]]


def test_one_row_with_values_missing_only_at_predict():
    row = pd.DataFrame([dict.fromkeys(DATA) | {"site": 7}])
    assert not Encoder.fit(FRAME, cluster="site").transform(row).bins.any()


def test_ordered_categories_keep_their_order():
    encoder, rows = encode(single(pd.Categorical(["hi", "lo"], ["lo", "mid", "hi"], ordered=True)))
    assert rows.bins.tolist() == [[2, 1]]
    assert not encoder.is_categorical[0]


def test_durations_are_numbers():
    assert encode(single(pd.to_timedelta([3, None, 1], unit="D")))[1].bins.tolist() == [[2, 0, 1]]


@pytest.mark.parametrize("declared", [["dose"], "dose", [4], FRAME.columns == "dose"])
def test_categorical_features_add_to_the_dtypes(declared):
    encoder = Encoder.fit(FRAME, cluster="site", categorical_features=declared)
    assert encoder.is_categorical.tolist() == [False, True, False, True, True]


@pytest.mark.parametrize("dtype", ["float32", "Float32", object, "category"])
def test_levels_match_by_value(dtype):
    X = pd.DataFrame({"x": [1, 0.1, 2, 2], "c": [1, 1, 2, 2]})
    encoder, rows = encode(X, cluster="c", categorical_features=["x"])
    again = encoder.transform(X.astype(dtype))
    assert_array_equal(again.bins, rows.bins)
    assert_array_equal(again.cluster, rows.cluster)
    reverse = Encoder.fit(X.astype(dtype), cluster="c", categorical_features=["x"])
    assert_array_equal(reverse.transform(X).bins, rows.bins)


def test_unseen_levels_give_one_warning():
    encoder = Encoder.fit(FRAME, cluster="site", random_slopes=["arm"])
    with pytest.warns(UserWarning, match="'IV' in column 'stage'; 'c' in column 'arm'") as caught:
        rows = encoder.transform(FRAME.assign(stage="IV", arm="c"))
    assert len(caught) == 1
    assert not rows.bins[[1, 4]].any()
    assert not rows.slopes.any()


def test_unseen_clusters_are_quiet_unless_they_resemble_known_ones():
    encoder = Encoder.fit(FRAME, cluster="site")
    assert encoder.transform(FRAME.assign(site=[7, 8, 30, 9])).cluster.tolist() == [1, 0, 2, 0]
    with pytest.warns(UserWarning, match="'30', '7'"):
        encoder.transform(FRAME.astype({"site": str}))


def test_clusters_of_one_row():
    with pytest.warns(UserWarning, match="Every cluster .* has one row"):
        Encoder.fit(FRAME, cluster="dose")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1,5", "2,5"], "numbers read as text.*correcting '1,5'"),
        ([1.5, "see note", 2], "numbers read as text.*correcting 'see note'"),
        (["1", "2", "3", "<0.1"], "numbers read as text"),
        (pd.Categorical([str(i) for i in range(30)] * 2), "numbers read as text"),
        (pd.date_range("2020", periods=2, tz="UTC"), "dates"),
        (pd.period_range("2020", periods=2, freq="M"), "dates"),
        ([datetime.date(2020, 1, 31), None], "dates"),
        *(([text], "dates") for text in ["2020-01-31 10:00", "31.01.2020", "31JAN2020"]),
        ([f"P{i}" for i in range(30)], "identifier"),
    ],
)
def test_nothing_is_categorical_by_accident(values, message):
    with pytest.raises(ValueError, match=f"Column 'x' .*{message}.*categorical_features"):
        Encoder.fit(single(values))
    encoder, rows = encode(single(values), categorical_features=["x"])
    assert encoder.is_categorical[0]
    assert rows.bins.max() == single(values)["x"].nunique()


@pytest.mark.parametrize(
    "values",
    [["<50", "50-59", ">60"], ["0", "I", "II"], ["may", "june"], pd.Categorical(["1", "2"])],
)
def test_ordinary_levels_are_accepted(values):
    assert Encoder.fit(single(values)).is_categorical[0]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (pd.Categorical([f"L{i}" for i in range(256)], ordered=True), "at most 255"),
        ([1, np.inf], "infinite in 1 row"),
    ],
)
def test_refused_covariates(values, message):
    with pytest.raises(ValueError, match=message):
        Encoder.fit(single(values))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (FRAME.assign(age="old"), "'age' must hold numbers"),
        (FRAME.assign(age=np.inf), "'age' is infinite"),
        (FRAME.assign(site=None), "'site' is missing"),
        (FRAME.assign(dose=np.nan), "random_slopes column 'dose' is missing"),
        (FRAME.iloc[:, ::-1], "same order"),
    ],
)
def test_refusals_at_predict(X, message):
    with pytest.raises(ValueError, match=message):
        Encoder.fit(FRAME, cluster="site", random_slopes=["dose"]).transform(X)


def test_reordering_is_caught_without_string_names():
    X = FRAME.rename(columns={"age": 0})
    with pytest.raises(ValueError, match="same order"):
        Encoder.fit(X).transform(X.iloc[:, ::-1])


def test_names_on_one_side_only():
    with pytest.warns(UserWarning, match="but Model was fitted with feature names"):
        Encoder.fit(FRAME).transform(FRAME.to_numpy(), owner="Model")
    with pytest.warns(UserWarning, match="but Model was fitted without feature names"):
        Encoder.fit(FRAME.to_numpy()).transform(FRAME, owner="Model")


def test_slope_terms():
    encoder = Encoder.fit(FRAME, cluster="site", random_slopes=["arm", "dose"])
    assert encoder.slope_names == ["arm[a]", "arm[b]", "dose"]
    assert encoder.slope_groups.tolist() == [0, 0, 1]
    assert_allclose(encoder.slope_scales, [1, 1, 5**0.5])
    expected = [[0, 1], [1, 0], [-3 / 5**0.5, -1 / 5**0.5]]
    assert_allclose(encoder.transform(FRAME[:2]).slopes, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"random_slopes": ["dose"], "cluster": None}, "need a cluster"),
        ({"random_slopes": ["site"]}, "cluster itself"),
        ({"random_slopes": ["dose", 4]}, "more than once"),
        ({"random_slopes": ["weight"]}, "not in X"),
        ({"random_slopes": ["one"]}, "constant"),
        ({"random_slopes": ["stage"]}, "missing in 1 row"),
        ({"categorical_features": [True, False]}, "mask has 2 entries"),
    ],
)
def test_refused_options(options, message):
    with pytest.raises(ValueError, match=message):
        Encoder.fit(FRAME.assign(one=1), **{"cluster": "site"} | options)


def test_the_pickle_holds_no_pandas_objects():
    X = FRAME.convert_dtypes().assign(
        band=pd.cut(FRAME["dose"], 2), site=pd.to_datetime(FRAME["site"], unit="D")
    )
    encoder, rows = encode(X, cluster="site", random_slopes=["band", "dose"])
    saved = pickle.dumps(encoder)
    assert b"pandas" not in saved
    again = pickle.loads(saved).transform(X)
    assert_array_equal(again.bins, rows.bins)
    assert_array_equal(again.cluster, [2, 1, 2, 1])


class Model(BaseEstimator):
    def fit(self, X, y):
        self.encoder_ = Encoder.fit(X)
        self.n_features_in_ = self.encoder_.n_features_in
        self.feature_names_in_ = self.encoder_.feature_names
        return self

    def predict(self, X):
        return self.encoder_.transform(X, owner="Model").bins[0]


@pytest.mark.parametrize(
    "check",
    [
        "check_complex_data",
        "check_dataframe_column_names_consistency",
        "check_dtype_object",
        "check_estimator_sparse_tag",
        "check_estimators_empty_data_messages",
        "check_fit2d_predict1d",
        "check_n_features_in_after_fitting",
    ],
)
def test_scikit_learn_accepts_the_messages(check):
    assert getattr(estimator_checks, check)("Model", Model()) is None
