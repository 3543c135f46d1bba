"""Learned time scales: for each stratum and draw, an increasing broken line of log time."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._inputs import Rows
from .._kernels.broken_lines import follow_lines
from .._utils.types import Floats


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """What all draws share."""

    knots: Floats
    """On the scale of log time less the posterior's centre."""
    pin: int
    """The knot at which a stratum's level is measured."""
    column: int | None
    """The binned column of the strata."""
    levels: NDArray[np.uint8]
    """Its bins in training."""

    def stratum_of(self, rows: Rows) -> NDArray[np.intp]:
        """An index into `levels`, or one past them for a bin that training lacked."""
        if self.column is None:
            return np.zeros(len(rows), np.intp)
        table = np.full(256, len(self.levels))
        table[self.levels] = np.arange(len(self.levels))
        return table[rows.bins[self.column]]

    def strata(self, rows: Rows) -> list[tuple[int, NDArray[np.intp]]]:
        """Each stratum that has any of the rows, with their positions."""
        if self.column is None or (rows.bins[self.column] == rows.bins[self.column, :1]).all():
            first = self.stratum_of(rows.take(slice(1))).tolist()
            return [(index, np.arange(len(rows))) for index in first]
        stratum = self.stratum_of(rows)
        present = np.flatnonzero(np.bincount(stratum)).tolist()
        return [(index, np.flatnonzero(stratum == index)) for index in present]

    def extended(self, amount: float) -> TimeGrid:
        return replace(self, knots=np.r_[self.knots[:-1], self.knots[-1] + amount])

    def lines(self, parameters: Floats, stratum: int) -> Lines:
        """From the chains' (draws, strata, knots + 1). An unknown stratum is an average one."""
        own = parameters[:, stratum] if stratum < len(self.levels) else parameters.mean(axis=1)
        slopes, widths = np.exp(own), np.zeros(len(self.knots))
        widths[1:] = self.knots[1:] - self.knots[:-1]
        slopes[:, -1] = 1
        heights = np.cumsum(slopes[:, :-1] * widths, axis=1)
        heights += self.knots[self.pin] + own[:, -1:] - heights[:, [self.pin]]
        return Lines(self.knots, heights, slopes)


@dataclass(frozen=True, eq=False)
class Lines:
    """One stratum's line in each of some draws."""

    knots: Floats
    heights: Floats
    """(draws, knots)"""
    slopes: Floats
    """(draws, knots + 1): below each knot, and then above the last."""

    def at(self, log_times: NDArray[np.floating]) -> Floats:
        """The height and the slope, each (draws, points)."""
        return follow_lines(self._knots, self.heights, self.slopes, self._by_draw(log_times))

    def inverse(self, heights: NDArray[np.floating]) -> Floats:
        return follow_lines(self.heights, self._knots, 1 / self.slopes, self._by_draw(heights))[0]

    @property
    def _knots(self) -> Floats:
        return self.knots[None].repeat(len(self.heights), axis=0)

    def _by_draw(self, values: NDArray[np.floating]) -> Floats:
        spread = np.empty((len(self.heights), values.shape[-1]))
        spread[:] = values
        return spread
