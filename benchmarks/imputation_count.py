"""How much coverage is lost by pooling only so many imputations, on exploring seeds.

Each study has many. The interval from a few of them is set against the draws of all the others,
which stand for the exact posterior. Counting misses of the truth would take thousands of seeds to
tell 94% from 95%.
"""

import numpy as np

from benchmarks.common import show
from benchmarks.imputation import DESIGNS, cohort, fit
from riaft._utils.warnings import silenced

MANY, COUNTS, SEEDS = 40, (2, 3, 5, 10, 20), range(1)


def main() -> None:
    generator, rows = np.random.default_rng(0), []
    for design in DESIGNS[:2]:
        covered, shares = {count: [] for count in COUNTS}, []
        for seed in SEEDS:
            X, y, horizons, _ = cohort(design, seed)
            with silenced():
                params = {"n_chains": 1, "n_burn": 150, "n_draws": 100, "thin": 3}
                study = fit(X, y, seed, params, missing="impute", n_imputations=MANY)
                effects = study.effect("risk", horizons)
            shares.append(effects.convergence["missing_share"].mean())
            draws = effects.draws.reshape(MANY, -1, len(horizons))
            for count in np.repeat(COUNTS, 200):
                few, rest = np.split(generator.permutation(draws), [count])
                lower, upper = np.quantile(few, [0.025, 0.975], axis=(0, 1))
                covered[count].append(np.mean((lower < rest) & (rest < upper)))
        figures = {f"{count}, %": 100 * np.mean(own) for count, own in covered.items()}
        rows.append({"design": design, "missing share": np.mean(shares), **figures})
    show(rows)


if __name__ == "__main__":
    main()
