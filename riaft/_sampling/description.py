"""The stored description of an outcome model, from which a fit and its refits are built."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._forest.draws import ForestDraws
from .._inputs import Encoder, Rows, Target
from .._posterior.draws import AFTPosterior
from .._posterior.propensity_terms import PropensityTerms
from .bounds import LogBounds
from .design import Design
from .priors import Prior


@dataclass(frozen=True, eq=False)
class Description:
    """All that the settings and the training data have fixed about the model."""

    prior: Prior
    splits_on_cluster: bool
    slope_groups: NDArray[np.int32]
    centre: float
    origin: float

    @property
    def learns_time_scale(self) -> bool:
        return self.prior.scale is not None

    def lay_out(self, encoder: Encoder, rows: Rows, target: Target) -> tuple[Design, LogBounds]:
        """Encoded rows and their outcome, as chains read them."""
        bounds = LogBounds.of(target, np.zeros(len(rows)), self.centre, self.learns_time_scale)
        return Design.with_bounds(encoder, rows, self.splits_on_cluster, bounds)

    def posterior(
        self,
        forests: list[ForestDraws],
        parameters: dict[str, NDArray[Any]],
        n_chains: int,
        terms: PropensityTerms | None = None,
    ) -> AFTPosterior:
        grid = self.prior.scale.grid if self.prior.scale else None
        rest = self.centre, self.slope_groups, grid, terms, self.origin
        return AFTPosterior(forests, parameters, n_chains, *rest)
