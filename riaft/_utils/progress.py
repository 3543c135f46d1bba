"""One progress bar, shown only where someone is watching."""

import sys
import threading
import warnings
from typing import Any, Literal

from joblib.parallel import get_active_backend

Verbose = bool | Literal["auto"]

_QUIET_SECONDS = 2.0


class Progress:
    """Counts steps from any thread."""

    def __init__(self, total: int, label: str, verbose: Verbose) -> None:
        self.lock, self.bar = threading.Lock(), None
        if _is_watched() if verbose == "auto" else verbose:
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
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _bar_class() -> Any:
    from tqdm import TqdmWarning

    with warnings.catch_warnings():
        # A notebook without ipywidgets gets the text bar, which needs no apology.
        warnings.simplefilter("ignore", TqdmWarning)
        from tqdm.auto import tqdm

    # tqdm's monitor thread would outlive the bar, and miniters=1 leaves it nothing to do.
    return type("Bar", (tqdm,), {"monitor_interval": 0})
