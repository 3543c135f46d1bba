"""What joblib's Dask backend lacks: data that outlives a worker, and a way to stop running jobs."""

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend

_POLL_SECONDS = 0.25
# Two threads that set and restore Dask's configuration at once could leave it changed.
_configuring = threading.Lock()


class Parcel:
    """Hides its content from Dask and joblib, which would take it apart or scatter it."""

    def __init__(self, content: Any) -> None:
        self.content = content


class Lease:
    """Tells a job on a worker whether the caller is still waiting."""

    def __init__(self, event: Any) -> None:
        self.event = event
        self.asked: float | None = None

    def has_ended(self) -> bool:
        now = time.monotonic()
        if self.asked is None:
            self.asked = now
        if now - self.asked < _POLL_SECONDS:
            return False
        self.asked = now
        return not self.event.is_set()


def active_client() -> Any:
    """The client of joblib's active backend, if that is Dask and will use its workers."""
    backend = get_active_backend()[0]
    if type(backend).__name__ != "DaskDistributedBackend" or effective_n_jobs() == 1:
        return None
    return backend.client


@contextmanager
def on_cluster(client: Any, parcel: Parcel) -> Iterator[tuple[Any, Any]]:
    """Yield a future of the parcel, and an event that is set until the block ends.

    Scattered data dies with its worker, and takes its unfinished jobs along. As the result of a
    task it can be made again, so Dask reruns those jobs. Each worker still fetches it only once.
    """
    from dask import config
    from distributed import Event

    name = uuid.uuid4().hex
    # Dask would warn of a large graph, and advise the scattering that is avoided here.
    with _configuring, config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
        future = client.submit(_hold, parcel, key=f"riaft-shared-{name}")
    waiting = Event(f"riaft-waiting-{name}", client)
    try:
        waiting.set()
        yield future, waiting
    finally:
        waiting.clear()
        # This drops the jobs that have not started too, which joblib would leave to run.
        future.cancel()


def unpack(parcel: Any) -> Any:
    # If the cluster has just shrunk to one thread, joblib runs jobs here and passes on the future.
    return (parcel if isinstance(parcel, Parcel) else parcel.result()).content


def _hold(parcel: Parcel) -> Parcel:
    return parcel
