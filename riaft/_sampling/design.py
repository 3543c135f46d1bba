"""The training rows as the chains read them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._forest.draws import CATEGORICAL, CLUSTER, ORDERED
from .._inputs import Encoder, Rows
from .bounds import LogBounds


@dataclass(frozen=True, eq=False)
class Design:
    """Rows sorted by cluster, so that sums over a cluster are sums over a range."""

    rows: Rows
    order: NDArray[np.intp]
    """The caller's position of each sorted row."""
    kind: NDArray[np.uint8]
    n_levels: NDArray[np.int32]
    n_clusters: int
    slope_groups: NDArray[np.int32]

    @classmethod
    def build(
        cls,
        encoder: Encoder,
        rows: Rows,
        split_on_cluster: bool = False,
        bounds: LogBounds | None = None,
    ) -> Design:
        """With `bounds`, a cluster's events and then its censored rows lie in order of time.
        The loops that impute, and those over a time scale's segments, then read runs of rows."""
        n_clusters = len(encoder.clusters)
        kind = np.where(encoder.is_categorical, CATEGORICAL, ORDERED)
        n_levels = encoder.n_levels
        if split_on_cluster and n_clusters > 1:
            kind, n_levels = np.append(kind, CLUSTER), np.append(n_levels, n_clusters)
        within = [] if bounds is None else [bounds.lower, bounds.lower < bounds.upper]
        order = np.lexsort([*within, rows.cluster])
        return cls(
            rows.take(order),
            order,
            kind.astype(np.uint8),
            n_levels.astype(np.int32),
            n_clusters,
            encoder.slope_groups,
        )

    @classmethod
    def with_bounds(
        cls, encoder: Encoder, rows: Rows, split_on_cluster: bool, bounds: LogBounds
    ) -> tuple[Design, LogBounds]:
        """The design, and the bounds in its order."""
        design = cls.build(encoder, rows, split_on_cluster, bounds)
        return design, bounds.take(design.order)

    def take(self, rows: NDArray[np.intp]) -> Design:
        return replace(self, rows=self.rows.take(rows), order=self.order[rows])

    def without_clusters(self) -> Design:
        return replace(self, n_clusters=0)

    @property
    def starts(self) -> NDArray[np.int64]:
        """Where each cluster's rows begin, and where the last one's end."""
        codes = np.arange(1, self.n_clusters + 2)
        return np.searchsorted(self.rows.cluster, codes).astype(np.int64)

    def terms(self, n_responses: int, slope_sd: float) -> tuple[NDArray[Any], ...]:
        """Describe each response's intercept, and then the slopes, to ClusterEffects."""
        n_slopes = len(self.slope_groups)
        design = np.vstack([np.ones((n_responses, len(self.rows)), np.float32), self.rows.slopes])
        response = np.r_[np.arange(n_responses), np.zeros(n_slopes)].astype(np.int32)
        groups = np.cumsum([0, n_responses, *np.bincount(self.slope_groups)]).astype(np.int32)
        mean_sd = np.r_[np.zeros(n_responses), np.full(n_slopes, slope_sd)]
        return design, response, groups, mean_sd
