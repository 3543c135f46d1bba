"""Each row's bounds on its log time, as the chains read them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs import Target
from .._utils.types import Floats
from .lognormal import typical_values
from .rounding import Strata, before_rounding


class Stack(NamedTuple):
    """Whose rows they are, where each patient has one for each period reached."""

    patient: NDArray[np.int64]
    period: NDArray[np.int64]
    crossing: NDArray[np.int64]
    """The rows of events whose interval lies across a cut, patient after patient. The bounds of
    each are the interval's part in that period."""
    crossing_starts: NDArray[np.int64]

    def rows_in(self, period: int) -> slice:
        return slice(*np.searchsorted(self.period, [period, period + 1]))


@dataclass(frozen=True, eq=False)
class LogBounds:
    """Bounds on log(time - origin), less its offset and `centre`."""

    lower: Floats
    upper: Floats
    centre: float = 0.0
    entry: Floats | None = None
    """When each row came under observation, if any came late."""
    shift: Floats | None = None
    """A known term on the right-hand side of a model with a learned time scale."""
    origin: float = 0.0
    stack: Stack | None = None

    @classmethod
    def of(
        cls,
        target: Target,
        offset: Floats,
        centre: float | None = None,
        flexible: bool = False,
        strata: Strata = None,
    ) -> LogBounds:
        """A `flexible` time scale starts at the earliest entry, and takes ties as rounded times."""
        times = [before_rounding(target, strata) if flexible else target.lower, target.upper]
        origin = target.first_entry if flexible else 0.0
        if target.entry is not None:
            times.append(target.entry)
        with np.errstate(divide="ignore"):
            bounds = np.log(np.subtract(times, origin)) - offset
        if centre is None:
            centre = float(np.nanmean(typical_values(*bounds[:2])))
        lower, upper, *entry = to_common_digits(bounds - centre)
        return cls(lower, upper, centre, entry[0] if entry else None, None, origin)

    @property
    def late(self) -> NDArray[np.intp]:
        """The rows that could have died before they came under observation."""
        return np.flatnonzero([] if self.entry is None else np.isfinite(self.entry))

    @property
    def crossing(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        if self.stack is None:
            return np.empty(0, np.int64), np.zeros(1, np.int64)
        return self.stack.crossing, self.stack.crossing_starts

    def place(self, times: Floats) -> Floats:
        """Times with no offset, on the scale of these bounds."""
        return to_common_digits(np.log(times - self.origin) - self.centre)

    def take(self, rows: NDArray[np.intp]) -> LogBounds:
        entry, shift = (None if part is None else part[rows] for part in (self.entry, self.shift))
        return LogBounds(self.lower[rows], self.upper[rows], self.centre, entry, shift, self.origin)

    def lowered(self, amount: Floats | float) -> LogBounds:
        entry = None if self.entry is None else self.entry - amount
        return replace(self, lower=self.lower - amount, upper=self.upper - amount, entry=entry)

    def recentred(self, amount: float) -> LogBounds:
        return replace(self.lowered(amount), centre=self.centre + amount)


def to_common_digits(centred: Floats) -> Floats:
    """Once centred, log days and log years differ only by rounding error, which this removes."""
    return np.round(centred * 2**24) / 2**24
