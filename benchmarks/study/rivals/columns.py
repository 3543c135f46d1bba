"""The columns that the rivals' regressions share."""

import numpy as np
import pandas as pd
from sklearn.preprocessing import StandardScaler

from benchmarks.study.estimands import ARMS


def covariates(X: pd.DataFrame) -> np.ndarray:
    """Standardised linear terms of everything but the treatment and the cluster."""
    return StandardScaler().fit_transform(X.drop(columns=["treatment", "cluster"]).to_numpy(float))


def continuous(linear: np.ndarray) -> np.ndarray:
    """The columns with enough distinct values for a spline."""
    return linear[:, [len(np.unique(column)) > 10 for column in linear.T]]


def cluster_indicators(X: pd.DataFrame) -> np.ndarray:
    return pd.get_dummies(X["cluster"]).to_numpy(float)


def arm_indicators(X: pd.DataFrame, arm: int | None = None) -> np.ndarray:
    """One column an arm: of the treatments received, or with everyone given `arm`."""
    treatment = X["treatment"].to_numpy() if arm is None else np.full(len(X), arm)
    return np.equal.outer(treatment, ARMS).astype(float)
