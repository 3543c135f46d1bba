"""Sets of draws: how they are picked, and handed out in chunks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._inputs import Rows
from .blocks import Draws, chunks
from .predictive import Predictive


class DrawSet(ABC):
    """Draws that are picked by their index."""

    n_chains: int

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    def all_draws(self) -> Draws:
        return np.arange(len(self), dtype=np.int64)

    def spaced_draws(self, count: int) -> Draws:
        """Draws spread evenly over all chains. They repeat if there are too few."""
        return ((np.arange(count) + 0.5) * len(self) / count).astype(np.int64)


class TimeDraws(DrawSet):
    """Draws that each give every row a distribution of time."""

    @abstractmethod
    def predictive(
        self, versions: Sequence[Rows], draws: Draws, central: bool = False
    ) -> list[Predictive]:
        """The distribution of time in these draws, for every version of the rows.

        A new cluster's intercept and slopes are integrated out. Splits on the cluster are not: each
        draw sends a new cluster to a random side or, with `central`, averages the two sides.
        """

    def predictives(
        self, versions: Sequence[Rows], central: bool = False, width: float = 1
    ) -> Iterator[tuple[Draws, list[Predictive]]]:
        """Yield chunks of draws, each with its distribution for every version of the rows.

        `width` is how many values the caller will make of each draw and row.
        """
        for draws in chunks(self.all_draws, int(len(versions[0]) * width)):
            yield draws, self.predictive(versions, draws, central)

    def spaced(self, count: int) -> TimeDraws:
        return Picked(self, self.spaced_draws(count))


@dataclass(frozen=True, eq=False)
class Picked(TimeDraws):
    """Some draws of a fit, numbered afresh from zero."""

    whole: TimeDraws
    picks: Draws
    n_chains = 1

    def __len__(self) -> int:
        return len(self.picks)

    def predictive(
        self, versions: Sequence[Rows], draws: Draws, central: bool = False
    ) -> list[Predictive]:
        return self.whole.predictive(versions, self.picks[draws], central)
