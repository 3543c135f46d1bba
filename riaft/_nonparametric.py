"""Classical summaries of survival data, which need no model: Kaplan–Meier and concordance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sksurv.metrics import concordance_index_censored
from sksurv.nonparametric import kaplan_meier_estimator

from ._inputs import Target
from ._utils.types import Floats

_TIED = 1e-8


def kaplan_meier_by_arm(target: Target, arms: Sequence[Any], codes: NDArray[Any]) -> pd.DataFrame:
    """The columns treatment, time and survival. Each curve starts at (0, 1)."""
    event, time = target.as_right_censored()
    curves = []
    for code, arm in enumerate(arms):
        times, survival = kaplan_meier_estimator(event[codes == code], time[codes == code])
        curve = {"treatment": arm, "time": np.r_[0, times], "survival": np.r_[1, survival]}
        curves.append(pd.DataFrame(curve))
    return pd.concat(curves, ignore_index=True)


def concordance(target: Target, risk: Floats, weight: Floats | None) -> float:
    """The share of pairs with a known order of events in which the earlier has the higher risk.

    A pair weighs the product of its rows' weights.
    """
    if weight is None and target.is_right_censored_only:
        return float(concordance_index_censored(*target.as_right_censored(), risk, _TIED)[0])

    lower, upper = target.lower, target.upper
    if target.is_right_censored_only:
        event, lower = target.as_right_censored()
        upper = np.where(event, lower, np.inf)
    exact = lower == upper
    # An event at t comes before an interval that opens at t, but ties with another event at t.
    order = np.lexsort((~exact, lower))
    lower, upper, risk, exact = lower[order], upper[order], risk[order], exact[order]
    weight = np.ones(len(risk)) if weight is None else weight[order]
    ties = np.searchsorted(lower[exact], upper, "right") - np.searchsorted(lower[exact], upper)
    first_later = np.searchsorted(lower, upper) + ties

    agreeing = comparable = 0.0
    for row in np.flatnonzero(first_later < len(risk)):
        later = slice(first_later[row], None)
        gap = risk[row] - risk[later]
        agreeing += weight[row] * (weight[later] @ np.where(abs(gap) <= _TIED, 0.5, gap > 0))
        comparable += weight[row] * weight[later].sum()
    if comparable == 0:
        raise ValueError("Concordance is undefined: no two rows have a known order of events.")
    return float(agreeing / comparable)
