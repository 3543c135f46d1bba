"""The joint draws of one outcome model for each competing cause."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from .._inputs import Rows
from .._kernels.incidence import join_cause, to_incidence, to_rates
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
        self, versions: Sequence[Rows], central: bool = False, width: float = 1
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
    shifted: int | None = None
    """The one cause in which it differs from the distribution that it was made from, if any."""
    _rivals: dict[tuple[int, bytes], NDArray[np.float32]] = field(default_factory=dict)
    """The latest `_joint` of all causes but a shifted one. The shifts of one distribution share it,
    so a range of them costs hardly more with many causes than with two."""

    def lowered(self, amount: Amount, cause: int | None = None) -> Competing:
        return self._changed(lambda own: own.lowered(amount), cause)

    def hastened(self, amount: Amount, cause: int | None = None) -> Competing:
        return self._changed(lambda own: own.hastened(amount), cause)

    def _changed(self, change: Callable[[Predictive], Predictive], cause: int | None) -> Competing:
        causes = [change(own) if cause in (j, None) else own for j, own in enumerate(self.causes)]
        if cause is None or len(causes) == 1 or self.shifted not in (None, cause):
            return Competing(causes, self.steps)
        return Competing(causes, self.steps, cause, self._rivals)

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
        return reduce(np.multiply, (cause.curves(times) for cause in self.causes))

    def incidence(self, times: Floats) -> NDArray[np.float32]:
        grid = self._grid(times)
        each, places = self._risks(grid), np.searchsorted(grid, times)
        risks = np.empty((len(each[0]), len(each), len(times), each[0].shape[2]), np.float32)
        for cause, own in enumerate(each):
            risks[:, cause] = own[:, places]
        return risks

    def rmst(self, horizon: Amount) -> Floats:
        if isinstance(horizon, np.ndarray):
            return super().rmst(horizon)
        # So it adds up to the horizon with the time lost to each cause.
        grid = self._even_grid(horizon)
        return horizon - np.sum([_area(grid, own) for own in self._risks(grid)], axis=0)

    def value(self, quantity: Quantity) -> Floats:
        if quantity.cause is None or quantity.horizon is None:
            return super().value(quantity)
        if quantity.name == "time_lost":
            grid = self._even_grid(quantity.horizon)
            return _area(grid, self._risk(grid, quantity.cause))
        grid = self._grid(np.array([quantity.horizon]))
        return self._risk(grid, quantity.cause)[:, -1].astype(np.float64)

    def _grid(self, times: Floats) -> Floats:
        end, last = times.max(), self.steps[-1]
        reach = max(end, last)
        beyond = np.geomspace(last, reach, 2 + min(int(3 * np.log(reach / last)), 30))
        steps = np.r_[self.steps, beyond[1:-1]]
        return np.union1d(steps[steps < end], times)

    def _even_grid(self, horizon: float) -> Floats:
        return self._grid(np.linspace(0, horizon, _EVEN_STEPS + 1)[1:])

    def _risks(self, grid: Floats) -> list[NDArray[np.float32]]:
        """Each cause's, as (draws, times, rows)."""
        each = [_curves(cause, grid) for cause in self.causes]
        to_rates(joint := _joint(each))
        for own in each:
            to_incidence(own, joint[0])
        return each

    def _risk(self, grid: Floats, cause: int) -> NDArray[np.float32]:
        """The same for one cause. It holds one rival's curves at a time."""
        hazards = {j: _curves(self.causes[j], grid) for j in {cause, self.shifted} if j is not None}
        if self.shifted is None:
            each = enumerate(self.causes)
            joint = _joint(hazards[j] if j == cause else _curves(own, grid) for j, own in each)
        else:
            joint = self._of_rivals(self.shifted, grid).copy()
            join_cause(hazards[self.shifted], joint)
            if cause != self.shifted:
                join_cause(hazards[cause], np.zeros_like(joint))
        to_rates(joint)
        to_incidence(hazards[cause], joint[0])
        return hazards[cause]

    def _of_rivals(self, cause: int, grid: Floats) -> NDArray[np.float32]:
        if (key := (cause, grid.tobytes())) not in self._rivals:
            self._rivals.clear()
            rivals = self.causes[:cause] + self.causes[cause + 1 :]
            self._rivals[key] = _joint(_curves(own, grid) for own in rivals)
        return self._rivals[key]


def _area(grid: Floats, risks: NDArray[np.float32]) -> Floats:
    """From zero to the end of the grid, by the trapezoid rule."""
    shares = np.convolve(np.diff(grid, prepend=0), [0.5, 0.5])[1:] / (grid[-1] or 1)
    area = np.einsum("t,dtr->dr", shares.astype(np.float32), risks)
    return np.multiply(area, grid[-1], dtype=np.float64)


def _curves(cause: Predictive, grid: Floats) -> NDArray[np.float32]:
    return np.ascontiguousarray(cause.curves(grid), np.float32)


def _joint(each: Iterable[NDArray[np.float32]]) -> NDArray[np.float32]:
    """The sum of some causes' hazards, and the product of their curves, which become hazards."""
    joint = None
    for curves in each:
        if joint is None:
            joint = np.empty((2, *curves.shape), np.float32)
            joint[0], joint[1] = 0, 1
        join_cause(curves, joint)
    assert joint is not None
    return joint
