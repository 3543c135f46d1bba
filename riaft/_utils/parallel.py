"""Run jobs through joblib, with one progress bar, their warnings, and a prompt stop on Ctrl-C."""

from __future__ import annotations

import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config
from joblib.parallel import get_active_backend

from ..exceptions import RiaftWarning
from . import dask
from .progress import Progress, Verbose
from .warnings import held_back, warn

__all__ = ["Monitor", "Verbose", "checkpoint", "map_in_threads", "run_fits", "run_jobs"]

Shared = TypeVar("Shared")
Job = TypeVar("Job")
Result = TypeVar("Result")

_current_team: ContextVar[_Team | None] = ContextVar("team", default=None)


class _Team:
    """The threads that work on one call. Nothing can kill a thread, so each has to stop itself."""

    def __init__(self) -> None:
        self.outer, self.stopped = _current_team.get(), False
        self.busy: set[int] = set()
        self.changed = threading.Condition()

    def __reduce__(self) -> tuple[type[_Team], tuple[()]]:
        return _Team, ()

    def run(
        self, function: Callable[..., Result], *arguments: Any
    ) -> tuple[Result, list[RiaftWarning]]:
        token = _current_team.set(self)
        try:
            with self.changed:
                self.busy.add(threading.get_ident())
            checkpoint()
            with held_back() as warnings:
                return function(*arguments), warnings
        finally:
            _current_team.reset(token)
            with self.changed:
                self.busy.discard(threading.get_ident())
                self.changed.notify_all()

    def stop(self) -> None:
        with self.changed:
            self.stopped = True
            self.changed.wait_for(lambda: self.busy <= {threading.get_ident()})


def checkpoint() -> None:
    """Raise in a job whose caller has stopped waiting. Long loops call this often."""
    team = _current_team.get()
    while team is not None:
        if team.stopped:
            raise CancelledError
        team = team.outer


class Monitor:
    """One job's line to the caller. From another process, no steps reach the bar."""

    def __init__(self, progress: Progress | None = None, lease: dask.Lease | None = None) -> None:
        self.progress, self.lease, self.steps = progress, lease, 0

    def __reduce__(self) -> tuple[type[Monitor], tuple[None, dask.Lease | None]]:
        return Monitor, (None, self.lease)

    def report(self, steps: int) -> None:
        """Count finished steps, and raise if the caller has stopped waiting."""
        checkpoint()
        if self.lease is not None and self.lease.has_ended():
            raise CancelledError
        self.steps += steps
        if self.progress is not None:
            self.progress.advance(steps)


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
    """Return ``function(shared, job, monitor)`` for each job, in order.

    On a Dask cluster, `shared` goes once to each worker.
    """
    with ExitStack() as stack:
        progress = stack.enter_context(closing(Progress(steps_per_job * len(jobs), label, verbose)))
        parcel, waiting, options = dask.Parcel(shared), None, {"prefer": prefer}
        if (client := dask.active_client()) is not None:
            parcel, waiting = stack.enter_context(dask.on_cluster(client, parcel))
            # Dask drops a worker's copy of data whenever it knows of no job that needs it.
            options["pre_dispatch"] = "all"
        monitors = [Monitor(progress, waiting and dask.Lease(waiting)) for _ in jobs]
        calls = (
            (_run_job, parcel, dask.Parcel((function, index, job, monitors[index])))
            for index, job in enumerate(jobs)
        )
        # The multiprocessing backend returns nothing until all jobs are done.
        streams = get_active_backend()[0].supports_return_generator
        return_as = "generator_unordered" if streams else "list"
        outputs = _outputs(calls, n_jobs, return_as=return_as, **options)
        results: list[Any] = [None] * len(jobs)
        for index, result in stack.enter_context(closing(outputs)):
            results[index] = result
            progress.advance(steps_per_job - monitors[index].steps)
    return results


def run_fits(
    function: Callable[[Shared, Job], Result],
    shared: Shared,
    jobs: Sequence[Job],
    n_jobs: int | None,
    verbose: Verbose,
    label: str,
) -> list[Result]:
    """Like `run_jobs`, for whole fits to tables that are much alike. Each runs its own chains in
    turn. Their warnings would differ only in figures, so each class comes from one fit."""
    own = run_jobs(
        _run_fit,
        (function, shared),
        jobs,
        steps_per_job=1,
        n_jobs=n_jobs,
        verbose=verbose,
        label=label,
    )
    said: set[type[RiaftWarning]] = set()
    for _, warnings in own:
        for warning in (warning for warning in warnings if type(warning) not in said):
            warn(str(warning), type(warning))
        said |= set(map(type, warnings))
    return [result for result, _ in own]


def _run_fit(
    shared: tuple[Callable[[Any, Job], Result], Any], job: Job, monitor: Monitor
) -> tuple[Result, list[RiaftWarning]]:
    with held_back() as warnings, parallel_config(backend="sequential"):
        return shared[0](shared[1], job), warnings


def map_in_threads(
    function: Callable[[Job], Result], jobs: Iterable[Job], n_jobs: int | None
) -> Iterator[Result]:
    """Yield the function of each job, in order. It runs in this process, whatever the backend."""
    calls = ((function, job) for job in jobs)
    # Without the hint, joblib would take the user's prefer="processes" and find it inconsistent.
    return _outputs(calls, n_jobs, prefer="threads", require="sharedmem", return_as="generator")


def _run_job(shared: Any, call: dask.Parcel) -> tuple[int, Any]:
    function, index, job, monitor = call.content
    return index, function(dask.unpack(shared), job, monitor)


def _outputs(
    calls: Iterable[tuple[Any, ...]], n_jobs: int | None, **options: str
) -> Generator[Any, None, None]:
    """Yield the result of each (function, *arguments). However it ends, no thread works on."""
    if n_jobs is None:
        # joblib forgets parallel_config's n_jobs when a hint makes it switch to threads.
        n_jobs = get_active_backend()[1]
    team, outputs = _Team(), None
    try:
        outputs = Parallel(n_jobs, **options)(delayed(team.run)(*call) for call in calls)
        for output, warnings in outputs:
            for warning in warnings:
                warn(str(warning), type(warning))
            yield output
    finally:
        if isinstance(outputs, Generator):
            with suppress(CancelledError):
                outputs.throw(CancelledError())
        team.stop()
