"""One progress bar, shown only where someone is watching."""

import sys
import threading
from importlib.util import find_spec
from typing import Any, Literal

from joblib.parallel import get_active_backend

Verbose = bool | Literal["auto"]

_QUIET_SECONDS = 2.0


class Progress:
    """Counts steps from any thread."""

    def __init__(self, total: int, label: str, verbose: Verbose) -> None:
        self.lock, self.bar = threading.Lock(), None
        if _can_write() and (_is_watched() if verbose == "auto" else verbose):
            self.bar = _bar_class()(
                total=total,
                desc=label,
                delay=_QUIET_SECONDS if verbose == "auto" else 0,
                leave=verbose != "auto",
                miniters=1,
                # Chains report in bursts, which the mean rate evens out.
                smoothing=0,
            )

    def advance(self, steps: int) -> None:
        if self.bar is not None:
            with self.lock:
                self.bar.update(steps)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


def _is_watched() -> bool:
    # The workers of a parallel search share one terminal, and would draw over each other.
    if get_active_backend()[0].nesting_level:
        return False
    if threading.current_thread() is not threading.main_thread():
        return False
    # A logger or an IDE may put any object with a `write` method in the place of stderr.
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", lambda: False)())


def _can_write() -> bool:
    return hasattr(sys.stderr, "write") and not getattr(sys.stderr, "closed", False)


def _bar_class() -> Any:
    # In a notebook without ipywidgets, tqdm.auto would warn before it gave the text bar.
    if "ipykernel" in sys.modules and find_spec("ipywidgets") is not None:
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm

    # tqdm's monitor thread would outlive the bar, and miniters=1 leaves it nothing to do.
    return type("Bar", (tqdm,), {"monitor_interval": 0})
