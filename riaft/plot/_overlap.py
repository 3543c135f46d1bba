"""Box plots of the propensities."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._canvas import get_axes, label_axes, scale_ticks
from ._long_labels import short_names
from ._rows import RowLayout
from ._style import BLUE, LIGHT_GREY
from ._terms import scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..causal import Overlap

# A box for every pair of more arms than this would not fit on a page.
_MOST_APART = 5


def draw_overlap(result: Overlap, ax: Axes | None) -> Axes:
    arms = list(result.propensities.columns)
    got = [(result.received == arm).to_numpy() for arm in arms]
    arms = short_names(arms)
    labels, blocks, quantiles, colours = [], [], [], []
    for index, arm in enumerate(arms):
        groups = [(f"Received {other}", rows) for other, rows in zip(arms, got, strict=True)]
        if len(arms) > _MOST_APART:
            groups = [(f"Received {arm}", got[index]), ("Received another", ~got[index])]
        scores = result.propensities.iloc[:, index].to_numpy()
        for label, rows in groups:
            labels.append(label)
            blocks.append(f"Probability of {arm}")
            quantiles.append(np.quantile(scores[rows], [0, 0.25, 0.5, 0.75, 1]))
            colours.append(BLUE if rows is got[index] else LIGHT_GREY)

    layout = RowLayout.of(labels, blocks)
    ax = get_axes(ax, layout.width + 4.4, 0.7 + layout.height)
    places, (least, first, median, third, most) = layout.positions, np.transpose(quantiles)
    ax.hlines(places, least, most, "black", linewidth=0.8, zorder=1)
    ax.barh(places, third - first, 0.62, first, color=colours, edgecolor="black", linewidth=0.8)
    ax.plot(median, places, "o", markersize=4, color="black", markerfacecolor="white")
    ax.set_xlim(-0.02, 1.02)
    ax.set_axisbelow(True)
    ax.grid(axis="x", color="0.92")
    layout.apply(ax)
    scale_ticks(ax.xaxis, scale())
    label_axes(ax, f"Propensity{', %' * (scale() > 1)} (median, quartiles and range)")
    return ax
