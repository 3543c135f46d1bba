"""How often intervals for a population, and simultaneous bands, hold the truth.

Each replicate draws patients from the hospitals of one registry. The population's value is that of
many more patients of the same hospitals.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

from benchmarks.common import show
from benchmarks.study.methods import SHORT_CHAINS
from riaft import CausalSurvivalEffect
from riaft.datasets import make_registry_survival

TIMES = np.array([2.0, 4, 6, 9, 12, 18, 24, 30, 36, 48, 60])
DESIGNS = ("lognormal", "surgery", "delayed")


def replicate(design: str, n_rows: int, seed: int) -> dict[str, float]:
    data, everyone = (
        make_registry_survival(design, n_rows=n, random_state=seed) for n in (n_rows, 15_000)
    )
    truth = np.transpose([everyone.true_outcome("survival", time) for time in TIMES])
    study = CausalSurvivalEffect(
        "treatment", "cluster", outcome_params=SHORT_CHAINS, random_state=seed, verbose=False
    ).fit(data.X, data.y)
    fixed, curves = (study.survival_curves(TIMES, population=p) for p in ("sample", "patients"))

    def holds(table: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        lower, upper = (table[end].to_numpy().reshape(values.shape) for end in ("lower", "upper"))
        return (lower <= values) & (values <= upper)

    gaps = curves.differences("a").summary(simultaneous=True)
    return {
        "one time, sample": holds(fixed.summary(), truth).mean(),
        "one time, patients": holds(curves.summary(), truth).mean(),
        "curve, pointwise": holds(curves.summary(), truth).all(axis=1).mean(),
        "curve, simultaneous": holds(curves.summary(simultaneous=True), truth).all(axis=1).mean(),
        "difference, simultaneous": holds(gaps, truth[1:] - truth[0]).all(axis=1).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20, help="for each design")
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=2000)
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    designs = np.repeat(DESIGNS, asked.replicates)
    runs = pd.DataFrame(
        [replicate(d, asked.rows, seed) for seed, d in enumerate(designs, asked.first_seed)],
        designs,
    )
    table = runs.groupby(level=0).mean().T.assign(all=runs.mean(), se=runs.sem())
    show(table.rename_axis("95% interval").reset_index())


if __name__ == "__main__":
    main()
