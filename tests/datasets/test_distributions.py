import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from riaft.datasets._distributions import LogNormal, Weibull

CASES = [
    pytest.param(family(np.array([[location]]), scale), reference, id=f"{family.__name__}-{scale}")
    for location, scale in [(1.0, 0.5), (5.0, 0.9), (3.0, 2.0)]
    for family, reference in [
        (Weibull, stats.weibull_min(1 / scale, scale=np.exp(location))),
        (LogNormal, stats.lognorm(scale, scale=np.exp(location))),
    ]
]


@pytest.mark.parametrize(("times", "reference"), CASES)
def test_closed_forms_match_scipy(times, reference):
    assert_allclose(np.exp(times.log_median()), reference.median())
    assert_allclose(np.exp(times.log_mean()), reference.mean())
    assert_allclose(times.survival(60), reference.sf(60))
    assert_allclose(times.rmst(60), integrate.quad(reference.sf, 0, 60)[0], rtol=1e-6)
    mean_log = integrate.quad(lambda level: np.log(reference.ppf(level)), 0, 1)[0]
    assert_allclose(times.log_time(), mean_log, rtol=1e-6)


@pytest.mark.parametrize(("times", "reference"), CASES)
def test_samples_follow_the_distribution(times, reference):
    many = type(times)(np.repeat(times.location, 5000, axis=0), times.scale)
    sample = np.exp(many.sample_log_time(np.random.default_rng(0))).ravel()
    assert stats.kstest(sample, reference.cdf).pvalue > 1e-3


@pytest.mark.parametrize("family", [Weibull, LogNormal])
@pytest.mark.parametrize("scale", [0.02, 0.5, 10.0])
def test_extreme_locations_reach_their_limits(family, scale):
    times = family(np.array([[-2000.0], [2000.0]]), scale)
    assert_allclose(times.survival(60).ravel(), [0, 1])
    assert_allclose(times.rmst(60).ravel(), [0, 60])
