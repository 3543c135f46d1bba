"""How far curves from rounded times lie from those from the exact times.

The default study is fitted to both. A gap is read in each arm, at the grid's points up to five
years, in posterior standard deviations of the exact fit. A number after the command replaces the
six seeds.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import show
from riaft import CausalSurvivalEffect, survival_target
from riaft.exceptions import ConvergenceWarning

ROWS, STEPS = 1500, (1, 3, 12)
CHAINS = {"n_chains": 2, "n_draws": 150, "thin": 3}


def cohort(seed: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """A confounded registry, with its times of death and of censoring, in months.

    Under odd seeds, severity stops mattering after a year, so the model needs periods.
    """
    rng = np.random.default_rng(seed)
    severity = rng.normal(size=ROWS)
    treated = rng.random(ROWS) < 1 / (1 + np.exp(0.8 * severity))
    X = pd.DataFrame({"arm": treated, "site": rng.integers(12, size=ROWS), "severity": severity})
    time = rng.exponential(40 * np.exp(-0.7 * severity) / np.where(treated, 0.6, 1))
    if seed % 2:
        time = np.where(time < 12, time, 12 + (time - 12) * np.exp(0.7 * severity))
    return X, time, rng.uniform(24, 120, ROWS)


def records(time: np.ndarray, end: np.ndarray, step: int) -> Iterator[tuple[str, str, str, Any]]:
    """The rounding, what was done to the events and to the censoring, and the outcome."""
    down, up = time // step * step, np.ceil(time / step) * step
    for rounding, events, censoring, recorded, is_event, last in [
        ("down", "completed", "on the grid", down, time <= end, end // step * step),
        ("down", "completed", "exact", down, time <= end, end),
        ("up", "at visits", "on the grid", up, up <= end, end // step * step),
        ("up", "at visits", "exact", up, up <= end, end),
        # No visit finds these: an event counts even if follow-up ended before the step did.
        ("up", "rounded afterwards", "on the grid", up, time <= end, np.ceil(end / step) * step),
        ("up", "rounded afterwards", "exact", up, time <= end, end),
    ]:
        y = survival_target(np.where(is_event, recorded, last), is_event, rounding=rounding)
        yield rounding, events, censoring, y


def curves(X: pd.DataFrame, y: Any, seed: int) -> pd.DataFrame:
    study = CausalSurvivalEffect(
        "arm", "site", outcome_params=CHAINS, random_state=seed, verbose=False
    )
    return study.fit(X, y).outcomes("survival", list(range(1, 61))).summary()


def main(n_seeds: int) -> None:
    # Sixty horizons at once would need longer chains for their intervals, but not for their means.
    warnings.simplefilter("ignore", ConvergenceWarning)
    tables = []
    for seed in range(100, 100 + n_seeds):
        X, time, end = cohort(seed)
        exact = curves(X, survival_target(np.minimum(time, end), time <= end), seed)
        for step in STEPS:
            fitted: dict[bytes, pd.DataFrame] = {}
            for rounding, events, censoring, y in records(time, end, step):
                # Some records mean the same, and need one fit between them.
                meaning = np.r_[y["lower"], y["upper"]].tobytes()
                found = fitted[meaning] = (
                    fitted[meaning] if meaning in fitted else curves(X, y, seed)
                )
                gaps = (found["estimate"] - exact["estimate"]) / exact["sd"]
                names = {
                    "rounding": rounding,
                    "events": events,
                    "censoring": censoring,
                    "months": step,
                }
                tables.append(pd.DataFrame(names | {"gap": gaps[exact["horizon"] % step == 0]}))
    by_record = pd.concat(tables).groupby(list(names), sort=False)["gap"]
    summary = by_record.agg(
        mean="mean", largest=lambda gaps: gaps.abs().max(), within_1=lambda g: np.mean(abs(g) < 1)
    )
    show(summary.sort_index().reset_index())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 6)
