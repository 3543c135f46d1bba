"""DR-riAH: a doubly robust estimator on a random-intercept additive hazards model.

The outcome model is Aalen's, linear in the treatment and the covariates, with coefficients and
cluster intercepts that vary over time. Departures from the paper:

- Its formula is for two arms and has a sign slip. This is the standard augmented
  inverse-probability form for each arm, with weights that sum to one.
- It meets censoring with Kaplan–Meier. This weights by a shrunken Cox model of censoring and adds
  the censoring augmentation, so it also holds when censoring depends on covariates.
- It uses R's timereg. Here the coefficients are constant within about 50 intervals, which makes
  each a small least-squares problem.
- The intervals come from the influence function, with both sets of weights taken as known.

It gives no log-time effect: neither the weights nor the model reach past the end of follow-up.
"""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch
from sksurv.util import Surv

from benchmarks.study.estimands import ARMS, HORIZON, contrasts, curve_weights
from benchmarks.study.rivals import columns
from benchmarks.study.rivals.mixed_cox import MixedCox
from benchmarks.study.rivals.weights import inverse_probability_weights


def dr_additive(data: Bunch, seed: int) -> pd.DataFrame:
    X, y = data.X, data.y
    linear, clusters = columns.covariates(X), columns.cluster_indicators(X)
    received = columns.arm_indicators(X)
    early = np.quantile(y["time"].clip(max=HORIZON), np.linspace(0, 1, 21)[1:])
    times = np.unique(np.r_[early, np.linspace(0, HORIZON, 31)[1:]])
    coef = fit_additive_hazards(np.c_[received, linear], clusters, y, times)

    def cumulative_hazard(arm: int | None) -> np.ndarray:
        hazard = np.c_[columns.arm_indicators(X, arm), linear, clusters] @ coef
        # An additive hazard can be negative, but a survival curve cannot rise.
        return np.maximum.accumulate(hazard.clip(min=0), axis=1)

    fitted = cumulative_hazard(None)
    censoring_blocks = [np.empty((len(X), 0)), np.c_[received, linear], clusters]
    residual = _completed_curves(y, times, fitted, censoring_blocks) - np.exp(-fitted)
    curves = np.array([np.exp(-cumulative_hazard(arm)).mean(axis=0) for arm in ARMS])
    weights = inverse_probability_weights(data, seed).T

    tables = []
    for estimand in ("rmst", "survival"):
        w = curve_weights(times)[estimand]
        correction = weights @ residual @ w
        influence = weights * (residual @ w - correction[:, None])
        tables.append(contrasts(estimand, curves @ w + correction, influence))
    return pd.concat(tables, ignore_index=True)


def fit_additive_hazards(
    fixed: np.ndarray, clusters: np.ndarray, y: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Cumulative coefficients, with one row a column of the design and one column a time."""
    Z = np.c_[fixed, clusters]
    random = np.arange(Z.shape[1]) >= fixed.shape[1]
    increments = np.zeros((Z.shape[1], len(times)))
    for j, (start, stop) in enumerate(zip(np.r_[0, times[:-1]], times, strict=True)):
        at_risk = y["time"] > start
        exposure = ((y["time"][at_risk] - start) / (stop - start)).clip(max=1)
        died = y["event"][at_risk] & (y["time"][at_risk] <= stop)
        if died.any():
            rows = Z[at_risk]
            gram = (rows.T * exposure) @ rows
            increments[:, j] = _shrink(gram, died @ rows, died.sum() / exposure.sum(), random)
    return increments.cumsum(axis=1)


def _shrink(gram: np.ndarray, moment: np.ndarray, noise: float, random: np.ndarray) -> np.ndarray:
    """Least squares, with the `random` coefficients' variance estimated by Fellner–Schall."""
    ridge = 1.0
    for _ in range(10):
        # One patient's worth of ridge on the fixed part steadies the last, nearly empty intervals.
        inverse = np.linalg.inv(gram + np.diag(np.where(random, ridge, 1.0)))
        coef = inverse @ moment
        freedom = (1 - ridge * np.diag(inverse)[random]).sum()
        ridge = np.clip(noise * freedom / max(coef[random] @ coef[random], 1e-12), 1e-2, 1e6)
    return coef


def _completed_curves(
    y: np.ndarray, times: np.ndarray, hazard: np.ndarray, blocks: list[np.ndarray]
) -> np.ndarray:
    """Stand-ins for 1(T > t), unbiased if the censoring model or the outcome model is right."""
    alive = y["time"][:, None] > times
    if y["event"].all():
        return alive.astype(float)
    model = MixedCox(blocks, Surv.from_arrays(~y["event"], y["time"]))
    followed = np.minimum(y["time"][:, None], times)
    inverse_weight = np.exp(
        np.exp(np.hstack(blocks) @ model.coef)[:, None] * model.baseline(followed)
    )

    # The censoring martingale, integrated against the inverse weight.
    martingale = 1 - (alive | y["event"][:, None]) * inverse_weight
    steps = np.diff(martingale, axis=1, prepend=0)
    half_survival = np.exp(-np.diff(hazard, axis=1, prepend=0) / 2)
    curves, carried = alive * inverse_weight, np.zeros(len(y))
    for j in range(len(times)):
        # Each interval's step is placed at its middle, and then decays as the model's curve does.
        carried = (carried * half_survival[:, j] + steps[:, j]) * half_survival[:, j]
        curves[:, j] += carried
    return curves
