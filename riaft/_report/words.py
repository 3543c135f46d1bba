"""How counts, shares, arms and times read in a sentence or a cell."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..plot._terms import Terms
from ..plot._wording import estimates_in_words, number

# A user's label, as riaft's messages quote it.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"[^"]*")"""
_TIME = re.compile(rf"{_QUOTED}|\btime (\d+(?:\.\d+)?(?:e[+-]\d+)?)")
_FULL_STOP = re.compile(rf"{_QUOTED}|(\.) ")
# A shorter opening, such as "The arms overlap poorly.", needs the next sentence too.
_WHOLE_FINDING = 50


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def name_arm(label: Any) -> str:
    """A bare code would read as a figure."""
    return label if isinstance(label, str) and any(map(str.isalpha, label)) else f"arm {label}"


def percent(share: float) -> str:
    """The size of a share, in hundredths, with a digit to spare if it is tiny."""
    size = abs(100 * share)
    return f"{size:.2f}" if 0.005 <= size < 0.05 else f"{size:.1f}"


def with_unit(message: str, terms: Terms) -> str:
    """Turn each "time 3" in one of riaft's messages into "3 months"."""
    return _TIME.sub(lambda found: terms.when(float(found[1])) if found[1] else found[0], message)


def finding(message: str) -> str:
    """The opening of a warning, which says what was found. The rest is advice."""
    ends = (found.end(1) for found in _FULL_STOP.finditer(message))
    return message[: next((end for end in ends if end >= _WHOLE_FINDING), None)]


def counts(values: Iterable[Any]) -> list[str]:
    return [f"{int(value):,}" for value in values]


def share_of(count: int, total: int) -> str:
    """Such as "12 (4.0%)"."""
    if not count:
        return "0"
    return f"{count:,} ({'<0.1%' if count < total / 2000 else format(count / total, '.1%')})"


def time_in_figures(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else number(float(f"{value:.3g}"))


def fixed(values: Iterable[float], decimals: int) -> list[str]:
    marks = {"nan": "–", "inf": "∞"}
    return [marks.get(text, text) for text in (number(v, f",.{decimals}f") for v in values)]


def in_percent(table: pd.DataFrame) -> list[str]:
    return estimates_in_words(100 * table[["estimate", "lower", "upper"]], 1)


def row_labels(table: pd.DataFrame, terms: Terms) -> dict[str, Any]:
    """The columns that name each row of a result: its horizon, and its arm or two arms."""
    labels: dict[str, Any] = {}
    if "horizon" in table:
        labels["Horizon"] = [terms.when(time).removeprefix("time ") for time in table["horizon"]]
    if "reference" in table:
        pairs = zip(table["treatment"], table["reference"], strict=True)
        return labels | {"Comparison": [f"{one} vs {other}" for one, other in pairs]}
    return labels | {"Treatment": table["treatment"]}


def quartiles_in_words(quartiles: Iterable[float]) -> str:
    """Such as "186 (180 to 199)"."""
    low, median, high = quartiles
    if np.isnan(median):
        return "not reached"
    form = f",.{2 - int(np.clip(np.floor(np.log10(median or 1)), -6, 2))}f"
    upper = "not reached" if np.isnan(high) else format(high, form)
    return f"{median:{form}} ({low:{form}} to {upper})"
