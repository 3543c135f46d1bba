"""Measure what PermutationSelector finds, and how often it selects noise.

Run it with ``python -m benchmarks.selection``. In both designs the cluster and the treatment
affect the outcome, and are kept.
"""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sksurv.util import Surv

from riaft import PermutationSelector, RandomInterceptAFTBART
from riaft.selection import THRESHOLDS, thresholds

N_CLUSTERS = 10
# Rows, real columns, noise columns.
SIGNAL, NOISE = (500, 5, 20), (200, 0, 10)


def simulate(n_rows: int, n_real: int, n_noise: int, rng: np.random.Generator) -> tuple:
    """Friedman's function of the real columns, which come first, with about 20% censoring."""
    cluster, treatment = rng.integers(N_CLUSTERS, size=n_rows), rng.integers(2, size=n_rows)
    real = rng.random((n_real, n_rows))
    log_time = 0.5 * treatment + rng.normal(0, 0.5, N_CLUSTERS)[cluster]
    log_time += rng.normal(0, 0.4, n_rows)
    if n_real:
        a, b, c, d, e = real
        log_time += 2 * np.sin(np.pi * a * b) + 4 * (c - 0.5) ** 2 + 2 * d + e
    limit = rng.normal(log_time.mean() + 1.2 * log_time.std(), log_time.std(), n_rows)

    # The first kinds of noise are those that a free permutation would misjudge.
    noise = [
        treatment + rng.normal(0, 0.3, n_rows),
        rng.normal(size=N_CLUSTERS)[cluster],
        rng.choice(list("abcdef"), n_rows),
        rng.random(n_rows) < 0.3,
        *rng.random((n_noise - 4, n_rows)),
    ]
    X = pd.DataFrame({f"x{j}": column for j, column in enumerate([*real, *noise])})
    y = Surv.from_arrays(log_time <= limit, np.exp(np.minimum(log_time, limit)))
    return X.assign(treatment=treatment, cluster=cluster), y


def replicate(design: tuple[int, int, int], seed: int, n_permutations: int) -> list[dict]:
    """One data set, judged by each threshold from the same fits."""
    rng, n_real = np.random.default_rng([*design, seed]), design[1]
    model = RandomInterceptAFTBART(
        "cluster", n_trees=20, n_chains=1, n_burn=200, n_draws=50, thin=10
    )
    selector = PermutationSelector(
        model, keep=["treatment"], n_permutations=n_permutations, random_state=seed, verbose=False
    ).fit(*simulate(*design, rng))
    tested = ~np.isnan(selector.thresholds_)
    shares, null_shares = selector.shares_[tested], selector.null_shares_[:, tested]
    rows = []
    for rule in THRESHOLDS:
        selected = shares > thresholds(shares, null_shares, rule, selector.alpha)
        real, noise = selected[:n_real], selected[n_real:]
        found = {"real found": real.mean(), "all real found": real.all()} if n_real else {}
        rows.append({"threshold": rule, **found, "noise": noise.mean(), "any noise": noise.any()})
    return rows


def summarise(replicates: list[list[dict]]) -> pd.DataFrame:
    """Each share, with its Monte Carlo standard error over the data sets."""
    table = pd.DataFrame([row for rows in replicates for row in rows]).set_index("threshold")
    groups = table.astype(float).groupby("threshold", sort=False)
    return groups.mean().map("{:.3f}".format) + groups.sem().map(" ({:.3f})".format)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.selection", description=__doc__)
    parser.add_argument("--signal-replicates", type=int, default=12, help="default: %(default)s")
    parser.add_argument("--noise-replicates", type=int, default=70, help="default: %(default)s")
    parser.add_argument("--permutations", type=int, default=19, help="default: %(default)s")
    parser.add_argument("--n-jobs", type=int, default=1, help="default: %(default)s")
    args = parser.parse_args()
    for design, count in (SIGNAL, args.signal_replicates), (NOISE, args.noise_replicates):
        replicates = Parallel(args.n_jobs)(
            delayed(replicate)(design, seed, args.permutations) for seed in range(count)
        )
        print("{} rows, {} real and {} noise columns;".format(*design), count, "data sets")
        print(summarise(replicates).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
