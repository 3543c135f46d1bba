"""Time default studies, and iterations of the paper's model, beside those of an earlier commit.

That commit is built once, under benchmarks/results. Each version runs in processes of its own, on
the same data, and the two take turns. It needs Linux.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from sklearn.utils import Bunch

from benchmarks.common import RESULTS, show
from benchmarks.study.runner import FIRST_REPORTING_SEED
from riaft.datasets import make_clustered_survival, make_registry_survival

COMMIT, ROOT = "3d9a06e", Path(__file__).parents[1]
# Each reads (X, y) from the file that it is given, and prints its figures. Imports are not timed.
PRELUDE = """
import pickle, re, sys, time, warnings
import arviz_stats.base, numpy as np, riaft
warnings.simplefilter("ignore")
X, y = pickle.load(open(sys.argv[1], "rb"))
"""
STUDY = """
start = time.perf_counter()
study = riaft.CausalSurvivalEffect("treatment", "cluster", n_jobs=2, random_state=0, verbose=False)
table = study.fit(X, y).effect("survival", 60).summary()
# Unlike getrusage, this leaves out the peak of the process that started this one.
peak = int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) * 1024 / 1e9
print(time.perf_counter() - start, table["ess"].min(), table["r_hat"].max(), peak)
"""
# This one runs a turn for each line that it is sent. Turns are short, as machines' speeds drift.
ITERATION = """
problem = riaft.RandomInterceptAFTBART("cluster")._set_up(X, y, None)[1]
chain = problem.chain(np.random.Generator(np.random.SFC64(0)))
chain.run(1000)
for _ in sys.stdin:
    start = time.perf_counter()
    chain.run(100)
    print(10 * (time.perf_counter() - start), flush=True)
"""
FIGURES = "seconds", "effective draws", "R-hat", "peak GB"
N_DATA_SETS = {1000: 5, 20_000: 3}


def build_baseline() -> Path:
    folder = RESULTS / COMMIT
    if not (folder / "built").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
        subprocess.run(command, cwd=folder, check=True)
        (folder / "built").touch()
    return folder


@contextmanager
def started(code: str, version: Path, data: Bunch) -> Iterator[subprocess.Popen]:
    with tempfile.NamedTemporaryFile() as file:
        pickle.dump((data.X, data.y), file)
        file.flush()
        with subprocess.Popen(
            [sys.executable, "-c", PRELUDE + code, file.name],
            cwd=version,
            env=os.environ | {"PYTHONPATH": str(version)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            yield process


def study(version: Path, data: Bunch) -> list[float]:
    with started(STUDY, version, data) as process:
        return [float(word) for word in process.stdout.read().split()]


def turn(process: subprocess.Popen) -> float:
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare_iterations(baseline: Path) -> None:
    data = make_clustered_survival(cluster_size=50, censoring=0.4, random_state=0)
    with started(ITERATION, ROOT, data) as ours, started(ITERATION, baseline, data) as theirs:
        now, before = np.transpose([[turn(ours), turn(theirs)] for _ in range(100)])
    figures = {"ms an iteration at 1,000 rows": now, "baseline": before, "speed-up": before / now}
    show([{name: np.median(values) for name, values in figures.items()}])


def compare_studies(baseline: Path, n_rows: int) -> None:
    """On several data sets, since the length of automatic chains varies with them."""
    rows = []
    for seed in range(FIRST_REPORTING_SEED, FIRST_REPORTING_SEED + N_DATA_SETS.get(n_rows, 1)):
        data = make_registry_survival("weibull", n_rows=n_rows, random_state=seed)
        row = {"rows": n_rows, **dict(zip(FIGURES, study(ROOT, data), strict=True))}
        # The baseline takes hours on a million rows.
        if n_rows <= 100_000:
            row["baseline seconds"], row["its effective draws"], *_ = study(baseline, data)
            row["speed-up"] = row["baseline seconds"] / row["seconds"]
        rows.append(row)
    show(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=[1000, 20_000, 100_000, 1_000_000])
    parser.add_argument("--baseline", type=Path, help=f"a built checkout of {COMMIT}")
    arguments = parser.parse_args()
    baseline = arguments.baseline or build_baseline()
    compare_iterations(baseline)
    for n_rows in arguments.rows:
        compare_studies(baseline, n_rows)


if __name__ == "__main__":
    main()
