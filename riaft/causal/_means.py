"""The one loop that averages over rows, for every arm and draw. It never holds rows x draws."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._inputs import Rows
from .._posterior.blocks import Draws, over_rows
from .._posterior.draw_sets import TimeDraws
from .._posterior.predictive import Predictive
from .._utils.seeds import fixed_sample, hashed_uniforms, seed_sequence
from .._utils.types import Floats
from ._study import Cohort

Result = TypeVar("Result")
Positions = NDArray[np.intp]
Shifted = Iterable[Predictive]
# Given some rows' positions, a chunk of draws and the distribution of time under each arm, it
# yields the distributions to average in their place. There may be more or fewer of them.
Adjust = Callable[[Positions, Draws, list[Predictive]], Shifted]

# Draws that are held for single rows are held for this many values at a time.
_VALUES_AT_ONCE = 1024


class Reading(Protocol):
    """What to read from each row's distribution of time. An `Estimand` is one."""

    @property
    def n_values(self) -> int: ...

    @property
    def is_central(self) -> bool: ...

    @property
    def is_bounded(self) -> bool:
        """Whether it looks only as far as some time, and so is smooth in a row's prognosis."""
        ...

    def read(self, predictive: Predictive) -> NDArray[np.floating]:
        """(draws, values, rows)"""
        ...


@dataclass(frozen=True, eq=False)
class Survival:
    """Reads the chance of no event by each of some times."""

    times: Floats
    is_central, is_bounded = False, True

    @property
    def n_values(self) -> int:
        return len(self.times)

    def read(self, predictive: Predictive) -> NDArray[np.floating]:
        return predictive.curves(self.times)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The Bayesian bootstrap: in each draw, each patient or cluster has an exponential weight.

    A weight is a hash of the seed, the draw and the unit. So none is stored, and it does not depend
    on how rows are chosen, sorted or cut into blocks.
    """

    units: NDArray[np.integer]
    """Each row's patient or cluster, by the row's position."""
    seed: int
    first: int = 0
    """The number of the first draw, where these are one fit's among several."""

    @classmethod
    def of(cls, units: NDArray[np.integer], study_seed: int) -> Bootstrap:
        """Seed it from the study's own stream for bootstraps."""
        return cls(units, int(seed_sequence(study_seed, "bootstrap").generate_state(1)[0]))

    def weights(self, draws: Draws, positions: Positions) -> Floats:
        """(draws, rows)"""
        return -np.log(hashed_uniforms(self.seed, self.first + draws, self.units[positions]))


def _read_sums(
    reading: Reading, predictive: Predictive, weights: Floats | None, starts: Positions
) -> NDArray[np.floating]:
    """(draws, values, groups), row by row."""
    each = reading.read(predictive)
    return np.add.reduceat(each if weights is None else each * weights[:, None], starts, axis=2)


def _by_group(sums: Floats, groups: NDArray[Any], n_groups: int) -> Floats:
    """From (draws, cells, ...) to (draws, groups, ...), without the cells of group -1."""
    joined = np.zeros((len(sums), n_groups, *sums.shape[2:]))
    for cell in np.flatnonzero(groups >= 0):
        joined[:, groups[cell]] += sums[:, cell]
    return joined


@dataclass(frozen=True, eq=False)
class Counterfactuals:
    """Rows under every arm, with the draws that predict them and the weights that average them."""

    posterior: TimeDraws
    versions: list[Rows]
    """The same rows, encoded with each arm in turn."""
    positions: Positions
    """Where each row stands in the table that it came from."""
    n_jobs: int | None
    weights: Floats | None = None
    """By position, so they cover the whole table."""
    bootstrap: Bootstrap | None = None
    received: Positions | None = None
    """By position. With it, an `Adjust` gets the rows of one arm at a time, since one shift for all
    rows is much the quicker. It may then yield one distribution where all would be the same."""
    adjusts_averages: bool = False
    """Whether an `Adjust` may be handed the average of its rows, as it only changes the pace of
    time, for them all alike. Many changes then cost little more than one."""

    @classmethod
    def of(cls, cohort: Cohort, as_treated: bool = False) -> Counterfactuals:
        """With `as_treated` there is one version, in which each row has its own arm."""
        versions = [cohort.as_treated] if as_treated else cohort.versions
        return cls(cohort.posterior, versions, np.arange(len(cohort)), cohort.n_jobs)

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, rows: NDArray[Any] | slice) -> Counterfactuals:
        versions = [version.take(rows) for version in self.versions]
        return replace(self, versions=versions, positions=self.positions[rows])

    def through(self, cohort: Cohort) -> Counterfactuals:
        """The same positions and weights, in another cohort of the same patients."""
        same = Counterfactuals.of(cohort).take(self.positions)
        return replace(self, posterior=same.posterior, versions=same.versions)

    def under(self, *arms: int) -> Counterfactuals:
        return replace(self, versions=[self.versions[arm] for arm in arms])

    def at_average_cluster(self) -> Counterfactuals:
        moved = [replace(version, at_average_cluster=True) for version in self.versions]
        return replace(self, versions=moved)

    def at_most(self, n_rows: int) -> Counterfactuals:
        """A fixed random few of the rows, for a rough answer."""
        return self.take(fixed_sample(len(self), n_rows))

    def thinned(self, n_draws: int) -> Counterfactuals:
        """With at most so many draws, for a rough answer."""
        if n_draws >= len(self.posterior):
            return self
        return replace(self, posterior=self.posterior.spaced(n_draws))

    def in_blocks(self, function: Callable[[Counterfactuals], Result]) -> Iterator[Result]:
        """Yield the function of each block of rows, in order. Blocks run in threads."""
        return over_rows(lambda block: function(self.take(block)), len(self), self.n_jobs)

    def predictives(self, reading: Reading) -> Iterator[tuple[Draws, list[Predictive]]]:
        """Chunks of draws, each with its distribution of time for every version. For a block."""
        # Many changes to a few averages would be mostly overhead, in chunks of the usual size.
        width = -(-reading.n_values // 8) / (4 if self.adjusts_averages else 1)
        return self.posterior.predictives(self.versions, reading.is_central, width)

    def means(self, reading: Reading, adjust: Adjust | None = None) -> Floats:
        """(draws, arms, values)"""
        return next(self.group_means(reading, np.zeros((1, len(self)), int), 1, adjust))[:, :, 0]

    def group_means(
        self, reading: Reading, groupings: NDArray[Any], n_groups: int, adjust: Adjust | None = None
    ) -> Iterator[Floats]:
        """Yield (draws, arms, groups, values) for each grouping, from one pass over the trees.

        `groupings` is (groupings, rows), with -1 for a row that is left out. An empty group is NaN.
        """
        # Rows that share their group in every grouping form a cell, which is summed once.
        is_used, cells, n_cells = groupings.max(axis=0) >= 0, groupings[0], n_groups
        if not (cells_are_groups := len(groupings) == 1 and is_used.any()):
            cells = np.zeros(len(self), np.intp)
            for groups in groupings:
                cells = np.unique(cells * (n_groups + 1) + groups, return_inverse=True)[1]
            example = np.unique(cells, return_index=True)[1]
            n_cells = len(example)
        order = np.argsort(cells, kind="stable")
        # With no row in any group, one is still read, for the shape of the answer.
        order = order[is_used[order]] if is_used.any() else order[:1]
        parts = (
            np.zeros(len(order)) if self.received is None else self.received[self.positions[order]]
        )
        each = (
            self.take(own)._sums(reading, cells[own], n_cells, adjust)
            for own in (order[parts == arm] for arm in np.unique(parts))
        )
        sums, totals = reduce(lambda one, other: (one[0] + other[0], one[1] + other[1]), each)
        for groups in groupings:
            means, sizes = sums, totals
            if not cells_are_groups:
                means, sizes = (_by_group(own, groups[example], n_groups) for own in (sums, totals))
            means /= np.where(sizes > 0, sizes, np.nan)[:, :, None, None]
            yield means.swapaxes(1, 2)

    def _sums(
        self, reading: Reading, cells: Positions, n_cells: int, adjust: Adjust | None
    ) -> tuple[Floats, Floats]:
        """For rows in the order of their cells: the weighted sums, as (draws, cells, arms, values),
        and the sums of the weights, as (draws, cells)."""
        n_draws = len(self.posterior)

        def block_sums(block: slice) -> tuple[Positions, Floats, Floats]:
            part = self.take(block)
            present, starts, sizes = np.unique(cells[block], return_index=True, return_counts=True)
            sums, totals = None, np.tile(sizes.astype(float), (n_draws, 1))
            for draws, arms in part.predictives(reading):
                weights = part.row_weights(draws)
                if weights is not None:
                    totals[draws] = np.add.reduceat(weights, starts, axis=1)
                if is_first := reading.is_bounded and self.adjusts_averages:
                    arms = [arm.averaged(weights, starts) for arm in arms]
                read = arms if adjust is None else adjust(part.positions, draws, arms)
                if reading.is_bounded:
                    read = read if is_first else (p.averaged(weights, starts) for p in read)
                    chunk = [reading.read(p) * totals[draws, None] for p in read]
                else:
                    chunk = [_read_sums(reading, p, weights, starts) for p in read]
                if sums is None:
                    sums = np.empty((n_draws, len(present), len(chunk), chunk[0].shape[1]))
                for index, own in enumerate(chunk):
                    sums[draws, :, index] = own.swapaxes(1, 2)
            assert sums is not None
            return present, sums, totals

        sums, totals = None, np.zeros((n_draws, n_cells))
        for present, own_sums, own_totals in over_rows(block_sums, len(self), self.n_jobs):
            if sums is None:
                sums = np.zeros((n_draws, n_cells, *own_sums.shape[2:]))
            # A slice is added to in place.
            is_run = present[-1] - present[0] < len(present)
            at = slice(present[0], present[-1] + 1) if is_run else present
            sums[:, at] += own_sums
            totals[:, at] += own_totals
        assert sums is not None
        return sums, totals

    def row_weights(self, draws: Draws) -> Floats | None:
        """(draws or 1, rows), or None if all rows weigh the same."""
        fixed = None if self.weights is None else self.weights[None, self.positions]
        if self.bootstrap is None:
            return fixed
        return self.bootstrap.weights(draws, self.positions) * (1 if fixed is None else fixed)

    def map_rows(self, reading: Reading, function: Callable[[Floats], Result]) -> Iterator[Result]:
        """Yield the function of all draws of a few rows at a time: (draws, arms, rows, values)."""
        size = max(1, _VALUES_AT_ONCE // reading.n_values)

        def read(part: Counterfactuals) -> Result:
            out = np.empty((len(self.posterior), len(self.versions), reading.n_values, len(part)))
            for draws, arms in part.predictives(reading):
                for arm, predictive in enumerate(arms):
                    out[draws, arm] = reading.read(predictive)
            return function(out.swapaxes(2, 3))

        def block_results(part: Counterfactuals) -> list[Result]:
            return [read(part.take(slice(at, at + size))) for at in range(0, len(part), size)]

        return (result for results in self.in_blocks(block_results) for result in results)
