"""Time a default study and its effects on two cores, with and without periods. It needs Linux.

Each study runs in a process of its own, so that its peak memory is its own. With
--rows 100000 1000000, the second should cost at most 11 times the first, in under 2 GB.
"""

import argparse
import multiprocessing
import re
import time
import warnings
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.common import show
from benchmarks.study.runner import FIRST_REPORTING_SEED
from riaft import CausalSurvivalEffect
from riaft.datasets import make_registry_survival

DESIGNS = "weibull", "early_and_late"


def measure(design: str, n_rows: int) -> dict[str, object]:
    warnings.simplefilter("ignore")
    data = make_registry_survival(design, n_rows=n_rows, random_state=FIRST_REPORTING_SEED)
    start, cpu = time.perf_counter(), time.process_time()
    study = CausalSurvivalEffect("treatment", "cluster", n_jobs=2, random_state=0, verbose=False)
    table = study.fit(data.X, data.y).effect("survival", 60).summary()
    # Unlike getrusage, this leaves out the peak of the process that started this one.
    peak = re.findall("VmHWM:(.*)kB", Path("/proc/self/status").read_text())[0]
    return {
        "design": design,
        "rows": n_rows,
        "periods": len(study.outcome_model_.period_cuts_) + 1,
        "seconds": time.perf_counter() - start,
        "CPU seconds": time.process_time() - cpu,
        "effective draws": table["ess"].min(),
        "peak GB": int(peak) * 1024 / 1e9,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=[1000, 30_000])
    parser.add_argument("--designs", nargs="*", default=DESIGNS)
    args = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        jobs = product(args.designs, args.rows)
        table = pd.DataFrame([pool.apply(measure, job) for job in jobs])
    first = table.groupby("design")["CPU seconds"].transform("first")
    show(table.assign(**{"times the first size": table["CPU seconds"] / first}))


if __name__ == "__main__":
    main()
