"""Unadjusted survival curves, to set beside the posterior ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sksurv.nonparametric import kaplan_meier_estimator

from .._inputs import Target


def kaplan_meier_by_arm(target: Target, arms: Sequence[Any], codes: NDArray[Any]) -> pd.DataFrame:
    """The columns treatment, time and survival. Each curve starts at (0, 1)."""
    event, time = target.as_right_censored()
    curves = []
    for code, arm in enumerate(arms):
        times, survival = kaplan_meier_estimator(event[codes == code], time[codes == code])
        curve = {"treatment": arm, "time": np.r_[0, times], "survival": np.r_[1, survival]}
        curves.append(pd.DataFrame(curve))
    return pd.concat(curves, ignore_index=True)
