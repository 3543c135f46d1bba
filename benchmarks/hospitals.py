"""Which hospitals does `compare_clusters` flag?

Among twelve simulated hospitals one has old patients and ordinary care, and one has ordinary
patients and poor care. In a real cohort with shuffled labels, no cluster should be flagged.
"""

import warnings

import numpy as np
import pandas as pd

from benchmarks.cohorts import COHORTS
from benchmarks.common import show
from benchmarks.heterogeneity import SHORT_CHAINS, make_case
from benchmarks.study.runner import FIRST_REPORTING_SEED
from riaft import CausalSurvivalEffect, survival_target

N_SEEDS, N_HOSPITALS, SIZE = 20, 12, 150
CHAINS = SHORT_CHAINS | {"n_draws": 150}


def simulate(rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Hospital 0's patients are ten years older. Hospital 1 doubles the hazard, as they do."""
    hospital = np.arange(N_HOSPITALS).repeat(SIZE)
    age = rng.normal(65 + 10 * (hospital == 0), 10)
    arm = rng.random(len(age)) < 1 / (1 + np.exp((age - 65) / 20))
    log_hazard = np.log(2) * ((age - 65) / 10 + (hospital == 1)) - 0.3 * arm
    time, end = rng.exponential(36 * np.exp(-log_hazard)), rng.uniform(12, 60, len(age))
    X = pd.DataFrame({"hospital": hospital, "age": age, "arm": arm})
    return X, survival_target(np.minimum(time, end), time <= end)


def flags(X: pd.DataFrame, y: np.ndarray, cluster: str, horizon: float, seed: int) -> np.ndarray:
    study = CausalSurvivalEffect("arm", cluster, outcome_params=CHAINS, random_state=seed)
    with warnings.catch_warnings(action="ignore"):
        table = study.fit(X, y).compare_clusters("risk", horizon).summary()
    return (table["lower"] * table["upper"] > 0).to_numpy()


def main() -> None:
    rows, cohort = [], COHORTS["dialysis"]
    for seed in range(FIRST_REPORTING_SEED, FIRST_REPORTING_SEED + N_SEEDS):
        rng = np.random.default_rng(seed)
        old, poor, *others = flags(*simulate(rng), "hospital", 24, seed)
        X, y, cluster, _, horizon = make_case(f"placebo:{cohort.name}", seed)
        X[cluster] = rng.permutation(X[cluster])
        shuffled = flags(X, y, str(cluster), horizon, seed)
        found = {"old patients": old, "poor care": poor, "the ten others": np.mean(others)}
        rows.append(found | {f"{cohort.name}, shuffled": shuffled.mean()})
    table = 100 * pd.DataFrame(rows, dtype=float)
    show({"hospitals": list(table), "flagged, %": table.mean(), "±": table.sem()})


if __name__ == "__main__":
    main()
