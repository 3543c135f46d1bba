"""Effective draws a second for average effects, beside bartz and stochtree, on one core.

The data are the paper's design without censoring or clusters. Every sampler gets the same bins,
priors and number of iterations. Times include burn-in, and leave out bartz's compilation.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn.utils import Bunch

from benchmarks.common import seconds, show, use_one_core
from riaft import RandomInterceptAFTBART
from riaft._posterior.summaries import convergence
from riaft._sampling.problems import AFTProblem
from riaft._sampling.runner import Schedule, run_chains, stack_chains
from riaft.datasets import make_clustered_survival

N_CHAINS, SCHEDULE = 2, {"n_burn": 400, "n_draws": 100, "thin": 4}
# A function that fits one chain, and one that gives its draws for rows, (draws, rows).
Sampler = tuple[Callable[..., Any], Callable[..., np.ndarray]]


def fit_riaft(problem: AFTProblem, n_burn: int, n_draws: int, thin: int, seed: int) -> Any:
    seeds = [np.random.SeedSequence(seed)]
    return stack_chains(
        run_chains(problem, Schedule(n_burn, n_draws, thin), seeds, 1, False), problem.design
    )[0][0]


def samplers() -> dict[str, Sampler]:
    from benchmarks import peers

    return {
        "riaft": (fit_riaft, lambda fit, rows: fit.evaluate([rows], np.arange(len(fit)))[:, 0]),
        "bartz": (peers.fit_bartz, lambda fit, rows: peers.bartz_draws(fit, rows.bins)),
        "stochtree": (peers.fit_stochtree, lambda fit, rows: peers.stochtree_draws(fit, rows.bins)),
    }


def measure(sampler: Sampler, data: Bunch, compile_first: bool) -> dict[str, float]:
    fit, draws = sampler
    X = data.X.drop(columns="cluster")
    encoder, problem, *_ = RandomInterceptAFTBART()._set_up(X, data.y, None)
    if compile_first:
        fit(problem, **SCHEDULE, seed=N_CHAINS)
    chains = []
    taken = sum(
        seconds(lambda seed=seed: chains.append(fit(problem, **SCHEDULE, seed=seed)))
        for seed in range(N_CHAINS)
    )

    versions = {arm: encoder.transform(X.assign(treatment=arm)) for arm in (1, 2, 3)}
    arms = {
        arm: np.vstack([draws(chain, rows) for chain in chains]) for arm, rows in versions.items()
    }
    truth = data.true_individual_effect("log_time")
    errors = np.array([arms[a] - arms[b] - truth[a, b].to_numpy() for a, b in truth.columns])
    average = errors.mean(axis=2).T
    ess = gmean(convergence(average, N_CHAINS)["ess"])
    return {
        "seconds": taken,
        "ESS": ess,
        "ESS a second": ess / taken,
        "RMSE, average effects": np.sqrt(np.mean(average.mean(axis=0) ** 2)),
        "RMSE, individual effects": np.sqrt(np.mean(errors.mean(axis=1) ** 2)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--data-sets", type=int, default=3, help="stochtree gets only the first")
    arguments = parser.parse_args()
    use_one_core()
    rows = []
    for seed in range(arguments.data_sets):
        data = make_clustered_survival(
            n_clusters=2,
            cluster_size=arguments.rows // 2,
            cluster_sd=0,
            censoring=0,
            random_state=seed,
        )
        for name, sampler in samplers().items():
            if name != "stochtree" or seed == 0:
                figures = measure(sampler, data, compile_first=(name, seed) == ("bartz", 0))
                rows.append({"data set": seed, "sampler": name, **figures})
    show(rows)
    means = pd.DataFrame(rows).drop(columns="data set").groupby("sampler", sort=False).agg(gmean)
    speed = means["ESS a second"]
    print("Geometric means")
    show(means.assign(**{"times the better peer": speed / speed.drop("riaft").max()}).reset_index())


if __name__ == "__main__":
    main()
