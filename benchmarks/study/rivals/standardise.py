"""Average effects from a proportional hazards model, with delta-method intervals.

Each arm's curve is the mean of the rows' predicted curves. Mean log time needs the whole curve,
which follow-up does not give, so the baseline gets Weibull tails: its log cumulative hazard goes on
linearly in log time, with the slope that it has over the first or the last tenth of the events.
The intervals include the uncertainty of those slopes, but not of the Weibull form.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.study.estimands import ARMS, HORIZON, contrasts, curve_weights
from benchmarks.study.rivals.mixed_cox import MixedCox


def proportional_hazards_effects(
    blocks: Callable[[int | None], list[np.ndarray]],
    y: np.ndarray,
    weight: np.ndarray | None = None,
) -> pd.DataFrame:
    """Fit to `blocks(None)`, and contrast the predictions for `blocks(arm)`."""
    model = MixedCox(blocks(None), y, weight)
    designs = [np.hstack(blocks(arm)) for arm in ARMS]
    log_risk = np.array([Z @ model.coef for Z in designs])
    knots, tail_knots = _knots(y)
    baseline = model.baseline(knots)
    times, spread = _grid(knots, tail_knots, np.log(baseline), log_risk)
    log_baseline = spread @ np.log(baseline)

    weights = curve_weights(times)
    means = {estimand: [] for estimand in weights}
    influence = {estimand: [] for estimand in weights}
    for Z, arm_log_risk in zip(designs, log_risk, strict=True):
        hazard = np.exp(np.add.outer(arm_log_risk, log_baseline).clip(-50, 5))
        survival = np.exp(-hazard)
        slope = -hazard * survival / len(Z)
        curve, curve_slope = survival.mean(axis=0), slope.sum(axis=0)
        for estimand, w in weights.items():
            by_baseline = (curve_slope * w) @ spread / baseline
            means[estimand].append(curve @ w)
            influence[estimand].append(model.influence(slope @ w @ Z, knots, by_baseline))
    tables = [contrasts(estimand, means[estimand], influence[estimand]) for estimand in weights]
    return pd.concat(tables, ignore_index=True)


def _knots(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Event times at which to read the baseline, and which two of them bound the tails."""
    events = y["time"][y["event"]]
    # Dense in the tails, where the events are far apart, but short of the noisy last few.
    edge = special.logit(min(3 / len(events), 0.02))
    levels = special.expit(np.linspace(edge, -edge, 120))
    knots = np.unique(np.quantile(events, levels, method="nearest"))
    return knots, np.searchsorted(knots, np.quantile(events, [0.1, 0.9]))


def _grid(
    knots: np.ndarray, tail_knots: np.ndarray, log_baseline: np.ndarray, log_risk: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Times that cover every row's curve, and the linear map from the knots to them."""
    log_knots, unit = np.log(knots), np.eye(len(knots))
    early, late = (
        (unit[end] - unit[inner]) / (log_knots[end] - log_knots[inner])
        for end, inner in zip((0, -1), tail_knots, strict=True)
    )
    before = max(log_baseline[0] + log_risk.max() + 6, 1) / (early @ log_baseline)
    after = max(3 - log_baseline[-1] - log_risk.min(), 1) / (late @ log_baseline)
    outward = np.linspace(0, 1, 41)[1:] ** 2
    tails = np.exp(np.r_[-before * outward + log_knots[0], after * outward + log_knots[-1]])
    times = np.unique(np.r_[knots, tails, np.linspace(0, HORIZON, 31)[1:]])

    log_times = np.log(times)
    spread = np.column_stack([np.interp(log_times, log_knots, row) for row in unit])
    spread += np.outer((log_times - log_knots[0]).clip(max=0), early)
    spread += np.outer((log_times - log_knots[-1]).clip(min=0), late)
    return times, spread
