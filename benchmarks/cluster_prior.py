"""How each prior estimates the spread between clusters, when it is small or the clusters few."""

from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sksurv.util import Surv

from benchmarks.common import show
from riaft import RandomInterceptAFTBART

CLUSTERS, SPREADS, CLUSTER_SIZE, REPLICATES = (5, 20), (0.05, 0.2, 1.0), 50, 40


def replicate(n_clusters: int, spread: float, seed: int) -> list[dict]:
    rng = np.random.default_rng([n_clusters, seed])
    cluster = np.repeat(np.arange(n_clusters), CLUSTER_SIZE)
    x, noise, limit = rng.normal(size=(3, len(cluster)))
    log_time = np.sin(x) + rng.normal(0, spread, n_clusters)[cluster] + noise
    y = Surv.from_arrays(log_time < limit + 1, np.exp(np.minimum(log_time, limit + 1)))
    rows = []
    for prior in ("inverse-gamma", "half-t"):
        model = RandomInterceptAFTBART(
            1, cluster_prior=prior, n_trees=20, n_chains=1, n_burn=200, random_state=seed
        ).fit(np.column_stack([x, cluster]), y)
        low, high = np.quantile(model._traces()["cluster_sd"].draws, [0.025, 0.975])
        design = {"clusters": n_clusters, "true sd": spread, "prior": prior}
        rows.append({**design, "mean estimate": model.cluster_sd_, "coverage": low < spread < high})
    return rows


if __name__ == "__main__":
    jobs = product(CLUSTERS, SPREADS, range(1000, 1000 + REPLICATES))
    results = Parallel(-1)(delayed(replicate)(*job) for job in jobs)
    table = pd.DataFrame([row for rows in results for row in rows])
    show(table.groupby(["clusters", "true sd", "prior"], as_index=False).mean())
