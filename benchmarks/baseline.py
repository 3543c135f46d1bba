"""Time default studies, and iterations of the paper's model, beside those of an earlier commit.

That commit is built once, under benchmarks/results. Each version runs in processes of its own, on
the same data, and the two take turns.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import RESULTS, show
from riaft.datasets import make_clustered_survival, make_registry_survival

COMMIT, ROOT = "3d9a06e", Path(__file__).parents[1]
# Each reads (X, y) from the file that it is given, and prints its figures. Imports are not timed.
PRELUDE = """
import pickle, resource, sys, time, warnings
import arviz_stats.base, numpy as np, riaft
warnings.simplefilter("ignore")
X, y = pickle.load(open(sys.argv[1], "rb"))
"""
STUDY = """
start = time.perf_counter()
study = riaft.CausalSurvivalEffect("treatment", "cluster", n_jobs=2, random_state=0, verbose=False)
table = study.fit(X, y).effect("survival", 60).summary()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
print(time.perf_counter() - start, table["ess"].min(), table["r_hat"].max(), peak)
"""
ITERATION = """
problem = riaft.RandomInterceptAFTBART("cluster")._set_up(X, y, None)[1]
chain = problem.chain(np.random.Generator(np.random.SFC64(0)))
chain.run(1000)
start = time.perf_counter()
chain.run(4000)
print((time.perf_counter() - start) / 4)
"""
FIGURES = "seconds", "effective draws", "R-hat", "peak GB"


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


def run(code: str, version: Path, data: object) -> list[float]:
    with tempfile.NamedTemporaryFile() as file:
        pickle.dump((data.X, data.y), file)
        file.flush()
        command = [sys.executable, "-c", PRELUDE + code, file.name]
        environment = os.environ | {"PYTHONPATH": str(version)}
        output = subprocess.check_output(command, cwd=version, env=environment, text=True)
    return [float(word) for word in output.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=[1000, 20_000, 100_000, 1_000_000])
    parser.add_argument("--baseline", type=Path, help=f"a built checkout of {COMMIT}")
    arguments = parser.parse_args()
    baseline = arguments.baseline or build_baseline()

    small = make_clustered_survival(cluster_size=50, censoring=0.4, random_state=0)
    turns = np.array([[run(ITERATION, v, small)[0] for v in (ROOT, baseline)] for _ in range(3)])
    now, before = np.median(turns, axis=0)
    show([{"ms an iteration at 1,000 rows": now, "baseline": before, "speed-up": before / now}])
    for n_rows in arguments.rows:
        data = make_registry_survival("weibull", n_rows=n_rows, random_state=0)
        row = {"rows": n_rows, **dict(zip(FIGURES, run(STUDY, ROOT, data), strict=True))}
        # The baseline takes hours on a million rows.
        if n_rows <= 100_000:
            row["baseline seconds"], row["its effective draws"], *_ = run(STUDY, baseline, data)
            row["speed-up"] = row["baseline seconds"] / row["seconds"]
        show([row])


if __name__ == "__main__":
    main()
