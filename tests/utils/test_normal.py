import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from riaft._utils.normal import log_normal_mass


@pytest.mark.parametrize(
    ("low", "high"), [(-1, 2), (30, 31), (-31, -30), (8, 8.001), (35, np.inf), (-np.inf, np.inf)]
)
def test_log_normal_mass_matches_quadrature_in_both_tails(low, high):
    nearest = np.clip(0, low, high)
    area, _ = integrate.quad(lambda z: np.exp((nearest**2 - z * z) / 2), low, high)
    expected = np.log(area) + stats.norm.logpdf(nearest)
    found = log_normal_mass(np.array([low], float), np.array([high], float))
    assert_allclose(found, expected, rtol=1e-8, atol=1e-8)
