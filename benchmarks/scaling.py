"""How an iteration's time grows from 100,000 to a million rows, in 1,500 clusters, on one core."""

from functools import partial

import numpy as np

from benchmarks.common import generator, problem_of, seconds, show, use_one_core
from riaft.datasets import make_clustered_survival

CLUSTERS, CLUSTER_SIZES, N_TREES, BURN, TURNS = 1500, (67, 670), 200, 100, 5


def main() -> None:
    use_one_core()
    chains = {}
    for size in CLUSTER_SIZES:
        data = make_clustered_survival(n_clusters=CLUSTERS, cluster_size=size, random_state=0)
        problem = problem_of(data, n_trees=N_TREES, categorical_features=["treatment"])
        chains[size] = problem.chain(generator(0))
        chains[size].run(BURN)
    lengths = {size: 1340 // size for size in chains}
    turns = np.array(
        [
            [seconds(partial(chains[size].run, n)) / n for size, n in lengths.items()]
            for _ in range(TURNS)
        ]
    )
    show(
        {
            "rows": CLUSTERS * size,
            "leaves a tree": len(chain.save().forests[0].values) / N_TREES,
            "ms": 1000 * np.median(own),
            "growth": np.median(own / turns[:, 0]),
        }
        for (size, chain), own in zip(chains.items(), turns.T, strict=True)
    )


if __name__ == "__main__":
    main()
