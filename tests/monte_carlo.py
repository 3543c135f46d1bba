"""Tolerances from Monte Carlo error."""

import numpy as np
from scipy import stats

# The chance that a correct sampler fails one test. For a single mean it is 3.9 standard errors.
FALSE_ALARM = 1e-4


def assert_zero_means(samples, least_error=None):
    """Test each entry of {name: independent values}, sharing FALSE_ALARM among them.

    `least_error` gives floors for the standard errors, which keep skewed counts from alarming.
    """
    failures = []
    for name, values in samples.items():
        error = np.std(values, ddof=1) / np.sqrt(len(values))
        score = np.mean(values) / max(error, least_error[name] if least_error else 0)
        if not abs(score) < stats.t.isf(FALSE_ALARM / 2 / len(samples), len(values) - 1):
            failures.append((round(float(score), 1), str(name)))
    failures.sort(key=lambda failure: -abs(failure[0]))
    assert not failures, f"{len(failures)} of {len(samples)} are off, in errors: {failures[:5]}"
