"""The joint draws of one outcome model for each competing cause."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from .._inputs import Rows
from .._kernels.incidence import to_incidence
from .._utils.types import Floats
from .blocks import Draws
from .draw_sets import TimeDraws
from .predictive import Amount, Predictive, Quantity, Values

# Time lost is an area under the incidence, which takes this many even steps besides.
_EVEN_STEPS = 12


@dataclass(frozen=True, eq=False)
class CompetingPosterior(TimeDraws):
    """The causes' posteriors are independent, so any pairing of their draws is a joint draw."""

    causes: Sequence[TimeDraws]
    steps: Floats
    """Increasing times, between which the causes' hazards keep nearly the same proportions."""

    def __len__(self) -> int:
        return len(self.causes[0])

    @property
    def n_chains(self) -> int:  # type: ignore[override]
        return self.causes[0].n_chains

    def predictives(
        self, versions: Sequence[Rows], central: bool = False, width: int = 1
    ) -> Iterator[tuple[Draws, list[Predictive]]]:
        return super().predictives(versions, central, width + 1)

    def predictive(
        self, versions: Sequence[Rows], draws: Draws, central: bool = False
    ) -> list[Predictive]:
        by_cause = [cause.predictive(versions, draws, central) for cause in self.causes]
        return [Competing(list(parts), self.steps) for parts in zip(*by_cause, strict=True)]


@dataclass(frozen=True, eq=False)
class Competing(Predictive):
    """The distribution of the first event's time and cause.

    Only the causes' hazards enter, so the causes need not be independent.
    """

    causes: list[Predictive]
    steps: Floats

    def lowered(self, amount: Amount, cause: int | None = None) -> Competing:
        parts = enumerate(self.causes)
        return replace(
            self, causes=[p.lowered(amount) if cause in (j, None) else p for j, p in parts]
        )

    def hastened(self, amount: Amount, cause: int | None = None) -> Competing:
        parts = enumerate(self.causes)
        return replace(
            self, causes=[p.hastened(amount) if cause in (j, None) else p for j, p in parts]
        )

    @property
    def bends(self) -> Floats:
        return np.concatenate([cause.bends for cause in self.causes])

    def log_likelihood(self, lower: Floats, upper: Floats) -> Floats:
        """Of the time to any event."""
        never, exact = np.full(np.shape(lower), np.inf), lower == upper
        alive = np.array([cause.log_likelihood(lower, never) for cause in self.causes])
        # Each cause's hazard at an exact time, or its chance within the bounds of those who enter.
        own = np.array([cause.log_likelihood(lower, upper) for cause in self.causes]) - alive
        with np.errstate(divide="ignore"):
            escaped = np.log1p(-np.exp(np.minimum(own, 0))).sum(axis=0)
            within = np.log(-np.expm1(escaped))
        return alive.sum(axis=0) + np.where(exact, logsumexp(own, axis=0), within)

    def curves(self, times: Floats) -> Values:
        return np.prod([cause.curves(times) for cause in self.causes], axis=0)

    def incidence(self, times: Floats) -> NDArray[np.float32]:
        grid = self._grid(times)
        return self._incidence(grid)[:, :, np.searchsorted(grid, times)].swapaxes(0, 1)

    def rmst(self, horizon: Amount) -> Floats:
        if isinstance(horizon, np.ndarray):
            return super().rmst(horizon)
        # So it adds up to the horizon with the time lost to each cause.
        return horizon - self._time_lost(horizon).sum(axis=0)

    def value(self, quantity: Quantity) -> Floats:
        if quantity.cause is None or quantity.horizon is None:
            return super().value(quantity)
        if quantity.name == "time_lost":
            return self._time_lost(quantity.horizon)[quantity.cause]
        grid = self._grid(np.array([quantity.horizon]))
        return self._incidence(grid)[quantity.cause, :, -1].astype(np.float64)

    def _grid(self, times: Floats) -> Floats:
        end, last = times.max(), self.steps[-1]
        reach = max(end, last)
        beyond = np.geomspace(last, reach, 2 + min(int(3 * np.log(reach / last)), 30))
        steps = np.r_[self.steps, beyond[1:-1]]
        return np.union1d(steps[steps < end], times)

    def _incidence(self, grid: Floats) -> NDArray[np.float32]:
        curves = np.stack([cause.curves(grid) for cause in self.causes], dtype=np.float32)
        to_incidence(curves)
        return curves

    def _time_lost(self, horizon: float) -> Floats:
        """(causes, draws, rows), by the trapezoid rule."""
        grid = self._grid(np.linspace(0, horizon, _EVEN_STEPS + 1)[1:])
        shares = np.convolve(np.diff(grid, prepend=0), [0.5, 0.5])[1:] / (horizon or 1)
        area = np.einsum("t,jdtr->jdr", shares.astype(np.float32), self._incidence(grid))
        return np.multiply(area, horizon, dtype=np.float64)
