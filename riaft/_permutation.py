"""The permutation test behind variable selection: its shuffle and its thresholds."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._utils.types import Floats
from ._utils.warnings import warn

THRESHOLDS = ("local", "global_max", "global_se")
# A shuffle leaves one row of each stratum in place on average, and that row keeps its signal.
_ROWS_PER_STRATUM = 5


@dataclass(frozen=True, eq=False)
class Shuffle:
    """Moves the tested columns, which is to move the outcome and the kept columns the other way."""

    frame: pd.DataFrame
    clusters: NDArray[np.intp]
    strata: NDArray[np.intp]
    of_rows: list[int]
    of_clusters: list[int]
    """The columns that are constant within every cluster, which no shuffle within one changes."""

    @classmethod
    def plan(
        cls, frame: pd.DataFrame, tested: list[int], kept: list[int], cluster: int | None
    ) -> Shuffle:
        def codes(position: int) -> NDArray[np.intp]:
            return pd.factorize(frame.iloc[:, position], use_na_sentinel=False)[0]

        def refine(strata: NDArray[np.intp], position: int) -> NDArray[np.intp]:
            return pd.factorize(strata * len(frame) + codes(position))[0]

        def is_coarse(strata: NDArray[np.intp]) -> bool:
            return _ROWS_PER_STRATUM * (strata.max() + 1) <= len(frame)

        strata = clusters = np.zeros(len(frame), np.intp) if cluster is None else codes(cluster)
        for position in kept:
            finer = refine(strata, position)
            strata = finer if is_coarse(finer) else strata
        of_clusters = [j for j in tested if refine(clusters, j).max() == clusters.max()]
        of_rows = [j for j in tested if j not in of_clusters]
        if cluster is not None and of_rows and not is_coarse(clusters):
            warn(
                f"The clusters have under {_ROWS_PER_STRATUM} rows on average, so permuting within "
                "them leaves much of the signal in place, and real columns may be missed. If rows "
                "of one cluster are only weakly alike, select with cluster=None and without it."
            )
        return cls(frame, clusters, strata, of_rows, of_clusters)

    def draw(self, generator: np.random.Generator) -> pd.DataFrame:
        within = np.empty(len(self.frame), np.intp)
        shuffled = np.lexsort([generator.random(len(within)), self.strata])
        within[np.argsort(self.strata, kind="stable")] = shuffled
        first_rows = np.unique(self.clusters, return_index=True)[1]
        between = generator.permutation(first_rows)[self.clusters]
        frame = self.frame.copy()
        for positions, order in (self.of_rows, within), (self.of_clusters, between):
            for position in positions:
                frame.isetitem(position, self.frame.iloc[:, position].array.take(order))
        return frame


def n_extreme(alpha: float, n_permutations: int) -> int:
    """How many of all the fits, the real one included, make up a share of at most alpha."""
    return min(math.floor(alpha * (n_permutations + 1) + 1e-9), n_permutations)


def thresholds(shares: Floats, null_shares: Floats, rule: str, alpha: float) -> Floats:
    """Under the null the real fit is one more permutation, so an order statistic is exact."""

    def critical(values: Floats) -> Floats:
        return np.sort(values, axis=0)[-n_extreme(alpha, len(values))]

    if rule == "local":
        return critical(null_shares)
    if rule == "global_max":
        return np.full(len(shares), critical(null_shares.max(axis=1)))
    # Scaled by the null fits alone, the real fit would look the more extreme.
    pooled = np.vstack([shares, null_shares])
    mean, sd = pooled.mean(axis=0), pooled.std(axis=0)
    scores = (null_shares - mean) / np.where(sd > 0, sd, 1)
    return mean + critical(scores.max(axis=1)) * sd
