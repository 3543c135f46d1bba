"""The result of `compare_clusters`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._inputs.messages import listing
from ..._posterior.summaries import summarise
from ..._utils.types import Floats
from ._base import Estimates


@dataclass(frozen=True, eq=False, repr=False)
class ClusterComparison(Estimates):
    """Each cluster's patients, against the same patients at an average cluster.

    `plot` draws a funnel.

    Attributes
    ----------
    draws : ndarray of shape (n_draws, n_clusters)
        Each is the cluster's own figure minus the expected one, or their ratio.
    clusters : DataFrame
        One row for each column of `draws`: the cluster, its ``n`` patients, their ``events`` by the
        horizon, and the figure ``expected`` of them at an average cluster.
    cluster_covariates : list
        The covariates that are constant within clusters. They count as case mix.
    taken_up : float
        Roughly, the standard deviation between clusters that those covariates account for.
    estimand, horizon, contrast, cause, population, convergence
        As in `Effects`.
    """

    draws: Floats
    clusters: pd.DataFrame
    cluster_covariates: list[Any]
    taken_up: float

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the clusters.

        Parameters
        ----------
        level : float, default=0.95
            The mass of the equal-tailed interval.

        Returns
        -------
        DataFrame
            The columns of `clusters`, then ``estimate, sd, lower, upper``.
        """
        return self.clusters.join(summarise(self.draws, level))

    def spread(self, level: float = 0.95) -> pd.Series:
        """Summarise the standard deviation of the clusters' true departures from the expected.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        Series
            Its ``estimate, sd, lower, upper``.
        """
        spread = self.draws.std(axis=1, ddof=1, keepdims=True)
        return summarise(spread, level).iloc[0].rename("spread")

    @property
    def _title(self) -> str:
        return (
            f"{self._label}: each cluster's own figure {'over' if self._is_ratio else 'minus'} "
            "that expected of the same patients, with the same treatments, at an average cluster."
        )

    def _notes(self) -> list[str]:
        table, null = self.summary(), int(self._is_ratio)
        spread = "{estimate:.3g} ({lower:.3g} to {upper:.3g})".format(**self.spread())
        return [
            f"The standard deviation between clusters is {spread}. Of {len(table):,} intervals, "
            f"{np.sum(table['lower'] > null):,} lie above {null} and "
            f"{np.sum(table['upper'] < null):,} below.",
            f"Part of the spread, a standard deviation of about {self.taken_up:.2g}, is taken up "
            f"by {listing(self.cluster_covariates)}: what is constant within clusters counts as "
            "case mix. To count it as a difference between clusters, fit again without it."
            * bool(self.cluster_covariates),
            *super()._notes(),
            "A small cluster's is drawn toward the average. Unmeasured case mix is in it too.",
        ]
