"""What must hold for any data."""

import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sksurv.util import Surv

from riaft.exceptions import DataWarning
from tests.common import IGNORE_CONVERGENCE, aft, fit_each, probit, trial

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

quick = settings(
    max_examples=12,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)

TIMES = st.floats(0, 1e300) | st.floats(0, 100)
ROWS = st.lists(
    st.tuples(
        st.floats(-1000, 1000),
        st.none() | st.floats(allow_infinity=False),
        st.sampled_from("abc"),
        st.sampled_from(["P", "U", "new"]),
    ),
    min_size=1,
    max_size=20,
).map(lambda rows: pd.DataFrame(rows, columns=["age", "noise", "arm", "site"]))


def fitted(name):
    return all_fitted()[name]


@cache
def all_fitted():
    return fit_each(*trial())


@quick
@given(ROWS, st.lists(TIMES, min_size=1, max_size=10))
def test_curves_fall_from_one_towards_zero(X, times):
    model = fitted("aft")
    for curves in (
        model.predict_survival(X, [0, *sorted(times)]),
        model.predict_survival_function(X, return_array=True),
    ):
        assert ((curves >= 0) & (curves <= 1)).all()
        assert (np.diff(curves) <= 0).all()


@quick
@given(ROWS, TIMES)
def test_rmst_lies_between_zero_and_its_horizon(X, horizon):
    model = fitted("aft")
    for values in (model.predict_rmst(X, horizon), model.sample_posterior(X, "rmst", horizon)):
        assert ((values >= 0) & (values <= horizon)).all()


@quick
@given(ROWS, st.sampled_from(["log_time", "time_ratio", "median_time", "survival", "rmst"]))
def test_contrasts_add_up(X, estimand):
    horizon = 5 if estimand in ("survival", "rmst") else None
    draws = fitted("study").effect(estimand, horizon, X=X).draws
    a_b, a_c, b_c = (np.log(draws) if estimand == "time_ratio" else draws).T
    assert_allclose(a_b + b_c, a_c, atol=1e-9 * np.abs(draws).max())


@quick
@given(ROWS, st.integers(0, 19))
def test_a_row_predicts_the_same_alone_or_in_a_batch(X, row):
    model, row = fitted("aft"), row % len(X)
    for predict in (
        model.predict,
        model.predict_time,
        lambda X: model.predict_rmst(X, 10),
        lambda X: model.predict_survival(X, [3, 30]),
        lambda X: model.predict_interval(X, "median_time"),
        lambda X: fitted("probit").predict_proba(X.drop(columns="arm")),
    ):
        assert_allclose(predict(X.iloc[[row]])[0], predict(X)[row], rtol=1e-12)


CELLS = [
    st.floats(allow_infinity=False),
    st.none() | st.integers(-(2**63), 2**63 - 1),
    st.none() | st.booleans(),
    st.none() | st.sampled_from(["x", "y", "$z", "é"]),
    st.just(1),
]


@st.composite
def data_sets(draw):
    # Sizes on both sides of the 64 rows of a mask word.
    n = draw(st.sampled_from([1, 2, 3, 17, 63, 64, 65, 129]))

    def column(cells):
        values = draw(st.lists(cells, min_size=1, max_size=7))
        return [values[row % len(values)] for row in range(n)]

    kinds = draw(st.lists(st.sampled_from(CELLS), max_size=4))
    X = pd.DataFrame({f"x{j}": column(cells) for j, cells in enumerate(kinds)}, index=range(n))
    X["site"] = column(st.integers(0, 6))
    event, time = column(st.booleans()), column(st.floats(1e-30, 1e30) | st.floats(0, 9, width=16))
    return X, Surv.from_arrays([True, *event[1:]], [1, *time[1:]])


@settings(quick, max_examples=30)
@given(data_sets(), st.booleans(), st.sampled_from(["normal", "mixture"]), st.integers(1, 9))
def test_any_frame_fits_predicts_and_saves(data, interactions, residuals, n_trees):
    X, y = data
    short = {"n_trees": n_trees, "n_chains": 1, "n_draws": 5}
    with warnings.catch_warnings():
        # Columns that repeat a few values in turn can copy y, or look like other mistakes.
        warnings.simplefilter("ignore", DataWarning)
        try:
            model = aft(cluster_interactions=interactions, residuals=residuals, **short).fit(X, y)
        except ValueError as error:
            assume("X repeats the outcome" not in str(error))
            raise
        if len(X) > 1:
            scores = probit(**short).fit(X, np.arange(len(X)) % 2).predict_proba(X)
            assert_allclose(scores.sum(axis=1), 1)
    new = pd.concat([X, X.assign(site=-1)])
    assert np.isfinite(model.predict_survival(new, [1])).all()
    assert np.isfinite(model.predict(new)).all()
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(new), model.predict(new))
