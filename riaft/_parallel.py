"""Run jobs through joblib, with one progress bar and a prompt stop on Ctrl-C."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import Any, Literal, TypeVar

from joblib import Parallel, delayed

Verbose = bool | Literal["auto"]
Shared = TypeVar("Shared")
Job = TypeVar("Job")
Result = TypeVar("Result")

_QUIET_SECONDS = 2.0


class Monitor:
    """One job's line to the caller. In another process it is cut, and does nothing."""

    def __init__(self, progress: _Progress | None = None) -> None:
        self.progress, self.steps = progress, 0

    def __reduce__(self) -> tuple[type[Monitor], tuple[()]]:
        return Monitor, ()

    def report(self, steps: int) -> None:
        """Count finished steps, and raise if the caller has stopped waiting."""
        self.steps += steps
        if self.progress is not None:
            self.progress.advance(steps)


class _Progress:
    def __init__(self, total: int, label: str, verbose: Verbose) -> None:
        self.lock, self.stopped, self.bar = threading.Lock(), False, None
        if _is_watched() if verbose == "auto" else verbose:
            from tqdm.auto import tqdm

            delay = _QUIET_SECONDS if verbose == "auto" else 0
            self.bar = tqdm(total=total, desc=label, delay=delay, leave=verbose != "auto")

    def advance(self, steps: int) -> None:
        with self.lock:
            if self.stopped:
                raise CancelledError
            if self.bar is not None:
                self.bar.update(steps)

    def stop(self) -> None:
        with self.lock:
            self.stopped = True
            if self.bar is not None:
                self.bar.close()


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def run_jobs(
    function: Callable[[Shared, Job, Monitor], Result],
    shared: Shared,
    jobs: Sequence[Job],
    *,
    steps_per_job: int,
    n_jobs: int | None,
    verbose: Verbose,
    label: str,
    prefer: str = "threads",
) -> list[Result]:
    """Return ``function(shared, job, monitor)`` for each job, in order."""
    progress = _Progress(steps_per_job * len(jobs), label, verbose)
    monitors = [Monitor(progress) for _ in jobs]
    results: list[Any] = []
    try:
        outputs = Parallel(n_jobs, prefer=prefer, return_as="generator")(
            delayed(function)(shared, job, monitor)
            for job, monitor in zip(jobs, monitors, strict=True)
        )
        for result, monitor in zip(outputs, monitors, strict=True):
            results.append(result)
            progress.advance(steps_per_job - monitor.steps)
    finally:
        progress.stop()
    return results
