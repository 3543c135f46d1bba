"""Text that would be read as levels, though it holds dates, numbers or identifiers."""

import datetime
import re
from collections import Counter

import numpy as np
import pandas as pd

from ..labels import MISSING_MARKS, fold, plain_labels
from ..messages import listing, show
from ..tables import parse_numbers

_NUMBER = re.compile(r"[-+−]?[$€£]?(\d[\d.,']*|[.,]\d+)(e[-+]?\d+)?[%$€£]?")
_WITH_UNIT = re.compile(r"[<>≤≥]?=?[-−]?\d+(?:[.,]\d+)?\+?-?((?:[^\W\d_]|°)[\w/^.()]*)")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(19|20)\d\d([-/.])\d\d?\2\d.*"  # 2020-01-31, with or without a time
    r"|(19|20)\d\d[-/](0[1-9]|1[0-2])"  # 2020-01
    r"|\d\d?([-/.])\d\d?\5\d\d.*"  # 31/01/2020
    rf"|\d{{0,2}}[-/.]?{_MONTH}[-/.,]?\d[\d,:]+"  # 31JAN2020, Jan 31, 2020
)
# Up to this many labels such as "10 mg" are levels.
_MOST_DOSES = 12
_IDENTIFIER_MIN_LEVELS = 10
_IDENTIFIER_SHARE = 0.8


def refuse_accidental_categorical(column: pd.Series, labels: pd.Index, are_codes: bool) -> None:
    """Raise if the column's distinct `labels` look like dates, numbers or identifiers."""
    name = show(column.name)
    otherwise = "If it really is categorical, list it in categorical_features."
    # A sample is enough to judge by, and keeps a column of a million labels quick.
    sample = labels[:: max(1, len(labels) // 1000)]
    texts = [text for text in map(fold, plain_labels(sample)) if text not in MISSING_MARKS]

    if _are_dates(sample):
        raise ValueError(
            f"Column {name} holds dates or times ({listing(sample, 3)}). Convert it to a number, "
            f"such as the days since a starting date, or drop it. {otherwise}"
        )
    if not are_codes and _mostly(_NUMBER, texts):
        words = plain_labels(labels[np.isnan(parse_numbers(labels))])
        obstacles = [word for word in words if fold(word) not in MISSING_MARKS]
        first = f", after correcting {listing(obstacles)}" if obstacles else ""
        raise ValueError(
            f"Column {name} holds numbers read as text ({listing(sample)}). Convert it with "
            f"pandas.to_numeric{first}. {otherwise}"
        )
    if len(labels) > _MOST_DOSES and _mostly(_WITH_UNIT, texts) and _share_units(texts):
        raise ValueError(
            f"Column {name} holds numbers read as text ({listing(sample)}). Take off the units, "
            "for example with .str.extract(r'([\\d.]+)'), and convert it with pandas.to_numeric. "
            f"{otherwise}"
        )
    n_values = column.count()
    if len(labels) >= _IDENTIFIER_MIN_LEVELS and len(labels) > _IDENTIFIER_SHARE * n_values:
        raise ValueError(
            f"Column {name} looks like an identifier: {len(labels)} different labels in "
            f"{n_values} rows. Drop it, or move it to the index. {otherwise}"
        )


def holds_dates(column: pd.Series) -> bool:
    """Tell by its first values whether a column holds dates, in any form but numbers."""
    if column.dtype.kind in "biufm":
        return False
    return column.dtype.kind == "M" or _are_dates(pd.Index(column[:1000].dropna().unique()))


def _are_dates(labels: pd.Index) -> bool:
    texts = [text for text in map(fold, plain_labels(labels)) if text not in MISSING_MARKS]
    dated = any(isinstance(label, datetime.date | datetime.time | pd.Period) for label in labels)
    return dated or _mostly(_DATE, texts)


def _share_units(texts: list[str]) -> bool:
    """A measurement has many numbers for one unit. Codes such as 1A, 2B and 3C have few."""
    units = Counter(found[1] for text in texts if (found := _WITH_UNIT.fullmatch(text)))
    unit, count = units.most_common(1)[0]
    return unit != "th" and count > max(_MOST_DOSES, units.total() / 3)


def _mostly(pattern: re.Pattern[str], texts: list[str]) -> bool:
    return 2 * sum(pattern.fullmatch(text) is not None for text in texts) > len(texts)
