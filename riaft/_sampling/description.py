"""The stored description of an outcome model, from which a fit and its refits are built."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._forest.draws import ForestDraws
from .._inputs import Encoder, Rows, Target
from .._posterior.draws import AFTPosterior, Period
from .._posterior.propensity_terms import PropensityTerms
from .._utils.types import Floats
from .bounds import LogBounds
from .design import Design
from .priors import Prior
from .stacking import stacked


@dataclass(frozen=True, eq=False)
class Description:
    """All that the settings and the training data have fixed about the model."""

    prior: Prior
    splits_on_cluster: bool
    slope_groups: NDArray[np.int32]
    centre: float
    """Of the patients' log times."""
    origin: float
    cuts: Floats
    """The times at which one period ends and the next starts."""
    period_centres: Floats
    """Of each period's own log times, less `centre`."""

    @property
    def learns_time_scale(self) -> bool:
        return bool(self.prior.scales)

    def lay_out(self, encoder: Encoder, rows: Rows, target: Target) -> tuple[Design, LogBounds]:
        """Encoded rows and their outcome, in the order in which chains read them."""
        strata = self.prior.scales[0].grid.stratum_of(rows) if self.learns_time_scale else None
        offset = np.zeros(len(rows))
        bounds = LogBounds.of(target, offset, self.centre, self.learns_time_scale, strata)
        return Design.with_bounds(encoder, rows, self.splits_on_cluster, bounds)

    def in_periods(self, bounds: LogBounds) -> LogBounds:
        """The patients' bounds, with a row for each period reached."""
        if not len(self.cuts):
            return bounds
        return stacked(bounds, bounds.place(self.cuts), self.period_centres)

    def extended(self, amount: float) -> Description:
        """Learn the time scale this much further, in log time."""
        if not self.prior.scales:
            return self
        *others, last = self.prior.scales
        # The last period's clock started at its cut.
        start = np.r_[self.origin, self.cuts][-1] - self.origin
        reach = np.exp(self.centre + self.period_centres[-1] + last.grid.knots[-1])
        further = amount + np.log1p(-np.expm1(-amount) * start / reach)
        scales = [*others, replace(last, grid=last.grid.extended(further))]
        return replace(self, prior=replace(self.prior, scales=scales))

    def posterior(
        self,
        forests: list[ForestDraws],
        parameters: dict[str, NDArray[Any]],
        n_chains: int,
        terms: PropensityTerms | None = None,
    ) -> AFTPosterior:
        starts, centres = np.r_[0, self.cuts - self.origin], self.centre + self.period_centres
        grids = [scale.grid for scale in self.prior.scales]
        periods = [Period(*own) for own in zip_longest(starts.tolist(), centres.tolist(), grids)]
        rest = periods, self.slope_groups, terms, self.origin
        return AFTPosterior(forests, parameters, n_chains, *rest)
