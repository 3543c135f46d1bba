"""What imputing costs, in default fits of the same table: at most four, and twice the memory.

Each fit has a process of its own. The time is the processor's, and the memory is how far the
process's peak rose during the fit.
"""

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from threadpoolctl import threadpool_limits

from benchmarks.common import show
from benchmarks.stored import watched
from riaft import CausalSurvivalEffect
from riaft.datasets import make_registry_survival


def cost(n_rows: int, missing: str) -> tuple[float, float]:
    """Seconds and megabytes."""
    data = make_registry_survival("missing_confounders", n_rows=n_rows, random_state=0)
    study = CausalSurvivalEffect(
        "treatment", "cluster", missing=missing, random_state=0, verbose=False
    )
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with watched() as notes, threadpool_limits(1):
        study.fit(data.X, data.y)
    risen = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    (effect,) = study.effect("risk", 36).summary().itertuples()
    print(
        f"{missing}: risk difference {effect.estimate:.4f} (sd {effect.sd:.4f}), for a true "
        f"{data.true_effect('risk', 36).item():.4f}. Warnings: {notes['warnings'] or 'none'}.",
        flush=True,
    )
    return notes["cpu_seconds"], risen / 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000, help="default: %(default)s")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        routed, imputed = pool.map(cost, [parser.parse_args().rows] * 2, ["route", "impute"])
    each = zip(["CPU, s", "memory, MB"], routed, imputed, strict=True)
    show({"": name, "default": one, "imputed": own, "ratio": own / one} for name, one, own in each)


if __name__ == "__main__":
    main()
