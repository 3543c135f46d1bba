"""Intervals and convergence figures of draws."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.arguments import check_between
from .._utils.types import Floats

_FEWEST_DRAWS = 8


def interval(draws: NDArray[Any], level: float, axis: int = 0) -> Floats:
    """The equal-tailed interval, with (lower, upper) on a new first axis."""
    tail = (1 - check_between("level", level, 0, 1)) / 2
    return np.quantile(draws, [tail, 1 - tail], axis=axis)


def summarise(draws: NDArray[Any], level: float) -> pd.DataFrame:
    """One row for each column of draws."""
    lower, upper = interval(draws, level)
    mean, sd = draws.mean(axis=0, dtype=np.float64), draws.std(axis=0, dtype=np.float64)
    return pd.DataFrame({"estimate": mean, "sd": sd, "lower": lower, "upper": upper})


def convergence(draws: NDArray[Any], n_chains: int) -> pd.DataFrame:
    """Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021).

    They are NaN for a column that never varies, and for chains too short to judge.
    """
    from arviz_stats.base import array_stats

    values = draws.T.reshape(draws.shape[1], n_chains, -1).astype(np.float64)
    figures = np.full((len(values), 2), np.nan)
    judged = np.isfinite(values).all(axis=(1, 2)) & (values != values[:, :1, :1]).any(axis=(1, 2))
    if values.shape[2] >= _FEWEST_DRAWS and judged.any():
        values, half = values[judged], values.shape[2] // 2
        # R-hat needs two chains, so a single one is compared with itself.
        halves = values if n_chains > 1 else values[:, 0, : 2 * half].reshape(-1, 2, half)
        with np.errstate(divide="ignore", invalid="ignore"):
            figures[judged] = np.column_stack([array_stats.rhat(halves), array_stats.ess(values)])
    return pd.DataFrame(figures, columns=["r_hat", "ess"])
