"""Each column's share of the splits, against its threshold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._utils.types import Floats
from ._canvas import add_legend, get_axes, label_axes, line_key
from ._long_labels import short_names
from ._rows import RowLayout
from ._style import BLUE, GREY, LIGHT_GREY, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_REJECTED = 40


def draw_selection(
    names: Sequence[str],
    shares: Floats,
    thresholds: Floats,
    selected: NDArray[np.bool_],
    always_kept: NDArray[np.bool_],
    ax: Axes | None,
) -> Axes:
    order = np.argsort(-shares, kind="stable")
    left_out = order[~selected[order]][_MOST_REJECTED:]
    order = order[~np.isin(order, left_out)]
    shares, thresholds = shares[order], thresholds[order]
    selected, always_kept = selected[order], always_kept[order]
    layout = RowLayout.of(short_names(names[column] for column in order))
    ax = get_axes(ax, layout.width + 5.4, 0.9 + layout.height)

    kinds: dict[str, tuple[NDArray[np.bool_], Floats, dict[str, Any]]] = {
        "Selected": (selected & ~always_kept, shares, {"marker": "o", "color": BLUE}),
        "Not selected": (~selected, shares, {"marker": "o", "color": GREY, "mfc": "white"}),
        "Always kept": (always_kept, shares, {"marker": "s", "color": "black"}),
        "Threshold": (~always_kept, thresholds, {"marker": "|", "color": VERMILION, "ms": 12}),
    }
    ax.hlines(layout.positions, 0, np.fmax(shares, thresholds), LIGHT_GREY, lw=0.6, zorder=1)
    keys = []
    for name, (rows, values, style) in kinds.items():
        if rows.any():
            style |= {"linestyle": "none", "markeredgewidth": 1.3, "clip_on": False}
            ax.plot(values[rows], layout.positions[rows], **style)
            keys.append((line_key(**style), name))
    add_legend(ax, keys, "above", n_columns=len(keys))
    ax.set_xlim(left=0)
    layout.apply(ax)
    ax.tick_params(axis="y", pad=8)
    note = f" ({len(left_out):,} smaller shares, not selected, are left out)"
    label_axes(ax, "Share of the splits" + (note if len(left_out) else ""))
    return ax
