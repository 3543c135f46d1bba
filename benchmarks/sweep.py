"""Time a whole riaft iteration beside a compiled bartz sweep and a stochtree sweep, on one core.

The model is the paper's, on the paper's design and on a registry design. riaft also imputes
censored times and draws the clusters' intercepts; the peers do neither. riaft and bartz take turns,
so that a change in the machine's speed hits both. The ratio of CPU times is the median over turns.
"""

import argparse
import os
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.bare_pass import BarePass
from benchmarks.common import generator, problem_of, show, use_one_core
from riaft._kernels.loops import supported_forms
from riaft._sampling.problems import AFTProblem
from riaft.datasets import make_clustered_survival, make_registry_survival

# The design, its rows, and columns of noise to add. The first two are timed in every form.
CASES = (
    ("paper", 10_000, 0),
    ("registry", 10_000, 0),
    ("paper", 1_000, 0),
    ("paper", 100_000, 0),
    ("paper", 10_000, 89),
)
TURNS, BURN = 7, 1000


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def problem_for(design: str, n_rows: int, n_noise: int) -> AFTProblem:
    if design == "paper":
        data = make_clustered_survival(cluster_size=n_rows // 20, random_state=0)
    else:
        data = make_registry_survival(n_rows=n_rows, random_state=0)
    noise = generator(0).normal(size=(n_noise, n_rows))
    data.X = data.X.assign(**{f"noise{j}": column for j, column in enumerate(noise)})
    return problem_of(data, categorical_features=["treatment"])


def measure(
    design: str, n_rows: int, n_noise: int, forms: list[str], with_stochtree: bool
) -> list[dict]:
    from benchmarks.peers import BartzChain, fit_stochtree

    problem = problem_for(design, n_rows, n_noise)
    # Trees grow during burn-in and get dearer, so all forms are timed from a settled state.
    settled = problem.chain(generator(0))
    settled.run(BURN)
    chains = {"bartz": BartzChain(problem)}
    for form in forms:
        os.environ["RIAFT_SIMD"] = form
        chains[form] = problem.chain(generator(1))
        chains[form].load(settled.save())
    del os.environ["RIAFT_SIMD"]
    chains["its row passes alone"] = BarePass(settled.save().forests[0], n_rows)

    lengths = {name: (200_000 if name == "bartz" else 2_000_000) // n_rows for name in chains}
    turns = [
        [
            1000 * seconds(partial(chain.run, lengths[name])) / lengths[name]
            for name, chain in chains.items()
        ]
        for _ in range(1 + TURNS)
    ]
    times = dict(zip(chains, np.transpose(turns[1:]), strict=True))
    if with_stochtree:
        # The difference of two runs leaves out the set-up.
        n = 500_000 // n_rows
        short, long = (seconds(partial(fit_stochtree, problem, k, 1, 1, 0)) for k in (n, 2 * n))
        times["stochtree"] = 1000 * (long - short) / n
    return [
        {
            "design": design,
            "rows": n_rows,
            "columns": len(problem.design.kind),
            "sampler": name,
            "ms": np.median(own),
            "times bartz's speed": np.median(times["bartz"] / own),
        }
        for name, own in times.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only 10,000 rows, and no stochtree")
    quick = parser.parse_args().quick
    use_one_core()
    for case in CASES[:2] if quick else CASES:
        forms = supported_forms() if case in CASES[:2] else supported_forms()[:1]
        show(measure(*case, forms, not quick))


if __name__ == "__main__":
    main()
