"""Data on which each rival's own model is right, to show that none is a straw man."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.utils import Bunch
from threadpoolctl import threadpool_limits

from benchmarks.study.estimands import ARMS, with_truth
from benchmarks.study.methods import METHODS
from riaft.datasets._distributions import Weibull
from riaft.datasets._mechanisms import assign, censor, logit_propensity
from riaft.datasets._truth import Truth, bundle

N_CLUSTERS = 10


def make_own_data(rival: str, seed: int, n_rows: int = 2000) -> Bunch:
    """Confounded, clustered data from the rival's model. 25% are censored, depending on x1."""
    rng = np.random.default_rng(seed)
    x1, x2 = rng.uniform(-1.5, 1.5, size=(2, n_rows, 1))
    x3 = rng.binomial(1, 0.5, size=(n_rows, 1))
    cluster = np.arange(n_rows) % N_CLUSTERS
    intercepts = rng.normal(size=N_CLUSTERS)
    b = intercepts[cluster, None]
    propensity = logit_propensity(
        [0.7, 0.3] + x1 * [0.7, -0.3] + x2 * [0.4, 0.4] + x3 * [0.5, -0.3] + 0.3 * b
    )
    arm = assign(propensity, rng)

    if rival == "DR-riAH":
        rate = 0.022 + np.array([0, 0.015, 0.006]) + 0.006 * x1 + 0.003 * x2 + 0.01 * x3
        times = Weibull(-np.log(rate + 0.005 * np.tanh(b)), 1.0)
    else:
        shape = np.sin(2 * x1) + 0.8 * (x2**2 - 0.75) if rival == "riGAPH" else 0.4 * x2
        log_risk = np.array([0, 0.7, 0.3]) + 0.7 * x1 + shape + 0.5 * x3 + 0.7 * b
        times = Weibull(np.log(50) - log_risk / 1.5, 1 / 1.5)
    y = censor(times.sample_log_time(rng)[np.arange(n_rows), arm], 0.25, rng, 0.4 * x1.ravel())

    X = pd.DataFrame(np.c_[x1, x2, x3], columns=["x1", "x2", "x3"])
    X = X.assign(treatment=np.take(ARMS, arm), cluster=cluster)
    return bundle(X, y, Truth(times, ARMS), propensity, pd.Series(intercepts))


def check(rivals: Sequence[str], seeds: range, n_rows: int, n_jobs: int = 1) -> pd.DataFrame:
    """Each rival's estimates on its own data, beside the truth."""
    jobs = (delayed(_replicate)(rival, seed, n_rows) for rival in rivals for seed in seeds)
    return pd.concat(Parallel(n_jobs)(jobs), ignore_index=True)


def _replicate(rival: str, seed: int, n_rows: int) -> pd.DataFrame:
    data = make_own_data(rival, seed, n_rows)
    with threadpool_limits(1):
        estimates = METHODS[rival](data, seed)
    return with_truth(estimates, data).assign(design="own model", method=rival, seed=seed)
