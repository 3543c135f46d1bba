"""Every prediction against the model's formulas, in float64 with scipy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats
from scipy.optimize import brentq
from sklearn.exceptions import NotFittedError
from sksurv.util import Surv

from riaft import interval_target
from riaft._posterior import blocks
from riaft.exceptions import DataWarning
from riaft.metrics import log_likelihood_scorer
from tests.common import aft, trial

X, Y = trial(400)
NEW = X[:6].assign(site=["P", "new", "R", "other", "U", "P"])
OPTIONS = {
    "no cluster": {"cluster": None},
    "intercepts": {},
    "mixture": {"residuals": "mixture"},
    "slopes": {"residuals": "mixture", "random_slopes": ["age", "arm"]},
}


class Formulas:
    """The mixture of normals that each draw gives a row: arrays of (components, draws, rows)."""

    def __init__(self, model, rows):
        posterior = model._posterior
        saved = {name: values.astype(float) for name, values in posterior.parameters.items()}
        trees = posterior.forest.evaluate([model._encode(rows)], posterior.all_draws)[:, 0]
        location, added = posterior.periods[0].centre + trees.astype(float), np.zeros(trees.shape)
        terms = [] if model.cluster is None else [(0, np.ones(len(rows)))]
        if model.random_slopes:
            terms.append((1, ((rows.age - X.age.mean()) / X.age.std(ddof=0)).to_numpy()))
            terms += [(2, (rows.arm == arm).to_numpy(float)) for arm in "abc"]
        for term, (group, z) in enumerate(terms):
            for row, site in enumerate(rows.site):
                if site in set(X.site):
                    location[:, row] += z[row] * saved["effects"][:, term, "PQRSTU".index(site)]
                else:
                    location[:, row] += z[row] * saved["effect_means"][:, term]
                    added[:, row] += z[row] ** 2 * (saved["alpha"] * saved["tau2"])[:, group]
        self.share = saved["error_share"].T[:, :, None]
        self.mean = location + saved["error_mean"].T[:, :, None]
        self.sd = np.sqrt(added + saved["error_variance"].T[:, :, None])

    def mix(self, values):
        return (self.share * values).sum(axis=0)

    def log_mix(self, logs):
        """Over the draws too."""
        return special.logsumexp(logs + np.log(self.share), axis=(0, 1)) - np.log(logs.shape[1])

    def survival(self, time):
        return self.mix(stats.norm.sf(np.log(time), self.mean, self.sd))

    def hazard(self, time):
        return -self.log_mix(stats.norm.logsf(np.log(time), self.mean, self.sd))

    def value(self, quantity, horizon):
        if quantity == "log_time":
            return self.mix(self.mean)
        if quantity == "mean_time":
            return self.mix(np.exp(self.mean + self.sd**2 / 2))
        if quantity == "survival":
            return self.survival(horizon)
        if quantity == "rmst":
            grid = np.log(horizon) - np.linspace(20, 0, 801)[:, None, None, None]
            area = special.ndtr((self.mean - grid) / self.sd) * np.exp(grid)
            return self.mix(integrate.simpson(area, dx=20 / 800, axis=0))
        low, high = self.mean.min(axis=0), self.mean.max(axis=0)
        for _ in range(40):
            middle = (low + high) / 2
            above = self.survival(np.exp(middle)) > 0.5
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return np.exp(low)


@pytest.fixture(scope="module", params=OPTIONS)
def case(request):
    model = aft(**OPTIONS[request.param]).fit(X, Y)
    rows = NEW if model.cluster else X[:6]
    return model, rows, Formulas(model, rows)


@pytest.mark.parametrize(
    ("quantity", "horizon"),
    [("log_time", None), ("median_time", None), ("mean_time", None), ("survival", 9), ("rmst", 30)],
)
def test_draws_and_intervals(case, quantity, horizon):
    model, rows, formulas = case
    expected, close = formulas.value(quantity, horizon), {"rtol": 2e-5, "atol": 2e-6}
    assert_allclose(model.sample_posterior(rows, quantity, horizon), expected, **close)
    interval = model.predict_interval(rows, quantity, horizon, level=0.8)
    assert_allclose(interval, np.quantile(expected, [0.1, 0.9], axis=0).T, **close)
    if quantity == "log_time":
        assert_allclose(model.predict(rows), -expected.mean(axis=0), **close)
    if quantity == "rmst":
        assert_allclose(model.predict_rmst(rows, horizon), expected.mean(axis=0), **close)


def test_survival_at_times_in_any_order(case):
    model, rows, formulas = case
    times = [40, 1e-300, 3, 40, 2000, 1e300]
    curves = model.predict_survival(rows, [*times, 0])
    expected = np.column_stack([formulas.survival(time).mean(axis=0) for time in times])
    assert_allclose(curves[:, :-1], expected, rtol=2e-4, atol=1e-24)
    assert_allclose(curves[:, :-1], expected, rtol=0, atol=2e-6)
    assert (curves[:, -1] == 1).all()
    assert_array_equal(
        model.predict_survival(rows, pd.to_timedelta([72], unit="h")), curves[:, [2]]
    )


def test_rmst_runs_from_zero_to_the_mean_time(case):
    model, rows, formulas = case
    assert (model.predict_rmst(rows, 0) == 0).all()
    seen = rows.site.isin(set(X.site)).to_numpy()
    mean = formulas.value("mean_time", None).mean(axis=0)
    for horizon in (1e15, 1e60):
        assert_allclose(model.predict_rmst(rows, horizon)[seen], mean[seen], rtol=1e-4)


@pytest.mark.parametrize("quantile", [1e-9, 0.1, 0.5, 0.975, 1 - 1e-9])
def test_quantiles(case, quantile):
    model, rows, formulas = case

    def gap(log_time, row):
        below = formulas.mix(special.ndtr((log_time - formulas.mean) / formulas.sd))
        return below[:, row].mean() - quantile

    expected = [brentq(gap, -200, 200, args=(row,)) for row in range(len(rows))]
    assert_allclose(np.log(model.predict_time(rows, quantile)), expected, atol=2e-5)


def test_step_functions(case):
    model, rows, formulas = case
    times = model.unique_times_
    assert_array_equal(times, np.unique(Y["time"]))
    some = np.r_[0 : len(times) : 9, len(times) - 1]
    expected = np.column_stack([formulas.hazard(time) for time in times[some]])
    hazard = model.predict_cumulative_hazard_function(rows, return_array=True)
    survival = model.predict_survival_function(rows, return_array=True)
    assert_allclose(hazard[:, some], expected, rtol=1e-3, atol=1e-5)
    assert_allclose(survival[:, some], np.exp(-expected), atol=1e-5)
    for functions, values in [
        (model.predict_survival_function(rows), survival),
        (model.predict_cumulative_hazard_function(rows), hazard),
    ]:
        assert_array_equal([function(times) for function in functions], values)
        with pytest.raises(ValueError, match="must be within"):
            functions[0](times[-1] + 1)


@pytest.mark.parametrize("n", [40, 1500], ids=["direct", "interpolated"])
def test_hazards_stay_accurate_where_survival_underflows(n):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"late": np.arange(n) % 2})
    y = Surv.from_arrays(np.ones(n, bool), np.exp(5 * rows.late + rng.normal(0, 0.1, n)))
    with pytest.warns(DataWarning, match="'late'"):
        model = aft(None, n_burn=100).fit(rows, y)
    formulas, some = Formulas(model, rows[:2]), slice(None, None, n // 40)
    expected = np.column_stack([formulas.hazard(time) for time in model.unique_times_[some]])
    assert expected.max() > 100
    hazard = model.predict_cumulative_hazard_function(rows[:2], return_array=True)
    assert_allclose(hazard[:, some], expected, rtol=1e-3, atol=1e-5)


def test_the_likelihood_of_each_kind_of_row(case):
    model, rows, formulas = case
    normal = stats.norm(formulas.mean, formulas.sd)
    for lower, upper, logs in [
        (7, 7, normal.logpdf(np.log(7)) - np.log(7)),
        (1e30, 1e30, normal.logpdf(np.log(1e30)) - np.log(1e30)),
        (7, np.inf, normal.logsf(np.log(7))),
        (1e30, np.inf, normal.logsf(np.log(1e30))),
        (0, 7, normal.logcdf(np.log(7))),
        (0, 1e-30, normal.logcdf(np.log(1e-30))),
        (7, 20, np.log((normal.cdf(np.log(20)) - normal.cdf(np.log(7))).clip(1e-300))),
        (0, np.inf, np.zeros(formulas.mean.shape)),
    ]:
        score = log_likelihood_scorer(model, rows, interval_target([lower] * 6, [upper] * 6))
        assert score == pytest.approx(formulas.log_mix(logs).mean(), rel=1e-5, abs=1e-9)


def test_an_event_at_time_zero_is_scored_as_in_training(case):
    model, rows, _ = case
    bounded = log_likelihood_scorer(model, rows[:1], interval_target([0], [Y["time"].min()]))
    assert log_likelihood_scorer(model, rows[:1], Surv.from_arrays([True], [0])) == bounded


def test_an_offset_is_taken_off_the_times_and_left_out_of_predictions():
    offset = X.noise.to_numpy() + 3
    corrected = aft().fit(X, Surv.from_arrays(Y["event"], Y["time"] / np.exp(offset)))
    assert_allclose(aft().fit(X, Y, offset).predict(X), corrected.predict(X), atol=1e-9)


def test_blocks_and_threads_change_nothing(case, monkeypatch):
    model, *_ = case

    def predictions():
        return np.r_[
            model.predict(X[:50]),
            model.sample_posterior(X[:50], "rmst", 5).ravel(),
            model.predict_survival(X[:50], [5, 1]).ravel(),
            log_likelihood_scorer(model, X[:50], Y[:50]),
        ]

    whole = predictions()
    monkeypatch.setattr(blocks, "_ROWS_PER_BLOCK", 16)
    monkeypatch.setattr(blocks, "_VALUES_PER_CHUNK", 1000)
    in_blocks = predictions()
    assert_allclose(in_blocks, whole, rtol=1e-12)
    monkeypatch.setattr(model, "n_jobs", 3)
    assert_array_equal(predictions(), in_blocks)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("predict_time", [1], "quantile must be"),
        ("predict_survival", [[-1]], "not negative"),
        ("predict_survival", [[np.nan]], "finite"),
        ("predict_rmst", [None], "needs a horizon"),
        ("predict_interval", ["hazard"], "'log_time', 'median_time'"),
        ("predict_interval", ["log_time", None, 95], "level must be"),
        ("sample_posterior", ["log_time", 5], "take a horizon"),
    ],
)
def test_bad_requests(method, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(aft().fit(X[:30], Y[:30]), method)(NEW, *arguments)


@pytest.mark.parametrize("method", ["cluster_effects", "diagnostics", "to_arviz"])
def test_summaries_need_a_fit(method):
    with pytest.raises(NotFittedError):
        getattr(aft(), method)()
