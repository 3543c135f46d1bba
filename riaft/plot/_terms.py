"""The words and units of a report, which its figures share with its text and tables.

A plot on its own keeps to those of its result's `summary`: fractions, and "time 14".
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ._long_labels import short_name

if TYPE_CHECKING:
    from ..causal.results._base import Answer

_PLURAL_UNITS = {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}


def series(items: Iterable[object], most: int | None = None) -> str:
    """Such as "a, b and c". Semicolons part items that have commas of their own."""
    words = list(map(str, items))
    if most is not None and len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    if any(", " in word for word in words):
        return f"{'; '.join(words[:-1])}; and {words[-1]}" if words[1:] else words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}" if words[1:] else "".join(words)


@dataclass(frozen=True)
class Terms:
    time_unit: str | None = None
    events: Mapping[Any, str] = field(default_factory=dict)
    """The name of each cause, and under None of the only one or of all together."""
    columns: Mapping[Any, str] = field(default_factory=dict)
    in_percent: bool = False

    def when(self, *times: float) -> str:
        """Such as "12 and 60 months", or with no unit, "times 12 and 60"."""
        words, unit = series(f"{time:g}" for time in times), self.time_unit
        if not unit:
            return f"time{'s' * (len(times) > 1)} {words}"
        return f"{words} {unit[:-1] if words == '1' and unit in _PLURAL_UNITS else unit}"

    def in_unit(self, name: str) -> str:
        return f"{name}, {self.time_unit}" if self.time_unit else name

    def column(self, label: Any) -> str:
        plain = f"Column {label}" if isinstance(label, int | np.integer) else str(label)
        return self.columns.get(label, plain)


_PLAIN = Terms()
_terms = ContextVar("terms", default=_PLAIN)


@contextmanager
def speaking(terms: Terms) -> Iterator[None]:
    token = _terms.set(terms)
    try:
        yield
    finally:
        _terms.reset(token)


def name_time(time: float) -> str:
    return short_name(_terms.get().when(time))


def name_time_axis() -> str:
    return f"Time ({short_name(unit)})" if (unit := _terms.get().time_unit) else "Time"


def scale() -> int:
    """What a chance, or a difference of two, is multiplied by to be shown."""
    return 100 if _terms.get().in_percent else 1


def name_share(name: str) -> str:
    return f"{name} (%)" if _terms.get().in_percent else name


def scale_of(result: Answer) -> int:
    return scale() if result.estimand == "risk" and not result._is_ratio else 1


def scaled(table: pd.DataFrame, result: Answer) -> pd.DataFrame:
    """A result's table, in the unit that `name_quantity` names."""
    figures = table.filter(["estimate", "lower", "upper", "predicted"])
    return table.assign(**scale_of(result) * figures)


def name_quantity(result: Answer) -> str:
    if scale_of(result) == 1:
        return result._label
    terms = _terms.get()
    risk = f"of {short_name(terms.events[result.cause])}"
    # Several horizons are named beside their rows.
    if result.horizon is not None and len(times := np.atleast_1d(result.horizon)) == 1:
        risk += f" by {name_time(times[0])}"
    if result.contrast is None:
        return f"Risk {risk} (%)"
    return f"Difference in risk {risk} (percentage\N{NO-BREAK SPACE}points)"
