"""What a default report costs, as a ratio to the default fit in the same run.

With --memory, the peak of what it allocates is traced instead, at two numbers of rows. An array of
rows x draws would add 4 or 8 bytes for each further row and draw. So do the working blocks, until
they reach their fixed size, so keep --rows above 5,000.
"""

import argparse
import tempfile
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

from benchmarks.common import seconds, show
from riaft import CausalSurvivalEffect, MultinomialProbitBART
from riaft.datasets import make_registry_survival
from riaft.exceptions import RiaftWarning

TARGET = 2
# Memory depends on the number of draws, and not on how well they mix.
SHORT = {"n_trees": 20, "n_burn": 50, "n_draws": 100, "thin": 1}


def new_study(n_jobs: int, **settings: Any) -> CausalSurvivalEffect:
    return CausalSurvivalEffect(
        "treatment", "cluster", n_jobs=n_jobs, random_state=0, verbose=False, **settings
    )


def write(study: CausalSurvivalEffect, file: Path) -> None:
    study.report(file, horizons=[12, 60], reference="a")


def time_report(n_rows: int, n_jobs: int, file: Path) -> None:
    data, study = make_registry_survival(n_rows=n_rows, random_state=0), new_study(n_jobs)
    taken = {
        "fit": seconds(lambda: study.fit(data.X, data.y)),
        "the report's propensity model": seconds(lambda: study.propensity_model_),
        "the rest of the report": seconds(lambda: write(study, file)),
    }
    taken[f"the whole report (target: {TARGET} fits)"] = sum(taken.values()) - taken["fit"]
    show({"task": name, "seconds": own, "fits": own / taken["fit"]} for name, own in taken.items())
    print(f"The file takes {file.stat().st_size / 1e6:.2f} MB.")


def trace_memory(n_rows: int, file: Path) -> None:
    peaks = {}
    # The first report also pays for imports and fonts.
    for size in (300, n_rows, 3 * n_rows):
        data = make_registry_survival(n_rows=size, random_state=0)
        study = new_study(1, outcome_params=SHORT, propensity_model=MultinomialProbitBART(**SHORT))
        study.fit(data.X, data.y)
        tracemalloc.start()
        write(study, file)
        peaks[size] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    n_draws = study.outcome_model_.n_chains * study.outcome_model_.n_draws
    show({"rows": n, "draws": n_draws, "peak MB": peaks[n] / 1e6} for n in (n_rows, 3 * n_rows))
    growth = (peaks[3 * n_rows] - peaks[n_rows]) / (2 * n_rows * n_draws)
    print(f"Each further row and draw adds {growth:.2f} bytes.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--memory", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RiaftWarning)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "report.html"
        if arguments.memory:
            trace_memory(arguments.rows, file)
        else:
            time_report(arguments.rows, arguments.jobs, file)


if __name__ == "__main__":
    main()
