"""Check that riaft and bartz give the same posterior, without censoring or clusters.

They share bins and priors. Each difference is set against its Monte Carlo error, which comes from
the spread between independent chains. One gap remains in the priors: bartz caps the depth at 5 and
does not split nodes of under 10 rows.
"""

import numpy as np

from benchmarks.common import problem_of, show
from benchmarks.peers import bartz_draws, fit_bartz
from riaft import RandomInterceptAFTBART
from riaft.datasets import make_clustered_survival

N_CHAINS, N_TREES = 8, 50
SCHEDULE = {"n_burn": 3000, "n_draws": 300, "thin": 20}


def summaries(fitted: np.ndarray, effect: np.ndarray, sigma: float) -> dict[str, float]:
    return {
        "sigma": sigma,
        "effect": effect.mean(),
        "sd of the effect": effect.std(),
        "sd of a row's fit": fitted.std(axis=0).mean(),
        "spread of the fits": fitted.mean(axis=0).std(),
    }


def main() -> None:
    data = make_clustered_survival(cluster_size=25, censoring=0, cluster_sd=0, random_state=0)
    data.X = data.X.drop(columns="cluster")
    problem = problem_of(data, None, n_trees=N_TREES)
    versions = [data.X, data.X.assign(treatment=1), data.X.assign(treatment=2)]
    ours, theirs = [], []
    for seed in range(N_CHAINS):
        model = RandomInterceptAFTBART(n_trees=N_TREES, n_chains=1, random_state=seed, **SCHEDULE)
        fitted, one, two = map(model.fit(data.X, data.y).sample_posterior, versions)
        ours.append(summaries(fitted, (one - two).mean(axis=1), model.sigma_))
        peer = fit_bartz(problem, **SCHEDULE, seed=seed)
        fitted, one, two = (bartz_draws(peer, model._encode(X).bins) for X in versions)
        sigma = float(peer.get_error_sdev().mean())
        theirs.append(summaries(fitted, (one - two).mean(axis=1), sigma))

    rows = []
    for name in ours[0]:
        a, b = (np.array([chain[name] for chain in chains]) for chains in (ours, theirs))
        error = np.sqrt((a.var(ddof=1) + b.var(ddof=1)) / N_CHAINS)
        gap = (a.mean() - b.mean()) / error
        rows.append({"": name, "riaft": a.mean(), "bartz": b.mean(), "error": error, "z": gap})
    show(rows)


if __name__ == "__main__":
    main()
