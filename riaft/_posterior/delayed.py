"""A model whose clock starts late, read on the clock that started at time zero."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from .._inputs import Rows
from .._utils.types import Floats
from .blocks import Draws
from .draw_sets import TimeDraws
from .predictive import Amount, Predictive, Quantity, Retimed, Values


def delayed(draws: TimeDraws, origin: float) -> TimeDraws:
    return _DelayedDraws(draws, origin) if origin else draws


@dataclass(frozen=True, eq=False)
class _DelayedDraws(TimeDraws):
    since: TimeDraws
    origin: float

    def __len__(self) -> int:
        return len(self.since)

    @property
    def n_chains(self) -> int:  # type: ignore[override]
        return self.since.n_chains

    def predictive(
        self, versions: Sequence[Rows], draws: Draws, central: bool = False
    ) -> list[Predictive]:
        return [_Delayed(p, self.origin) for p in self.since.predictive(versions, draws, central)]

    def predictives(
        self, versions: Sequence[Rows], central: bool = False, width: float = 1
    ) -> Iterator[tuple[Draws, list[Predictive]]]:
        for draws, own in self.since.predictives(versions, central, width):
            yield draws, [_Delayed(p, self.origin) for p in own]


class _Delayed(Retimed):
    """T = origin + another time, which takes every shift and may have several causes."""

    def lowered(self, amount: Amount, cause: int | None = None) -> Retimed:
        return replace(self, other=self.other.lowered(amount, cause))

    def hastened(self, amount: Amount, cause: int | None = None) -> Retimed:
        return replace(self, other=self.other.hastened(amount, cause))

    def incidence(self, times: Floats) -> Values:
        return self.other.incidence(self._own(times))

    def value(self, quantity: Quantity) -> Floats:
        if quantity.horizon is None:
            return super().value(quantity)
        since = self.other.value(replace(quantity, horizon=float(self._own(quantity.horizon))))
        return since + min(self.origin, quantity.horizon) if quantity.name == "rmst" else since
