"""What the study estimates, and the table in which every method answers."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.utils import Bunch

HORIZON = 60.0
HORIZONS = {"rmst": HORIZON, "survival": HORIZON, "log_time": None}
ARMS = (1, 2, 3)
PAIRS = tuple(combinations(ARMS, 2))
KEY = ["estimand", "treatment", "reference"]
COLUMNS = [*KEY, "estimate", "lower", "upper"]
# A method may add these columns.
DIAGNOSTICS = ["sd", "r_hat", "ess", "fit_warning", "chain_warning", "individual_coverage"]


def questions(data: Bunch) -> dict[str, dict[str, Any]]:
    """What is asked of a data set: each effect's name, and the arguments of `effect` for it."""
    papers = {name: {"estimand": name, "horizon": horizon} for name, horizon in HORIZONS.items()}
    return data.get("questions", papers)


def with_truth(estimates: pd.DataFrame, data: Bunch) -> pd.DataFrame:
    """Add the replicate's own true effects to a method's table."""
    truth = {name: data.true_effect(**asked) for name, asked in questions(data).items()}
    keys = estimates[KEY].itertuples(index=False)
    return estimates.filter([*COLUMNS, *DIAGNOSTICS]).assign(
        truth=[truth[name][a, b] for name, a, b in keys]
    )


def curve_weights(times: np.ndarray) -> dict[str, np.ndarray]:
    """Weights that turn a difference of survival curves at `times` into each effect.

    `times` must rise and hold the horizon. Log time also needs them to cover both tails.
    """
    within = times <= HORIZON
    rmst = np.zeros(len(times))
    # The curves agree at time zero, so that point needs no weight.
    rmst[within] = _trapezoid(np.r_[0, times[within]])[1:]
    return {
        "rmst": rmst,
        "survival": (times == HORIZON).astype(float),
        "log_time": _trapezoid(np.log(times)),
    }


def contrasts(
    estimand: str, means: Sequence[float], influence: Sequence[np.ndarray]
) -> pd.DataFrame:
    """Pairwise effects with 95% Wald intervals.

    `means` has a value for each arm, and `influence` the independent terms of its error.
    """
    rows = []
    for a, b in combinations(range(len(ARMS)), 2):
        estimate = means[a] - means[b]
        margin = stats.norm.ppf(0.975) * np.linalg.norm(influence[a] - influence[b])
        rows.append((estimand, ARMS[a], ARMS[b], estimate, estimate - margin, estimate + margin))
    return pd.DataFrame(rows, columns=COLUMNS)


def _trapezoid(points: np.ndarray) -> np.ndarray:
    return np.convolve(np.diff(points), [0.5, 0.5])
