"""riGAPH: a random-intercept generalised additive proportional hazards model.

Each continuous covariate gets a penalised cubic spline, and the smoothness is estimated with the
intercepts' variance. Departures from the paper: it fits mgcv to piecewise exponential data, where
this uses the partial likelihood and Breslow's baseline, which need no copies of the rows; each arm
may shift the covariates' slopes, under a penalty that removes shifts that are not needed; the
intervals use a sandwich variance; and log time rests on the tails of `standardise`.
"""

import numpy as np
import pandas as pd
from sklearn.preprocessing import SplineTransformer
from sklearn.utils import Bunch

from benchmarks.study.rivals import columns
from benchmarks.study.rivals.standardise import proportional_hazards_effects


def gam(data: Bunch, seed: int) -> pd.DataFrame:
    linear, clusters = columns.covariates(data.X), columns.cluster_indicators(data.X)
    smooths = [_curvature_basis(column) for column in columns.continuous(linear).T]

    def blocks(arm: int | None) -> list[np.ndarray]:
        arms = columns.arm_indicators(data.X, arm)
        slopes = (arms[:, :, None] * linear[:, None, :]).reshape(len(arms), -1)
        return [np.c_[arms[:, 1:], linear], clusters, slopes, *smooths]

    return proportional_hazards_effects(blocks, data.y)


def _curvature_basis(values: np.ndarray) -> np.ndarray:
    """A P-spline without its linear part, such that a ridge penalises its second differences."""
    splines = SplineTransformer(n_knots=8).fit_transform(values[:, None])
    basis = splines @ np.linalg.pinv(np.diff(np.eye(splines.shape[1]), n=2, axis=0))
    return basis - basis.mean(axis=0)
