"""The loops over the normal distribution, in each vector form, against scipy."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad, quad_vec
from scipy.special import log_ndtr, ndtr

from riaft._kernels import loops
from riaft._kernels.mixtures import mixture_curves
from tests.monte_carlo import assert_zero_means


def curves(location, scale, weight, log_times, restricted_mean, means=(0.0,)):
    """Components that differ only in their means share the weight equally."""
    mean = np.tile(means, (len(location), 1))
    share = weight[:, None] * np.ones_like(mean) / len(means)
    scales = scale[:, None].repeat(len(means), axis=1)
    return mixture_curves(location, share, mean, scales, log_times[None], restricted_mean)


@pytest.mark.parametrize("restricted_mean", [False, True])
@pytest.mark.parametrize(("n_rows", "n_scales"), [(1, 1), (7, 7), (16, 1), (37, 37), (4099, 4099)])
def test_curves_match_the_closed_form(form, restricted_mean, n_rows, n_scales):
    rng = np.random.default_rng(n_rows)
    location = rng.normal(0, 3, (3, n_rows)).astype(np.float32)
    scale = np.exp(rng.uniform(-3, 2.5, (3, n_scales))).astype(np.float32)
    weight, log_times = np.array([1, 0.25, 0.7]), np.array([-30, -2.5, 0, 1.25, 8, 30])
    sd = scale[:, None].astype(float)
    z = (log_times[:, None] - location[:, None]) / sd
    expected = ndtr(-z) + restricted_mean * np.exp(sd * (sd / 2 - z) + log_ndtr(z - sd))
    expected *= weight[:, None, None]
    arguments = location, scale, weight, log_times, restricted_mean
    # The tolerance is relative, so that the far tail counts too.
    assert_allclose(curves(*arguments), expected, rtol=5e-5, atol=1e-25)
    later = curves(location, scale, weight, log_times - 1, restricted_mean)
    assert_allclose(curves(*arguments, means=(0.0, 1.0)), (expected + later) / 2, atol=2e-6)


@pytest.mark.parametrize(("mean", "sd"), [(0.5, 1), (3, 0.25), (-1, 2.5)])
def test_restricted_mean_is_the_area_under_the_curve(form, mean, sd):
    area, _ = quad(lambda t: ndtr((mean - np.log(t)) / sd), 0, 12)
    share = curves(np.float32([[mean]]), np.float32([[sd]]), np.ones(1), np.log([12.0]), True)
    assert 12 * share.item() == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize("restricted_mean", [False, True])
def test_curves_run_from_one_to_zero(form, restricted_mean):
    ones = np.ones((1, 1), np.float32)
    found = curves(ones, ones, np.ones(1), np.array([-np.inf, np.inf]), restricted_mean)
    assert_array_equal(found.ravel(), [1, 0])


def test_curves_refuse_shapes_that_do_not_match():
    ones = np.ones((2, 5), np.float32)
    with pytest.raises(ValueError, match="shapes"):
        curves(ones, ones[:, :3], np.ones(2), np.zeros(1), False)


@cache
def probit_case(n_classes):
    """Means (classes, rows) that run from all equal to far apart, and their probabilities."""
    means = (
        np.random.default_rng(n_classes).normal(size=(n_classes, 37)) * np.linspace(0, 2, 37) ** 2
    )
    means = (means + 3).astype(np.float32)

    def integrand(utility):
        z = utility - means.astype(float)
        below = log_ndtr(z)
        return np.exp(below.sum(axis=0) - below - z * z / 2) / np.sqrt(2 * np.pi)

    return means, quad_vec(integrand, -20, 26, epsabs=1e-8)[0]


@pytest.mark.parametrize("n_classes", range(2, 16))
def test_probit_matches_adaptive_quadrature(form, n_classes):
    means, expected = probit_case(n_classes)
    found = loops.probit_probabilities(np.stack([means, means[::-1]]))
    assert_allclose(found, [expected, expected[::-1]], rtol=0, atol=1e-4)
    assert_allclose(found.sum(axis=1), 1, atol=1e-6)


@pytest.mark.parametrize("n_classes", [2, 3, 6, 15])
def test_probit_matches_simulation(form, n_classes):
    rng = np.random.default_rng(0)
    means = rng.normal(0, 0.5, n_classes).astype(np.float32)
    winners = rng.normal(means, 1, (100_000, n_classes)).argmax(axis=1)
    found = loops.probit_probabilities(means.reshape(1, -1, 1)).ravel()
    assert_zero_means({j: (winners == j) - p for j, p in enumerate(found)})


def test_probit_stays_positive_for_hopeless_classes(form):
    found = loops.probit_probabilities(np.float32([[[0], [-50], [1e4]]])).ravel()
    assert np.all(found > 0)
    assert_allclose(found, [0, 0, 1], atol=1e-7)


def test_an_unknown_form_is_refused(monkeypatch):
    monkeypatch.setenv("RIAFT_SIMD", "mmx")
    with pytest.raises(ValueError, match=r"'mmx'.*portable"):
        loops.chosen_form()
