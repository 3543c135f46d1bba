"""Give riaft's warnings, and hold some back without touching the process's warning filters.

`warnings.catch_warnings` changes state that all threads share. A context variable belongs to one
call. `parallel.py` holds back the warnings of that call's jobs, in whatever thread or process they
run, and gives them again in the caller, where they meet its gates and the user's filters.
"""

import functools
import inspect
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from ..exceptions import DataWarning, RiaftWarning

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
# Plots and the report are reached through functools.singledispatch.
_NOT_THE_USER = _PACKAGE, functools.__file__

# Each says whether a warning may go on. The innermost is asked first.
Gate = Callable[[RiaftWarning], bool]
_gates: ContextVar[tuple[Gate, ...]] = ContextVar("gates", default=())


def warn(message: str, category: type[RiaftWarning] = DataWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    if not all(gate(category(message)) for gate in _gates.get()):
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_NOT_THE_USER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def silenced(category: type[RiaftWarning] = RiaftWarning) -> AbstractContextManager[None]:
    """Drop riaft's own warnings of a class."""
    return _gated(lambda warning: not isinstance(warning, category))


@contextmanager
def each_warning_once() -> Iterator[list[RiaftWarning]]:
    """Let each distinct warning through when it first arises, and list them."""
    seen: list[RiaftWarning] = []

    def is_new(warning: RiaftWarning) -> bool:
        if any(repr(warning) == repr(other) for other in seen):
            return False
        seen.append(warning)
        return True

    with _gated(is_new):
        yield seen


@contextmanager
def held_back() -> Iterator[list[RiaftWarning]]:
    """List riaft's warnings in place of giving them."""
    held: list[RiaftWarning] = []

    def hold(warning: RiaftWarning) -> bool:
        held.append(warning)
        return False

    with _gated(hold):
        yield held


@contextmanager
def _gated(gate: Gate) -> Iterator[None]:
    token = _gates.set((gate, *_gates.get()))
    try:
        yield
    finally:
        _gates.reset(token)
