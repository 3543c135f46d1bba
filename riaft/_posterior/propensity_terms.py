"""Terms that let an outcome model follow the propensities without shrinkage.

Priors shrink the trees and the intercepts, and the treatment takes up what they leave of a
confounder. The terms are linear because trees would shrink them too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._forest.draws import ForestDraws
from .._inputs import Rows
from .._utils.types import Floats
from .blocks import over_rows


@dataclass(frozen=True, eq=False)
class PropensityTerms:
    """Each arm's mean utility in a probit model, less that of all arms, and standardised.

    They are the same under every arm. A new cluster counts as an average one.
    """

    forests: list[ForestDraws]
    by_cluster: Floats
    """(arms, 1 + clusters)"""
    centre: Floats
    scale: float

    def added_to(self, rows: Rows, n_jobs: int | None) -> Rows:
        draws = np.arange(len(self.forests[0]))

        def block_terms(block: slice) -> Floats:
            part = rows.take(block)
            trees = np.array(
                [forest.evaluate([part], draws).mean((0, 1), float) for forest in self.forests]
            )
            return trees - trees.mean(axis=0) + self.by_cluster[:, part.cluster]

        terms = np.hstack(list(over_rows(block_terms, len(rows), n_jobs))) - self.centre[:, None]
        return replace(rows, terms=(terms / self.scale).astype(np.float32, order="C"))

    def without_clusters(self, rows: Rows) -> Rows:
        """Take each cluster's own part out of the terms that were added to its rows."""
        own = self.by_cluster[:, rows.cluster] / self.scale
        return replace(rows, terms=(rows.terms - own).astype(np.float32, order="C"))

    def cluster_effects(self, coefficients: Floats) -> Floats:
        """(draws, clusters): the part of each cluster's effect that goes through these terms."""
        return np.einsum("da,ak->dk", coefficients, self.by_cluster[:, 1:]) / self.scale
