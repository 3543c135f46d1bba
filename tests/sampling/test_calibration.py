"""The censored log-normal fits, and the priors that they set, against scipy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from riaft._inputs import Encoder
from riaft._sampling import lognormal
from riaft._sampling.calibration import calibrate
from riaft._sampling.design import Design
from riaft._sampling.priors import ErrorPrior, leaf_sd


def censor(time, kinds, rng):
    """Bounds on each log time. The kinds are exact (e), right (r), left (l) and interval (i)."""
    kind, limit = rng.choice(list(kinds), len(time)), rng.normal(1, 1, len(time))
    lower, upper = time.copy(), time.copy()
    right, left, grid = (kind == "r") & (time > limit), (kind == "l") & (time < limit), kind == "i"
    lower[right], upper[right] = limit[right], np.inf
    lower[left], upper[left] = -np.inf, limit[left]
    lower[grid], upper[grid] = np.floor(time[grid]), np.floor(time[grid]) + 1
    return lower, upper


def regression_by_scipy(design, lower, upper):
    """Coefficients and scale, from the textbook likelihood and numerical derivatives."""
    exact = lower == upper

    def loss(parameters):
        mean, scale = design @ parameters[:-1], np.exp(parameters[-1])
        mass = stats.norm.cdf(upper, mean, scale) - stats.norm.cdf(lower, mean, scale)
        return -np.log(np.where(exact, stats.norm.pdf(lower, mean, scale), mass)).mean()

    coefficients = np.linalg.lstsq(design[exact], lower[exact])[0]
    start = np.r_[coefficients, np.log(np.std(lower[exact] - design[exact] @ coefficients))]
    best = optimize.minimize(loss, start, method="BFGS").x
    return best[:-1], np.exp(best[-1])


@pytest.mark.parametrize("kinds", ["e", "r", "l", "i", "erli"])
def test_intercept_only_fit_matches_scipy(kinds):
    rng = np.random.default_rng(0)
    lower, upper = censor(rng.normal(1.5, 0.8, 200), kinds, rng)
    mean, scale = stats.norm.fit(stats.CensoredData.interval_censored(lower, upper))
    fit = lognormal.fit_lognormal(np.ones((200, 1)), lower, upper)
    assert_allclose([*fit.coefficients, fit.scale], [mean, scale], atol=1e-3)


def test_regression_matches_scipy():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(300), rng.normal(size=(300, 2))])
    lower, upper = censor(rng.normal(design @ [1, 0.7, -0.4], 0.6), "erli", rng)
    fit = lognormal.fit_lognormal(design, lower, upper)
    assert_allclose(np.hstack(fit), np.hstack(regression_by_scipy(design, lower, upper)), atol=1e-3)


def test_equal_times_get_the_smallest_scale():
    fit = lognormal.fit_lognormal(np.ones((9, 1)), np.full(9, 2.0), np.full(9, 2.0))
    assert_allclose(np.hstack(fit), [2, lognormal.SMALLEST_SCALE], rtol=1e-4)


def calibration_of(X, lower, upper, cluster=None):
    encoder = Encoder.fit(X, cluster=cluster)
    design = Design.build(encoder, encoder.transform(X))
    return calibrate(encoder, design, lower[design.order], upper[design.order])


def test_calibration_takes_its_scales_from_the_two_fits():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"flag": rng.integers(2, size=300), "arm": rng.choice(list("abc"), 300)})
    design = np.column_stack([np.ones(300), X.flag, X.arm == "b", X.arm == "c"])
    X["site"] = rng.integers(3, size=300)
    time = rng.normal(design @ [0, 1.5, 1, -1] + 0.4 * X.site, 0.5)
    lower, upper = censor(time, "er", rng)
    found = calibration_of(X, lower, upper, "site")

    (intercept,), total_sd = regression_by_scipy(design[:, :1], lower, upper)
    coefficients, residual_sd = regression_by_scipy(design, lower, upper)
    assert_allclose(found[:3], [intercept, total_sd, residual_sd], atol=1e-3)
    fitted = design @ coefficients
    residuals = pd.Series(np.clip(fitted, lower, upper) - fitted)
    assert_allclose(found.cluster_means, residuals.groupby(X.site).mean(), atol=2e-3)


@pytest.mark.parametrize("n_columns", [1, 30], ids=["constant", "more columns than events"])
def test_without_a_linear_fit_the_total_scale_serves(n_columns):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20, n_columns)) * (n_columns > 1)
    time = rng.normal(size=20)
    found = calibration_of(X, time, time)
    assert found.residual_sd == found.total_sd == pytest.approx(time.std(), abs=1e-3)


def test_sigma_is_below_the_linear_fit_with_chance_nine_tenths():
    prior = ErrorPrior.calibrate(total_sd=2.0, residual_sd=0.7, mixture=False)
    variance = stats.invgamma(prior.variance_shape, scale=prior.variance_scale)
    assert variance.cdf(0.7**2) == pytest.approx(0.9)
    assert prior.variance_shape == 3 / 2


def test_the_half_range_is_k_standard_deviations_of_the_forest():
    assert 2.5 * np.sqrt(200 * leaf_sd(3.0, 2.5, 200) ** 2) == pytest.approx(3.0)


def test_one_missing_value_leaves_a_two_valued_column_in_the_linear_fit():
    rng = np.random.default_rng(0)
    x = (np.arange(300) % 2).astype(float)
    log_time = 3 * x + rng.normal(0, 0.3, 300)
    scales = []
    for X in pd.DataFrame({"x": x}), pd.DataFrame({"x": np.r_[np.nan, x[1:]]}):
        encoder = Encoder.fit(X)
        design = Design.build(encoder, encoder.transform(X))
        scales.append(calibrate(encoder, design, log_time, log_time).residual_sd)
    assert scales[1] == pytest.approx(scales[0], rel=0.01)
    assert scales[0] == pytest.approx(0.3, rel=0.15)


def test_the_sample_of_large_data_does_not_follow_the_order_within_clusters():
    n = 40_000
    log_time = np.sort(np.random.default_rng(0).normal(size=(n // 2, 2)), axis=1).ravel()
    X = pd.DataFrame({"pair": np.arange(n) // 2, "x": np.random.default_rng(1).normal(size=n)})
    # Each pair's earlier time has a standard deviation of 0.83.
    found = calibration_of(X, log_time, log_time, "pair")
    assert found.residual_sd == pytest.approx(1, abs=4 / np.sqrt(n))
