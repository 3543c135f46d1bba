"""Every prediction on a learned time scale, against its definition in float64."""

import pickle
from functools import cached_property
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sksurv.util import Surv

from riaft import interval_target, survival_target
from riaft._posterior.predictive import Quantity
from riaft.exceptions import DataWarning
from riaft.metrics import log_likelihood_scorer
from tests.common import aft, trial
from tests.monte_carlo import FALSE_ALARM

X, Y = trial(400)
# A plateau in one arm makes some segments nearly flat.
Y["event"][(X["arm"] == "a") & (Y["time"] > 15)] = False
ROWS = X[:6].assign(site=["P", "new", "R", "other", "U", "P"], arm=list("abcabc"))
KNOWN = [0, 2, 4, 5]
FLEXIBLE = {"baseline": "flexible", "strata": "arm", "n_draws": 3, "n_burn": 100}
ENTRY = np.minimum(Y["time"] / 2, 0.05 + np.arange(400) % 4)
CASES = {
    "one stratum": ({"strata": None}, Y),
    "every option": ({"residuals": "mixture", "propensity_term": "arm"}, Y),
    "delayed entry": ({}, survival_target(Y["time"], Y["event"], entry=ENTRY)),
    "periods": (
        {"periods": [4, 11], "residuals": "mixture", "propensity_term": "arm"},
        survival_target(Y["time"], Y["event"], entry=ENTRY),
    ),
    "log-normal periods": ({"periods": [7], "baseline": "lognormal", "strata": None}, Y),
}
# A new cluster's intercept is integrated out over these standard scores.
SCORES = np.linspace(-6, 6, 25)


class Definition:
    """In each period P(T > t) = P(location + error > h(log(t - start))) for those who reach it,
    with h drawn point by point."""

    def __init__(self, model):
        posterior, rows = model._posterior, model._encode(ROWS)
        saved = {name: values.astype(float) for name, values in posterior.parameters.items()}
        known = rows.cluster > 0
        trees = [forest.evaluate([rows], posterior.all_draws)[:, 0] for forest in posterior.forests]
        locations = trees[0] + np.array(trees[1:] or [0.0 * trees[0]], float)
        locations += saved["effects"][:, 0, rows.cluster - 1] * known
        between = (saved["alpha"] * saved["tau2"])[:, 0]
        if terms := posterior.terms:
            own = [saved.get(f"period {k} coefficients", 0) for k in range(len(locations))]
            own = np.array([saved["coefficients"] + added for added in own])
            locations += own @ rows.terms
            between += (own.mean(axis=0) @ terms.by_cluster[:, 1:]).var(1) / terms.scale**2
        self.share = saved["error_share"].T[:, :, None]
        self.means = locations[:, None] + saved["error_mean"].T[:, :, None]
        self.sd = np.sqrt(saved["error_variance"].T[:, :, None])
        self.cluster_sd = np.sqrt(between[:, None] * ~known)

        # Under periods, the model integrates a new cluster out over a few nodes.
        self.leeway = 25 if len(model.period_cuts_) else 1
        self.origin, self.lines = posterior.origin, []
        self.edges = np.r_[0, model.period_cuts_ - self.origin, np.inf]
        for k, period in enumerate(posterior.periods):
            grid = period.grid
            own = posterior.time_scale(k)[:, [0, 1, 2] * 2 if model.strata else [0] * 6]
            points = np.r_[-1e3, grid.knots, 1e3]
            rises = np.diff(points) * np.exp(np.dstack([own[..., :-1], 0 * own[..., -1]]))
            heights = np.dstack([0 * own[..., -1], rises.cumsum(axis=2)])
            level = grid.knots[grid.pin] + own[..., -1] - heights[..., grid.pin + 1]
            self.lines.append((points + period.centre, heights + level[..., None]))

    def survival_at_log(self, log_times):
        """(times, draws, rows)"""
        survival = np.ones((len(SCORES), len(log_times), *self.cluster_sd.shape))
        for (start, end), mean, line in zip(
            pairwise(self.edges), self.means, self.lines, strict=True
        ):
            reached = np.exp(log_times) > start
            since = np.log(np.minimum(np.exp(log_times[reached]), end) - start)
            h = np.array([[np.interp(since, line[0], own) for own in draw] for draw in line[1]])
            gap = mean - np.moveaxis(h, 2, 0)[:, None]
            for own, score in zip(survival, SCORES, strict=True):
                own[reached] *= (
                    self.share * special.ndtr((gap + score * self.cluster_sd) / self.sd)
                ).sum(1)
        return np.average(survival, axis=0, weights=stats.norm.pdf(SCORES))

    @cached_property
    def fine_curves(self):
        """At log times that hold every bend and every horizon that is asked for."""
        starts = zip(self.edges, self.lines, strict=False)
        after = np.exp(np.linspace(-12, 2, 600))
        bends = [start + np.r_[np.exp(points[1:-1]), after] for start, (points, _) in starts]
        marks = np.log(np.concatenate([*bends, np.array([30, 1e5]) - self.origin]))
        grid = np.unique(np.r_[np.linspace(-60, 25, 2000), np.linspace(-3, 14, 3000), marks])
        return grid, self.survival_at_log(grid)

    def survival(self, times):
        return self.survival_at_log(np.log(np.maximum(np.subtract(times, self.origin), 1e-300)))

    def value(self, name, horizon=None):
        if name == "survival":
            return self.survival([horizon])[0]
        grid, curves = self.fine_curves
        within = grid <= (np.log(horizon - self.origin) if horizon else np.inf)
        grid, curves = grid[within], curves[within]
        if name == "log_time":
            return -60 + np.trapezoid(curves, grid, axis=0)
        if name == "median_time":
            middle = np.apply_along_axis(lambda curve: np.interp(-0.5, -curve, grid), 0, curves)
            return self.origin + np.exp(middle)
        return self.origin + np.trapezoid(curves * np.exp(grid)[:, None, None], grid, axis=0)


@pytest.fixture(scope="module", params=CASES)
def case(request):
    settings, y = CASES[request.param]
    model = aft(**FLEXIBLE | settings).fit(X, y)
    return model, Definition(model)


@pytest.mark.parametrize(
    "quantity",
    [("log_time",), ("median_time",), ("mean_time",), ("survival", 9), ("rmst", 30), ("rmst", 1e5)],
    ids=str,
)
def test_quantities_follow_their_definitions(case, quantity):
    model, definition = case
    expected = definition.value(*quantity)
    found = model.sample_posterior(ROWS, *quantity)
    assert_allclose(found[:, KNOWN], expected[:, KNOWN], rtol=2e-4, atol=2e-5)
    assert_allclose(found, expected, rtol=2e-4 * definition.leeway, atol=2e-5)
    # Many rows of one stratum and of known clusters are read from a table instead.
    many = model.sample_posterior(ROWS.iloc[[0] * 300 + [2] * 300], *quantity)
    assert_allclose(many[:, [0, -1]], expected[:, [0, 2]], rtol=2e-4, atol=2e-5)


def test_curves_and_quantiles_follow_their_definitions(form, case):
    model, definition = case
    times = model.unique_times_
    expected = definition.survival(times).mean(axis=1).T
    found, atol = model.predict_survival(ROWS, times), 5e-4 if definition.leeway > 1 else 3e-6
    assert_allclose(found[KNOWN], expected[KNOWN], atol=3e-6)
    assert_allclose(found, expected, atol=atol)
    assert_allclose(model.predict_survival_function(ROWS, True), found, atol=1e-4)
    assert (model.predict_survival(ROWS, [0, definition.origin]) == 1).all()
    for quantile in 0.02, 0.5, 0.9:
        reached = definition.survival(model.predict_time(ROWS, quantile)).mean(axis=1)
        assert_allclose(np.diag(reached), 1 - quantile, atol=4 * atol)


@pytest.mark.parametrize("amount", [np.full(6, 0.4), np.linspace(-1, 1, 6)], ids=["one", "by row"])
def test_hastening_divides_the_time(case, amount):
    model, definition = case
    (predictive,) = model._posterior.predictive([model._encode(ROWS)], np.arange(6))
    moved, origin = predictive.hastened(amount[None]), definition.origin
    for row, factor in enumerate(np.exp(amount)):
        later = origin + (12 - origin) * factor
        for name, horizon in ("survival", 12), ("rmst", 12), ("mean_time", None):
            expected = predictive.value(Quantity(name, horizon and later))[:, row]
            expected = expected if name == "survival" else origin + (expected - origin) / factor
            assert_allclose(moved.value(Quantity(name, horizon))[:, row], expected, rtol=1e-4)


def test_the_likelihood_is_that_of_the_curves(case):
    model, definition = case
    lower, upper = np.array([[3, 7, 0, 5, 20, 11], [3, 19, 4, np.inf, 20, 11]])

    def own(times):
        return np.einsum("rdr->dr", definition.survival(np.minimum(times, 1e300)))

    # A period holds the events at its end.
    density = (own(lower * (1 - 1e-6)) - own(lower)) / (1e-6 * lower + 1e-300)
    chance = np.where(lower == upper, density, own(lower) - own(upper))
    found = log_likelihood_scorer(model, ROWS, interval_target(lower, upper))
    assert found == pytest.approx(np.log(chance.mean(axis=0)).mean(), abs=1e-4 * definition.leeway)

    entry, times = np.array([1, 0, 2, 4, 9, 1]), np.array([3, 7, 4, 5, 20, 11])
    late = survival_target(times, np.zeros(6, bool), entry=entry)
    expected = np.log((own(times) / own(entry)).mean(axis=0)).mean()
    assert log_likelihood_scorer(model, ROWS, late) == pytest.approx(
        expected, abs=1e-4 * definition.leeway
    )


def test_a_saved_model_predicts_the_same(case):
    model, _ = case
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(ROWS), model.predict(ROWS))


def test_a_new_stratum_gets_an_average_scale():
    model = aft(**FLEXIBLE).fit(X, Y)
    with pytest.warns(DataWarning, match="not seen in training"):
        curves = model.predict_survival(ROWS.assign(arm="d"), [1, 10, 100])
    assert (np.diff(curves) < 0).all()


@pytest.mark.parametrize("cuts", [[], [1, 2.5]], ids=["one period", "three"])
@pytest.mark.parametrize("rounded", [False, True])
def test_days_and_years_give_the_same_draws(rounded, cuts):
    days = np.ceil(Y["time"] / 4) if rounded else Y["time"]

    def rmst(unit):
        model = aft(**FLEXIBLE, propensity_term="arm", periods=np.divide(cuts, unit))
        model.fit(X, Surv.from_arrays(Y["event"], days / unit))
        return model.predict_rmst(ROWS, 9 / unit) * unit

    assert_allclose(rmst(365.25), rmst(1), rtol=1e-5)


@pytest.mark.parametrize("periods", [None, [5]])
def test_an_offset_stretches_time(periods):
    offset = np.sin(np.arange(400))
    stretched = Surv.from_arrays(Y["event"], Y["time"] * np.exp(offset))
    plain = aft(**FLEXIBLE, periods=periods).fit(X, Y)
    moved = aft(**FLEXIBLE, periods=periods).fit(X, stretched, offset)
    assert_allclose(moved.predict(ROWS), plain.predict(ROWS), atol=1e-5)


@pytest.mark.parametrize("n_events", [1, 2, 400])
def test_data_with_one_distinct_time_can_be_fitted(n_events):
    y = Surv.from_arrays(np.arange(400) < n_events, np.full(400, 5.0))
    model = aft(None, baseline="flexible", n_burn=200).fit(X[["noise"]], y)
    risk = 1 - model.predict_survival(X[["noise"]], [5]).mean()
    assert stats.binomtest(n_events, 400, np.clip(risk, 0, 1)).pvalue > FALSE_ALARM


def test_step_functions_start_at_their_true_values():
    visit = Y["time"] // 20 * 20
    model = aft().fit(X, interval_target(visit, visit + 20))
    curve, hazard = (
        model.predict_survival_function(ROWS)[2],
        model.predict_cumulative_hazard_function(ROWS)[2],
    )
    assert curve(20) < 0.5
    assert (curve(0), hazard(0)) == (1, 0)
    assert_array_equal(curve([0, 19, 20]), [1, 1, curve.y[0]])
    assert_array_equal(curve.x, model.unique_times_)
