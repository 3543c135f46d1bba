"""Learn and apply the coding of one covariate, and of its random slopes."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import warn
from .binning import MAX_LEVELS, apply_edges, bin_edges
from .labels import (
    BLANK_MARKS,
    MISSING_MARKS,
    factorize,
    fold,
    match_found,
    match_retyped,
    plain_labels,
    sort_key,
    warn_of_lookalikes,
)
from .messages import count_rows, listing, refuse_rows, show
from .mistakes import refuse_accidental_categorical, warn_of_missing_codes
from .tables import Label, is_blank, is_blank_text, parse_numbers, read_numbers, refuse_unread

# Up to this many labels, and this many plain numbers among them, can be codes such as 1, 2, 3A.
_MAX_CODES, _MAX_NUMBER_CODES = 20, 12
_ROWS_PER_CODE = 5
_MANY_DIGITS = re.compile(r"\d\.?\d")
_DECIMAL_COMMA = re.compile(r"\d+,\d+")
# No measurement is written 007, 038.9 or V45.8.
_LONG_CODE = re.compile(r"(0|[A-Za-z])\d+(\.\d+)?")


@dataclass(frozen=True, eq=False)
class NumericCoding:
    """Bins between edges. `missing` holds the text that training read as a missing value."""

    edges: NDArray[np.floating]
    missing: tuple[Label, ...] = ()
    is_categorical = False

    @property
    def n_levels(self) -> int:
        return len(self.edges) + 1

    def apply(self, column: pd.Series) -> tuple[NDArray[np.uint8], list[Label]]:
        """Return the bins, and the words for a missing value that training did not see."""
        values, marks = _measurements(column, self.missing)
        return apply_edges(values, self.edges), [m for m in marks if m not in self.missing]


@dataclass(frozen=True, eq=False)
class LevelCoding:
    """One bin for each level, and a last one for all that are `pooled`.

    A column that was always missing has none.
    """

    levels: list[Label]
    is_categorical: bool
    pooled: tuple[Label, ...] = ()

    @property
    def n_levels(self) -> int:
        return len(self.levels) + bool(self.pooled)

    def apply(self, column: pd.Series) -> tuple[NDArray[np.uint8], list[Label]]:
        """Return the bins, and the levels that training did not see."""
        if not self.levels:
            # No tree can split on the column, so its values have no bearing on a prediction.
            return np.zeros(len(column), dtype=np.uint8), []
        found, codes = factorize(column)
        labels, known = plain_labels(found), [*self.levels, *self.pooled]
        places = match_found(found, known)
        if not places.all():
            places = np.where(places, places, match_retyped(labels, known))
        unseen = [labels[i] for i in np.flatnonzero(places == 0) if not is_blank_text(labels[i])]
        return np.append(np.minimum(places, self.n_levels), 0).astype(np.uint8)[codes], unseen


Coding = NumericCoding | LevelCoding


def fit_coding(column: pd.Series, declared_categorical: bool) -> Coding:
    """Choose a column's coding from its dtype and its values."""
    if column.isna().all():
        return LevelCoding([], is_categorical=False)
    if column.dtype.kind in "biufm" and not declared_categorical:
        return _numeric_coding(column.name, _measurements(column)[0])

    labels, codes = factorize(column)
    ordered = getattr(column.dtype, "ordered", False) and not declared_categorical
    if not declared_categorical and _is_measurement(column, labels):
        marks = plain_labels(labels[np.isnan(parse_numbers(labels))])
        values, _ = _measurements(column, marks)
        _warn_of_reading(column, marks, int(column.count() - np.sum(~np.isnan(values))))
        return _numeric_coding(column.name, values, marks)
    if not (ordered or declared_categorical):
        refuse_accidental_categorical(column, labels, _are_codes(column, labels))

    counts = dict(zip(plain_labels(labels), np.bincount(codes[codes >= 0]), strict=True))
    levels = [label for label in counts if not is_blank_text(label)]
    warn_of_lookalikes(column.name, levels)
    if not ordered:
        return _pool_rare_levels(column.name, sorted(levels, key=sort_key), counts)
    if len(levels) > MAX_LEVELS:
        raise ValueError(
            f"Column {show(column.name)} has {len(levels)} ordered levels, but can have at most "
            f"{MAX_LEVELS}. Pass their ranks, as .cat.codes gives them, with NaN for missing."
        )
    return LevelCoding(levels, is_categorical=False)


def unreadable_columns(frame: pd.DataFrame, named: Collection[int]) -> list[int]:
    """The positions of the columns that `fit_coding` refuses, such as names and dates."""
    refused = []
    for position, (_, column) in enumerate(frame.items()):
        if position not in named and column.dtype.kind not in "biufm":
            try:
                fit_coding(column, declared_categorical=False)
            except (TypeError, ValueError):
                refused.append(position)
    return refused


def dates_as_years(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for position, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind == "M":
            years = column.dt.year + (column.dt.day_of_year - 1) / 366
            frame.isetitem(position, years.to_numpy(float, na_value=np.nan))
    return frame


def as_measured(frame: pd.DataFrame, categorical: Collection[int] = ()) -> pd.DataFrame:
    """Return the frame with numbers and missing values where `fit_coding` reads text as such.

    `categorical` holds the positions of columns to leave as they are.
    """
    frame = frame.copy(deep=False)
    for position, (_, column) in enumerate(list(frame.items())):
        if position in categorical or column.dtype.kind in "biufmM":
            continue
        if _is_measurement(column, factorize(column)[0]):
            frame.isetitem(position, read_numbers(column)[0])
        elif (blank := is_blank(column)).any():
            frame.isetitem(position, column.mask(blank))
    return frame


def _numeric_coding(
    name: object, values: NDArray[np.float64], missing: Sequence[Label] = ()
) -> NumericCoding:
    values = values[~np.isnan(values)]
    warn_of_missing_codes(name, values)
    return NumericCoding(bin_edges(values), tuple(missing))


def _is_measurement(column: pd.Series, labels: pd.Index) -> bool:
    """Tell whether text or categories are a measurement's numbers, and words for missing ones."""
    if labels.dtype.kind in "bmM":
        return False
    numbers = parse_numbers(labels)
    is_number = ~np.isnan(numbers)
    if not is_number.any():
        return False
    if isinstance(column.dtype, pd.CategoricalDtype):
        # pandas reads a Stata variable with any value label as ordered categories, in which the
        # values without a label are still numbers.
        is_text = np.array([isinstance(label, str) for label in labels])
        is_mixed = any(isinstance(label, str) for label in column.dtype.categories)
        if not column.dtype.ordered and not np.isnan(parse_numbers(column.dtype.categories)).any():
            return False
        if column.dtype.ordered or not is_text[is_number].any():
            return bool(
                (column.dtype.ordered or is_mixed)
                and not is_text[is_number].any()
                and (np.diff(numbers[is_number]) > 0).all()
                and is_number.sum() > max(_MAX_NUMBER_CODES, 2 * is_text.sum())
            )
    words = {fold(label) for label in plain_labels(labels[~is_number])}
    return words <= MISSING_MARKS and not _are_codes(column, labels)


def _are_codes(column: pd.Series, labels: pd.Index) -> bool:
    """Tell whether labels that look like numbers are names of categories."""
    if isinstance(column.dtype, pd.CategoricalDtype) and (
        len(labels) <= _MAX_CODES or labels.dtype.kind in "biuf"
    ):
        return True
    texts = [str(label).strip() for label in labels]
    if sum(map(bool, map(_LONG_CODE.fullmatch, texts))) >= 3:
        return True
    is_number = ~np.isnan(parse_numbers(labels))
    if len(labels) > _MAX_CODES or is_number.sum() > _MAX_NUMBER_CODES:
        return False
    words = {fold(label) for label in plain_labels(labels[~is_number])}
    if words and words <= BLANK_MARKS:
        # But for its empty cells, the file would have given numbers.
        return False
    if any(map(_DECIMAL_COMMA.fullmatch, texts)):
        return False
    is_short = not any(map(_MANY_DIGITS.search, texts))
    return is_short or column.count() >= _ROWS_PER_CODE * len(labels)


def _warn_of_reading(column: pd.Series, marks: list[Label], n_marked: int) -> None:
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    if is_category and not marks and getattr(column.dtype, "ordered", False):
        return
    missing = f", with {listing(marks)} as missing in {count_rows(n_marked)}" if marks else ""
    labelled = any(fold(mark) not in MISSING_MARKS for mark in marks)
    stata = (
        " To keep the values behind Stata's labels, read the file with convert_categoricals=False."
    )
    warn(
        f"Column {show(column.name)} holds {'categories' if is_category else 'text'}, and was read "
        f"as numbers{missing}. If it really is categorical, list it in categorical_features."
        f"{stata if labelled else ''}"
    )


def _pool_rare_levels(name: object, levels: list[Label], counts: dict[Label, int]) -> LevelCoding:
    if len(levels) <= MAX_LEVELS:
        return LevelCoding(levels, is_categorical=bool(levels))
    common = set(sorted(levels, key=lambda level: -counts[level])[: MAX_LEVELS - 1])
    rare = tuple(level for level in levels if level not in common)
    warn(
        f"Column {show(name)} has {len(levels)} levels, but a categorical column can have at most "
        f"{MAX_LEVELS}. The {len(rare)} rarest ({listing(rare)}), in "
        f"{count_rows(sum(counts[level] for level in rare))}, were pooled into one. To choose for "
        "yourself, merge the levels into broader groups."
    )
    return LevelCoding([level for level in levels if level in common], True, rare)


def _measurements(
    column: pd.Series, missing: Collection[Label] = ()
) -> tuple[NDArray[np.float64], list[Label]]:
    """Return a numeric covariate as floats, and the words in it that stand for missing values."""
    subject = f"Column {show(column.name)}"
    values, unread = read_numbers(column)
    marks: list[Label] = []
    if unread.any():
        found, codes = factorize(column[unread])
        marks = plain_labels(found)
        is_mark = np.array([mark in missing or fold(mark) in MISSING_MARKS for mark in marks])
        unread[unread] = ~is_mark[codes]
        refuse_unread(column, unread, subject)
    refuse_rows(
        np.isinf(values),
        f"{subject} is infinite",
        "Replace infinity with a finite value, or with NaN if the value is unknown.",
    )
    return values, marks


@dataclass(frozen=True)
class Slope:
    """One term: a standardised number, or the indicator of a level."""

    name: str
    group: int  # index into random_slopes
    covariate: int  # index into the binned columns
    level: int | None = None  # the bin that an indicator marks
    centre: float = 0.0
    scale: float = 1.0

    def apply(self, column: pd.Series, bins: NDArray[np.uint8]) -> NDArray[np.float32]:
        """Return the term's value in each row."""
        if self.level is not None:
            return (bins == self.level).astype(np.float32)
        return ((read_numbers(column)[0] - self.centre) / self.scale).astype(np.float32)


def fit_slopes(column: pd.Series, coding: Coding, group: int, covariate: int) -> list[Slope]:
    """Return the terms that one column gives."""
    refuse_incomplete(column, coding)
    if coding.n_levels < 2:
        raise ValueError(
            f"The random_slopes column {show(column.name)} is constant, so its slope is the "
            "random intercept again. Remove it from random_slopes."
        )
    if isinstance(coding, LevelCoding):
        return [
            Slope(f"{column.name}[{label}]", group, covariate, level)
            for level, label in enumerate(coding.levels, start=1)
        ]
    values = read_numbers(column)[0]
    centre, scale = float(values.mean()), float(values.std())
    return [Slope(str(column.name), group, covariate, centre=centre, scale=scale)]


def refuse_incomplete(column: pd.Series, coding: Coding) -> None:
    """Raise on missing values, which trees can route but a linear term cannot use."""
    if isinstance(coding, NumericCoding):
        missing = np.isnan(_measurements(column, coding.missing)[0])
    else:
        # A model saved by riaft 0.1 can have blank text as a level.
        has_blank_level = any(map(is_blank_text, coding.levels))
        missing = column.isna().to_numpy() if has_blank_level else is_blank(column)
    refuse_rows(
        missing,
        f"The random_slopes column {show(column.name)} is missing",
        "Impute it, or remove it from random_slopes.",
    )
