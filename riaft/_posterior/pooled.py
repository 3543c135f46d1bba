"""The draws of several fits as one set. Each fit had its own table of the same patients."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._inputs import Rows
from .blocks import Draws
from .draw_sets import Picked, TimeDraws
from .predictive import Predictive


@dataclass(frozen=True, eq=False)
class PooledRows(Rows):
    """Rows as each fit reads them. The plain fields are for whatever needs no draws."""

    each: Sequence[Rows] = ()

    @classmethod
    def of(cls, plain: Rows, each: Sequence[Rows]) -> PooledRows:
        return cls(**vars(plain), each=each)

    def take(self, rows: ArrayLike | slice) -> PooledRows:
        return PooledRows.of(super().take(rows), [own.take(rows) for own in self.each])


def of_fit(versions: Sequence[Rows], fit: int) -> list[Rows]:
    pooled = cast(Sequence[PooledRows], versions)
    return [replace(own.each[fit], at_average_cluster=own.at_average_cluster) for own in pooled]


def fit_of(draws: Draws, out_of: int, n_fits: int) -> Draws:
    """The fit that each of some evenly spaced draws comes from."""
    return (2 * draws + 1) * n_fits // (2 * out_of)


@dataclass(frozen=True, eq=False)
class Pooled(TimeDraws):
    """Draws run fit after fit, and no chunk spans two fits."""

    fits: Sequence[TimeDraws]

    def __len__(self) -> int:
        return sum(map(len, self.fits))

    @property
    def n_chains(self) -> int:  # type: ignore[override]
        return sum(fit.n_chains for fit in self.fits)

    @property
    def starts(self) -> Draws:
        return np.cumsum([0, *map(len, self.fits)])

    def predictive(
        self, versions: Sequence[Rows], draws: Draws, central: bool = False
    ) -> list[Predictive]:
        """The draws must be of one fit."""
        (fit,) = np.unique(np.searchsorted(self.starts, draws, "right") - 1)
        return self.fits[fit].predictive(of_fit(versions, fit), draws - self.starts[fit], central)

    def predictives(
        self, versions: Sequence[Rows], central: bool = False, width: float = 1
    ) -> Iterator[tuple[Draws, list[Predictive]]]:
        for fit, (own, start) in enumerate(zip(self.fits, self.starts, strict=False)):
            for draws, each in own.predictives(of_fit(versions, fit), central, width):
                yield start + draws, each

    def spaced(self, count: int) -> Pooled:
        fits = fit_of(np.arange(count), count, len(self.fits))
        each = zip(self.fits, np.bincount(fits, minlength=len(self.fits)), strict=True)
        return replace(self, fits=[Picked(own, own.spaced_draws(size)) for own, size in each])
