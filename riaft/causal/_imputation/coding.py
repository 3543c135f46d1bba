"""The covariates as the imputer reads them: each has a few levels, and terms for each level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from ..._inputs import Encoder
from ..._utils.types import Floats

Levels = NDArray[np.int8]

# A number's levels are this far apart in normal scores, which loses 0.3% of its variance.
_STEP, _FURTHEST = 0.2, 2.9
_MOST_LEVELS = 12
# Where a number's effect may bend, and the prior sd of its slope and of each bend.
_KNOTS, _SCALES = (0.0, -0.9, 0.9), np.array([1.0, 0.6, 0.2, 0.2])


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    """In the study's table."""
    level_of_bin: Levels
    """-1 for a gap."""
    shares: Floats
    """Of each level, among the recorded values."""
    terms: Floats
    """(levels + 1, terms), scaled so that coefficients are standard normal. The last row, for a
    gap, is the mean: zero."""
    is_ordered: bool

    @classmethod
    def of(cls, position: int, bins: NDArray[np.uint8], is_ordered: bool) -> Column:
        counts = np.bincount(bins, minlength=256)[1:]
        present = np.flatnonzero(counts)
        if is_ordered and len(present) > _MOST_LEVELS:
            groups = (_scores(counts[present]).clip(-_FURTHEST, _FURTHEST) / _STEP).round()
        elif is_ordered:
            groups = present
        else:
            ranks = np.argsort(np.argsort(-counts[present], kind="stable"))
            groups = np.minimum(ranks, _MOST_LEVELS - 1)
        level_of_bin = np.full(256, -1, np.int8)
        level_of_bin[present + 1] = levels = np.unique(groups, return_inverse=True)[1]
        shares = np.bincount(levels, counts[present]) / max(counts.sum(), 1)
        terms = _bends(shares) if is_ordered else (np.eye(len(shares)) - shares)[:, 1:]
        terms = np.vstack([terms, np.zeros(terms.shape[1])])
        return cls(position, level_of_bin, shares, terms, is_ordered)


def _scores(counts: NDArray[Any]) -> Floats:
    """The normal score of each level's middle rank."""
    return ndtri((counts.cumsum() - counts / 2) / counts.sum())


def _bends(shares: Floats) -> Floats:
    """A broken line in the normal scores, as uncorrelated terms."""
    scores, terms = _scores(shares), [np.ones(len(shares))]
    for term in scores, *(np.maximum(scores - knot, 0) for knot in _KNOTS):
        term = term - sum(other * (shares @ (other * term)) for other in terms)
        if (size := np.sqrt(shares @ term**2)) > 1e-6:
            terms.append(term / size)
    return np.column_stack(terms)[:, 1:] * _SCALES[: len(terms) - 1]


@dataclass(frozen=True, eq=False)
class Coding:
    encoder: Encoder
    positions: list[int]
    """Those of the columns that the encoder reads."""
    columns: list[Column]

    @classmethod
    def fit(
        cls, frame: pd.DataFrame, covariates: Sequence[int], cluster: int | None, declared: Any
    ) -> Coding:
        """`declared` holds the positions of numbers that have no order."""
        positions = [*covariates, *([] if cluster is None else [cluster])]
        own = _readable(frame, positions)
        encoder = Encoder.fit(
            own,
            cluster=None if cluster is None else own.columns[-1],
            categorical_features=np.isin(positions, declared),
        )
        each = zip(covariates, encoder.transform(own).bins, ~encoder.is_categorical, strict=True)
        return cls(encoder, positions, [Column.of(*column) for column in each])

    def read(self, frame: pd.DataFrame) -> tuple[Levels, NDArray[np.int32]]:
        """The levels, as (columns, rows), and each row's cluster, or 0 for a new one."""
        rows = self.encoder.transform(_readable(frame, self.positions))
        each = zip(self.columns, rows.bins, strict=True)
        return np.array([column.level_of_bin[bins] for column, bins in each]), rows.cluster


def _readable(frame: pd.DataFrame, positions: list[int]) -> pd.DataFrame:
    own = frame.iloc[:, positions]
    return own.set_axis([str(label) for label in own.columns], axis=1)
