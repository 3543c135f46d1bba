"""How curves, contrasts and numbers read in a figure."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ._long_labels import short_name, short_names
from ._terms import name_time


def name_probability(cause: Any, causes: Sequence[Any] | None) -> str:
    """What a curve shows."""
    if cause is None:
        return "Probability of no event of any cause" if causes else "Probability of survival"
    return (
        f"Cumulative incidence of {'' if isinstance(cause, str) else 'cause '}{short_name(cause)}"
    )


def name_contrasts(table: pd.DataFrame) -> list[str]:
    return name_pairs(table["treatment"], table["reference"])


def name_pairs(first: Iterable[object], second: Iterable[object]) -> list[str]:
    names = short_names(chain.from_iterable(zip(first, second, strict=True)))
    return [f"{a} vs {b}" for a, b in zip(names[::2], names[1::2], strict=True)]


def name_comparisons(table: pd.DataFrame) -> list[str]:
    """Each row's contrast, with the group and the horizon that come before it in the table."""
    names = name_contrasts(table)
    for label in table.columns[: list(table).index("treatment")][::-1]:
        own = (name_time(v) if label == "horizon" else f"{label} = {v}" for v in table[label])
        names = [f"{name}, {more}" for name, more in zip(names, own, strict=True)]
    return names


def name_p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def name_interval(level: float) -> str:
    return f"{100 * level:g}% credible interval"


def number(value: float, form: str = "g") -> str:
    """With a true minus sign, and none on a value that rounds to zero."""
    text = format(value, f"z{form}")
    return f"−{text[1:]}" if text.startswith("-") else text


def estimates_in_words(table: pd.DataFrame, decimals: int | None = None) -> list[str]:
    """Such as "1.46 (1.31 to 1.62)", with the decimals that the narrowest interval calls for.

    Any `decimals` given hold unless that interval would then shrink to a few steps.
    """
    widths = table["upper"] - table["lower"]
    narrowest = widths[widths > 0].min() if (widths > 0).any() else 0.1
    needed = max(0, int(np.ceil(-np.log10(narrowest / 5))))
    usual = 2 if narrowest < 2 else int(narrowest < 20)
    decimals = max(needed, usual if decimals is None else decimals)
    words = []
    for row in table[["estimate", "lower", "upper"]].to_numpy():
        form = ".3g" if decimals > 5 or abs(row).max() >= 1e6 else f".{decimals}f"
        estimate, lower, upper = (number(value, form) for value in row)
        words.append("no estimate" if np.isnan(row[0]) else f"{estimate} ({lower} to {upper})")
    return words
