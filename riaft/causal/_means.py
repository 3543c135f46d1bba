"""Rows under every arm, and averages over them, draw by draw."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs import Rows
from .._posterior.blocks import Draws, over_rows
from .._posterior.draws import AFTPosterior
from .._posterior.per_row import quantity_draws
from .._posterior.predictive import Predictive, Quantity
from .._utils.types import Floats

# Given rows' positions and a chunk of draws: for each arm, how far to lower the location.
Correction = Callable[[NDArray[np.intp], Draws], NDArray[np.floating]]


@dataclass(frozen=True, eq=False)
class Population:
    posterior: AFTPosterior
    versions: list[Rows]
    """The same rows, encoded with each arm in turn."""
    positions: NDArray[np.intp]
    """Where each row stands in the table that it came from."""
    n_jobs: int | None

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, rows: NDArray[Any] | slice) -> Population:
        versions = [version.take(rows) for version in self.versions]
        return replace(self, versions=versions, positions=self.positions[rows])

    def sums(
        self,
        quantity: Quantity,
        strata: NDArray[np.intp] | None = None,
        correction: Correction | None = None,
    ) -> Floats:
        """The quantity summed over each stratum's rows: (draws, arms, strata)."""
        if strata is None:
            population, strata = self, np.zeros(len(self), np.intp)
        else:
            order = np.argsort(strata, kind="stable")
            population, strata = self.take(order), strata[order]
        n_draws, n_arms = len(self.posterior), len(self.versions)

        def block_sums(block: slice) -> tuple[NDArray[np.intp], Floats]:
            part = population.take(block)
            present, starts = np.unique(strata[block], return_index=True)
            out = np.empty((n_draws, n_arms, len(present)))
            for draws, arms in self.posterior.predictives(part.versions, quantity.is_central):
                if correction is not None:
                    amounts = correction(part.positions, draws)
                    arms = list(map(Predictive.lowered, arms, amounts))
                for arm, predictive in enumerate(arms):
                    out[draws, arm] = np.add.reduceat(predictive.value(quantity), starts, axis=1)
            return present, out

        total = np.zeros((n_draws, n_arms, strata[-1] + 1))
        for present, sums in over_rows(block_sums, len(self), self.n_jobs):
            total[:, :, present] += sums
        return total

    def means(self, quantity: Quantity, correction: Correction | None = None) -> Floats:
        """(draws, arms)"""
        return self.sums(quantity, correction=correction)[:, :, 0] / len(self)

    def mean_curves(self, times: Floats) -> Floats:
        """Mean survival at increasing times: (draws, arms, times)."""

        def block_sums(block: slice) -> Floats:
            out = np.empty((len(self.posterior), len(self.versions), len(times)))
            width = -(-len(times) // 8)
            for draws, arms in self.posterior.predictives(self.take(block).versions, width=width):
                for arm, predictive in enumerate(arms):
                    out[draws, arm] = predictive.curves(times).sum(axis=2)
            return out

        curves = np.divide(sum(over_rows(block_sums, len(self), self.n_jobs)), len(self))
        return np.minimum.accumulate(curves, axis=2)

    def summarise_rows(self, quantity: Quantity, summary: Callable[[Floats], Floats]) -> Floats:
        """Reduce (arms, draws, rows) block by block, and join the results on their last axis."""

        def block_summary(block: slice) -> Floats:
            return summary(quantity_draws(self.posterior, self.take(block).versions, quantity))

        return np.concatenate(list(over_rows(block_summary, len(self), self.n_jobs)), axis=-1)
