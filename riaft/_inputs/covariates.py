"""Learn and apply the coding of one covariate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .binning import MAX_LEVELS, apply_edges, bin_edges
from .labels import Label, factorize, match_labels, plain_labels, sort_key, warn_of_lookalikes
from .messages import refuse_rows, show
from .suspects import refuse_accidental_categorical
from .values import require_numbers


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
