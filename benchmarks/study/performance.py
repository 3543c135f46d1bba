"""Bias, error and coverage over replicates."""

import numpy as np
import pandas as pd

from benchmarks.study.estimands import KEY

CELL = ["design", "method", *KEY]


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """One row for each design, method, estimand and pair. `_se` marks a Monte Carlo error."""
    if not np.isfinite(results[["estimate", "lower", "upper"]]).all(axis=None):
        raise ValueError("Some estimates are not finite, and averages would hide them.")
    error = results["estimate"] - results["truth"]
    cells = results.assign(
        error=error,
        squared=error**2,
        covered=results["truth"].between(results["lower"], results["upper"]),
        width=results["upper"] - results["lower"],
    ).groupby(CELL)
    n, coverage = cells.size(), cells["covered"].mean()
    return pd.DataFrame(
        {
            "replicates": n,
            "truth": cells["truth"].mean(),
            "bias": cells["error"].mean(),
            "bias_se": cells["error"].sem(),
            "rmse": np.sqrt(cells["squared"].mean()),
            "coverage": coverage,
            "coverage_se": np.sqrt(coverage * (1 - coverage) / n),
            "width": cells["width"].mean(),
            **({"sd": cells["sd"].mean()} if "sd" in results else {}),
        }
    )
