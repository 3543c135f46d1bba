"""Keep a fault in the data from being reported once for each arm, model or check that meets it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Show each distinct warning when it first arises. The user's filters still apply."""
    with warnings.catch_warnings():
        show, seen = warnings.showwarning, set()

        def show_if_new(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if (str(message), category) not in seen:
                seen.add((str(message), category))
                show(message, category, *place)

        warnings.showwarning = show_if_new  # type: ignore[assignment]
        yield
