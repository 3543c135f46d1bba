"""A y axis of named rows, from the top down, in blocks under bold headings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._sampling.lognormal import Floats
from ._canvas import NO_TEX, literal, text_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROW_INCHES = 0.24


@dataclass(frozen=True, eq=False)
class RowLayout:
    positions: Floats
    labels: Sequence[str]
    """Empty where the rows are too many to name."""
    headings: dict[float, str]

    @classmethod
    def of(
        cls, labels: Sequence[str], headings: Sequence[str] = (), *, named: bool = True
    ) -> RowLayout:
        """The rows fall into as many equal blocks as there are headings."""
        rows, places = np.arange(len(labels), dtype=float), {}
        if headings:
            size = len(labels) // len(headings)
            gap = 1.4 if named else size / 8
            rows += gap * (1 + rows // size)
            above = 1 if named else gap / 2
            places = dict(zip(rows[::size] - above, headings, strict=True))
        return cls(rows, labels if named else [], places)

    @property
    def width(self) -> float:
        return max(text_width(self.labels), 1.1 * text_width(self.headings.values()))

    @property
    def height(self) -> float:
        if not self.labels:
            return 1.5 + 1.7 * max(len(self.headings), 1)
        return ROW_INCHES * (self.positions[-1] + 1.5)

    def apply(self, ax: Axes) -> None:
        places = [*self.headings, *self.positions[: len(self.labels)]]
        texts = [literal(text) for text in [*self.headings.values(), *self.labels]]
        ax.set_yticks(places, texts, **NO_TEX)
        for text in ax.get_yticklabels()[: len(self.headings)]:
            text.set_fontweight("bold")
        margin = 0.7 if self.labels else 0.02 * self.positions[-1]
        ax.set_ylim(self.positions[-1] + margin, min([0, *self.headings]) - margin)
        ax.tick_params(axis="y", length=0)
        ax.spines["left"].set_visible(False)
