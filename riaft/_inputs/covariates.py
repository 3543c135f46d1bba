"""Learn and apply the coding of one covariate, and of its random slopes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .binning import MAX_LEVELS, apply_edges, bin_edges
from .labels import Label, factorize, match_labels, plain_labels, sort_key, warn_of_lookalikes
from .messages import refuse_rows, show
from .mistakes import refuse_accidental_categorical
from .tables import require_numbers


@dataclass(frozen=True, eq=False)
class NumericCoding:
    """Bins between edges."""

    edges: NDArray[np.floating]
    is_categorical = False

    @property
    def n_levels(self) -> int:
        return len(self.edges) + 1

    def apply(self, column: pd.Series) -> tuple[NDArray[np.uint8], list[Label]]:
        """Return the bins, and no unseen levels: every number falls in a bin."""
        return apply_edges(finite_numbers(column), self.edges), []


@dataclass(frozen=True, eq=False)
class LevelCoding:
    """One bin for each level. A column that was always missing has none."""

    levels: list[Label]
    is_categorical: bool

    @property
    def n_levels(self) -> int:
        return len(self.levels)

    def apply(self, column: pd.Series) -> tuple[NDArray[np.uint8], list[Label]]:
        """Return the bins, and the levels that training did not see."""
        if not self.levels:
            # No tree can split on the column, so its values have no bearing on a prediction.
            return np.zeros(len(column), dtype=np.uint8), []
        found, codes = factorize(column)
        labels = plain_labels(found)
        bins = match_labels(labels, self.levels)
        unseen = [labels[index] for index in np.flatnonzero(bins == 0)]
        return np.append(bins, 0).astype(np.uint8)[codes], unseen


Coding = NumericCoding | LevelCoding


def fit_coding(column: pd.Series, declared_categorical: bool) -> Coding:
    """Choose a column's coding from its dtype and its values."""
    if column.isna().all():
        return LevelCoding([], is_categorical=False)
    if column.dtype.kind in "biufm" and not declared_categorical:
        values = finite_numbers(column)
        return NumericCoding(bin_edges(values[~np.isnan(values)]))

    labels, _ = factorize(column)
    ordered = getattr(column.dtype, "ordered", False) and not declared_categorical
    if not (ordered or declared_categorical):
        refuse_accidental_categorical(column, labels)
    if len(labels) > MAX_LEVELS:
        raise ValueError(
            f"Column {show(column.name)} has {len(labels)} levels, but a categorical column can "
            f"have at most {MAX_LEVELS}. Merge the rare levels, code it as numbers, name it as "
            "the cluster, or drop it."
        )
    levels = plain_labels(labels)
    warn_of_lookalikes(column.name, levels)
    return LevelCoding(levels if ordered else sorted(levels, key=sort_key), not ordered)


def finite_numbers(column: pd.Series) -> NDArray[np.float64]:
    """Return a numeric covariate as floats, with NaN for missing."""
    subject = f"Column {show(column.name)}"
    values = require_numbers(column, subject)
    refuse_rows(
        np.isinf(values),
        f"{subject} is infinite",
        "Replace infinity with a finite value, or with NaN if the value is unknown.",
    )
    return values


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
        return ((finite_numbers(column) - self.centre) / self.scale).astype(np.float32)


def fit_slopes(column: pd.Series, coding: Coding, group: int, covariate: int) -> list[Slope]:
    """Return the terms that one column gives."""
    refuse_incomplete(column)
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
    values = finite_numbers(column)
    centre, scale = float(values.mean()), float(values.std())
    return [Slope(str(column.name), group, covariate, centre=centre, scale=scale)]


def refuse_incomplete(column: pd.Series) -> None:
    """Raise on missing values, which trees can route but a linear term cannot use."""
    refuse_rows(
        column.isna().to_numpy(),
        f"The random_slopes column {show(column.name)} is missing",
        "Impute it, or remove it from random_slopes.",
    )
