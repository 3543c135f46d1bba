"""Run replicates, one small file each, so that an interrupted study resumes where it stopped."""

import os
import time
import traceback
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks.study.designs import DESIGNS, ENTRY, PAPER
from benchmarks.study.estimands import with_truth
from benchmarks.study.methods import METHODS, RIVALS, WEIGHTED
from benchmarks.study.rivals.weights import propensities

RESULTS = Path(__file__).parents[1] / "results" / "study"
# Lower seeds are for choosing models, so that no choice is judged on the data that prompted it.
FIRST_REPORTING_SEED = 1000
# The placebo test, the designs and the waiting list report on seeds that nothing else has used.
FIRST_STUDY_SEED = 5000


def run(
    designs: Sequence[str], methods: Sequence[str], seeds: range, folder: Path, n_jobs: int = 1
) -> int:
    """Run whatever has no result yet, and return the number of fits that failed."""
    # Seeds go outermost so that a partial run has about as many replicates of every design.
    jobs = [
        delayed(_run_replicate)(design, methods, seed, folder)
        for seed in seeds
        for design in designs
        if _missing(design, methods, seed, folder)
    ]
    failures = 0
    parallel = Parallel(n_jobs, batch_size=1, return_as="generator")
    for done, (message, failed) in enumerate(parallel(jobs), start=1):
        print(f"[{done}/{len(jobs)}] {message}", flush=True)
        failures += failed
    return failures


def load(folder: Path, seeds: range) -> pd.DataFrame:
    """Every stored result for `seeds`, with columns for its design, method and seed."""
    tables = [
        pd.read_csv(path).assign(design=path.parts[-3], method=path.parts[-2], seed=int(path.stem))
        for path in sorted(folder.glob("*/*/*.csv"))
        if int(path.stem) in seeds
    ]
    if not tables:
        raise FileNotFoundError(f"{folder} has no results for these seeds. Use `run` first.")
    return pd.concat(tables, ignore_index=True)


def _path(design: str, method: str, seed: int, folder: Path) -> Path:
    return folder / design / method / f"{seed}.csv"


def _missing(design: str, methods: Sequence[str], seed: int, folder: Path) -> list[str]:
    # The rivals are written for the paper's covariates, arms and estimands. The doubly robust
    # method has no estimate of log time, and refuses delayed entry.
    suited = [method for method in methods if design in PAPER or method not in RIVALS]
    if design in PAPER or design in ENTRY:
        suited = [method for method in suited if method != "doubly-robust"]
    return [method for method in suited if not _path(design, method, seed, folder).exists()]


def _run_replicate(design: str, methods: Sequence[str], seed: int, folder: Path) -> tuple[str, int]:
    data = DESIGNS[design](random_state=seed)
    notes, failures, weight_seconds = [], 0, 0.0
    for method in _missing(design, methods, seed, folder):
        try:
            with threadpool_limits(1):
                start = time.process_time()
                if method in WEIGHTED:
                    # The weights are fitted once, but each method that needs them pays in full.
                    propensities(data, seed)
                    weight_seconds += time.process_time() - start
                    start = time.process_time() - weight_seconds
                estimates = METHODS[method](data, seed)
                seconds = time.process_time() - start
        except Exception:
            # One bad fit should not end hours of work. It leaves no file, so it is tried again.
            notes.append(f"{method} FAILED\n{traceback.format_exc()}")
            failures += 1
            continue
        result = with_truth(estimates, data).assign(cpu_seconds=seconds)
        _write(result, _path(design, method, seed, folder))
        notes.append(f"{method} {seconds:.1f} s")
    return f"{design}, seed {seed}: {', '.join(notes)}", failures


def _write(result: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}.tmp")
    result.to_csv(unfinished, index=False)
    unfinished.replace(path)
