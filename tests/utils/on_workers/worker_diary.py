"""A witness on each worker of a Dask cluster."""

import os
import signal

from distributed import WorkerPlugin


class Diary(WorkerPlugin):
    """Notes the data that reaches each worker and the jobs that it starts.

    If the file `kill` exists, the worker that got the data first dies as it starts a second job.
    """

    def __init__(self, folder):
        self.folder, self.jobs_done, self.is_first = folder, 0, False

    def transition(self, key, start, finish, **_):
        is_shared = str(key).startswith("riaft-shared")
        if is_shared and finish == "memory":
            self.jobs_done, self.is_first = 0, start == "executing"
            self.note(key)
        elif not is_shared and finish == "memory":
            self.jobs_done += 1
            self.note("job")
        elif not is_shared and finish == "executing" and self.jobs_done and self.is_first:
            try:
                (self.folder / "kill").unlink()
            except FileNotFoundError:
                return
            self.note("killed")
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    def note(self, what):
        with (self.folder / "diary").open("a") as file:
            print(what, os.getpid(), file=file)
