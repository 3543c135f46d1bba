"""IPW-riCox: a random-intercept Cox model under stabilised inverse-probability weights.

As in the paper, the treatment and the covariates enter linearly and the intercepts are normal.
Departures: the fit is `mixed_cox`, not R's coxme; the weights are those of `weights`; the
intervals, whose form the paper does not give, use a sandwich variance that takes the weights as
known; and log time, which the paper does not estimate, rests on the tails of `standardise`.
"""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from benchmarks.study.rivals import columns
from benchmarks.study.rivals.standardise import proportional_hazards_effects
from benchmarks.study.rivals.weights import inverse_probability_weights


def ipw_cox(data: Bunch, seed: int) -> pd.DataFrame:
    linear, clusters = columns.covariates(data.X), columns.cluster_indicators(data.X)

    def blocks(arm: int | None) -> list[np.ndarray]:
        return [np.c_[columns.arm_indicators(data.X, arm)[:, 1:], linear], clusters]

    arm_sizes = columns.arm_indicators(data.X).sum(axis=0)
    stabilised = inverse_probability_weights(data, seed) @ arm_sizes
    return proportional_hazards_effects(blocks, data.y, stabilised)
