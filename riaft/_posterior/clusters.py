"""Each cluster's whole effect, and the spread between clusters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._inputs import Rows
from .blocks import chunks, over_rows
from .draws import AFTPosterior


@dataclass(frozen=True, eq=False)
class ClusterSummary:
    sizes: NDArray[np.int64]
    through_trees: NDArray[np.float32] | None
    """(draws, clusters): how far the trees put a cluster's own rows above an average cluster."""

    @classmethod
    def of(cls, posterior: AFTPosterior, training: Rows, n_jobs: int | None) -> ClusterSummary:
        """The `training` rows are sorted by cluster."""
        sizes = np.bincount(training.cluster)[1:].astype(np.int64)
        if not posterior.forest.splits_on_cluster:
            return cls(sizes, None)

        def block_sums(block: slice) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
            rows = training.take(block)
            clusters, starts = np.unique(rows.cluster, return_index=True)
            lifts = (
                posterior.forest.cluster_lift(rows, draws)
                for draws in chunks(posterior.all_draws, len(rows))
            )
            sums = [np.add.reduceat(lift, starts, axis=1, dtype=np.float64) for lift in lifts]
            return clusters - 1, np.vstack(sums)

        total = np.zeros((len(posterior), len(sizes)))
        for clusters, sums in over_rows(block_sums, len(training), n_jobs):
            total[:, clusters] += sums
        return cls(sizes, (total / sizes).astype(np.float32))

    def effects(self, posterior: AFTPosterior) -> NDArray[np.float32]:
        """(draws, clusters): each cluster's whole average effect on log time."""
        intercepts = posterior.parameters["effects"][:, 0]
        intercepts = intercepts + posterior.through_terms(posterior.all_draws).astype(np.float32)
        return intercepts if self.through_trees is None else intercepts + self.through_trees

    def spread(self, posterior: AFTPosterior) -> NDArray[np.floating]:
        """(draws,): the standard deviation between clusters.

        Where trees split on the cluster, the intercepts' own variance is only a part of it.
        """
        if self.through_trees is None:
            return np.sqrt(posterior.intercept_variance(posterior.all_draws))
        return self.effects(posterior).std(axis=1, ddof=1, dtype=np.float64)
