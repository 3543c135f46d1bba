"""A y axis of named rows, from the top down, in blocks under bold headings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._utils.types import Floats
from ._canvas import font, literal, text_width
from ._long_labels import wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class RowLayout:
    positions: Floats
    labels: Sequence[str]
    """Empty where the rows are too many to name."""
    headings: dict[float, str]

    @classmethod
    def of(cls, labels: Sequence[str], blocks: Sequence[str] = (), named: bool = True) -> RowLayout:
        """`blocks` holds each row's heading, which is written once above each run of rows."""
        rows, headings = np.arange(len(labels), dtype=float), {}
        if blocks:
            starts = np.r_[True, np.array(blocks)[1:] != np.array(blocks)[:-1]]
            gap = 1.4 if named else len(rows) / starts.sum() / 8
            rows += gap * starts.cumsum()
            above = 1 if named else gap / 2
            headings = {
                rows[row] - above: wrapped(blocks[row]) for row, new in enumerate(starts) if new
            }
        return cls(rows, list(map(wrapped, labels)) if named else [], headings)

    @property
    def width(self) -> float:
        return max(text_width(self.labels), 1.1 * text_width(self.headings.values()))

    @property
    def height(self) -> float:
        if not self.labels:
            return 1.5 + 1.7 * max(len(self.headings), 1)
        n_breaks = max(label.count("\n") for label in [*self.labels, *self.headings.values()])
        return (0.24 + 0.185 * n_breaks) * (self.positions[-1] + 1.5)

    def apply(self, ax: Axes) -> None:
        places = [*self.headings, *self.positions[: len(self.labels)]]
        texts = [*self.headings.values(), *self.labels]
        ax.set_yticks(places, list(map(literal, texts)), **font(ax, *texts))
        for text in ax.get_yticklabels()[: len(self.headings)]:
            text.set_fontweight("bold")
        margin = 0.7 if self.labels else 0.02 * self.positions[-1]
        ax.set_ylim(self.positions[-1] + margin, min([0, *self.headings]) - margin)
        ax.tick_params(axis="y", length=0)
        ax.spines["left"].set_visible(False)
