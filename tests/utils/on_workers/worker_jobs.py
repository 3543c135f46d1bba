"""Jobs that other processes can import, and that leave word of what they do in a folder."""

import os
import time
from pathlib import Path

from riaft._utils.warnings import warn
from riaft.exceptions import OverlapWarning

# Only a test that has already failed waits this long.
PATIENCE = 120


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "Waited in vain."
        time.sleep(0.01)


def until_stopped(folder, job, monitor):
    """Work until the caller stops waiting."""
    (folder / f"started-{job}-{os.getpid()}").touch()
    try:
        wait_until(lambda: monitor.report(0))
    except AssertionError:
        (folder / "never-stopped").touch()
    finally:
        # Long enough for a caller that does not wait to get ahead.
        time.sleep(0.05)
        (folder / f"ended-{job}").touch()


def first_one_fails(folder, job, monitor):
    """The first job to start waits for a second, and then fails."""
    try:
        (folder / "first").mkdir()
    except FileExistsError:
        return until_stopped(folder, job, monitor)
    wait_until(lambda: any(folder.glob("started-*")))
    raise ZeroDivisionError("the cause")


def all_have_ended(folder):
    return len(list(folder.glob("started-*"))) == len(list(folder.glob("ended-*"))) > 0


def process_id(_shared, _job, _monitor):
    return os.getpid()


class Traveller:
    """Data that records each process in which it is unpickled."""

    def __init__(self, folder, size):
        self.folder, self.load = Path(folder), bytes(size)

    def __setstate__(self, state):
        vars(self).update(state)
        with (self.folder / "arrivals").open("a") as file:
            print(os.getpid(), file=file)


def weigh(traveller, job, _monitor):
    time.sleep(0.02)
    return job, len(traveller.load), os.getpid()


def complain(text, job, _monitor):
    warn(f"{text} {job % 2}", OverlapWarning)
    warn("odd data")
    return job
