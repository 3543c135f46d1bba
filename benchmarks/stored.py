"""Long benchmarks that keep their results in one CSV file, and resume where they stopped.

A file does not know which code filled it. After a change to the model, delete its rows or name
another file.
"""

import argparse
import json
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks.study.runner import FIRST_REPORTING_SEED

# Unlike the results folder, this one is under version control.
TABLES = Path(__file__).parent / "tables"

Job = dict[str, Any]


def load(path: Path) -> pd.DataFrame:
    return pd.read_csv(path) if path.exists() else pd.DataFrame()


def run(
    work: Callable[..., pd.DataFrame],
    jobs: Sequence[tuple[Job, Sequence[str]]],
    path: Path,
    n_jobs: int = 1,
) -> int:
    """Append ``work(methods=methods, **job)`` for each job's methods that have no rows yet.

    `work` gives a table with a "method" column, to which the job's items are added. Returns the
    number of jobs that failed.
    """
    stored = load(path)
    calls = []
    for job, methods in jobs:
        done = set() if stored.empty else set(stored.merge(pd.DataFrame([job]))["method"])
        if missing := [method for method in methods if method not in done]:
            calls.append(delayed(_attempt)(work, job, missing))
    failures = 0
    path.parent.mkdir(parents=True, exist_ok=True)
    parallel = Parallel(n_jobs, batch_size=1, return_as="generator_unordered")
    for count, (job, result) in enumerate(parallel(calls), start=1):
        print(f"[{count}/{len(calls)}]", *job.values(), flush=True)
        if isinstance(result, str):
            print(f"FAILED\n{result}", flush=True)
            failures += 1
            continue
        rows = result.to_csv(index=False, header=not path.exists(), float_format="%.5g")
        with path.open("a", encoding="utf-8", newline="") as file:
            file.write(rows)
    return failures


def _attempt(
    work: Callable[..., pd.DataFrame], job: Job, methods: list[str]
) -> tuple[Job, pd.DataFrame | str]:
    try:
        with threadpool_limits(1):
            result = work(methods=methods, **job)
    except Exception:
        # One bad fit should not end hours of work. It leaves no rows, so it is tried again.
        return job, traceback.format_exc()
    return job, result.assign(**job)[[*job, *result]]


@contextmanager
def watched() -> Iterator[dict[str, Any]]:
    """Gives a dict that holds, once the block ends, its CPU time and its warnings' classes."""
    notes: dict[str, Any] = {}
    start = time.process_time()
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield notes
    notes["cpu_seconds"] = round(time.process_time() - start, 1)
    notes["warnings"] = " ".join(sorted({warning.category.__name__ for warning in caught}))


def parser(
    module: str, description: str | None, replicates: int, first_seed: int = FIRST_REPORTING_SEED
) -> argparse.ArgumentParser:
    """The arguments that these benchmarks share."""
    parser = argparse.ArgumentParser(f"python -m benchmarks.{module}", description=description)
    add = parser.add_argument
    add("command", choices=["run", "report"], help="run what has no result yet, or only report")
    add("--first-seed", type=int, default=first_seed, help="default: %(default)s")
    add("--replicates", type=int, default=replicates, help="default: %(default)s")
    add("--params", type=_settings, default="{}", help="riaft's outcome_params, as JSON")
    add("--table", type=Path, default=TABLES / f"{module}.csv", help="the file of results")
    add("--n-jobs", type=int, default=1, help="processes, of one core each")
    return parser


def _settings(text: str) -> str:
    """One spelling for equal settings, since they are part of a result's key."""
    try:
        settings = json.loads(text)
    except ValueError:
        settings = None
    if not isinstance(settings, dict):
        raise argparse.ArgumentTypeError(f'{text} is not a JSON object, such as {{"n_trees": 50}}')
    return json.dumps(settings, sort_keys=True)


def seeds(args: argparse.Namespace) -> range:
    return range(args.first_seed, args.first_seed + args.replicates)


def chosen(path: Path, **wanted: Sequence[Any]) -> pd.DataFrame:
    """The stored rows whose columns hold wanted values. Ends the program if there are none."""
    table = load(path)
    if not table.empty:
        table = table[table[list(wanted)].isin(wanted).all(axis=1)]
    if table.empty:
        sys.exit(f"{path} has no results for these arguments. Use `run` first.")
    return table


def end(failures: int) -> None:
    if failures:
        sys.exit(f"{failures} fits failed. The same command tries them again.")
