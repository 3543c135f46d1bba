"""The Love plot: standardised differences between arms, before and after weighting."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._canvas import add_legend, get_axes, label_axes, line_key
from ._forest_plot import MOST_NAMED
from ._long_labels import short_names
from ._rows import RowLayout
from ._style import BLUE, GREY, LIGHT_GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..causal import Balance

_POINTS: dict[str, Any] = {"linestyle": "none", "markersize": 5, "clip_on": False, "zorder": 3}
_BEFORE = {"color": GREY, "marker": "s", "markerfacecolor": "white", **_POINTS}
_AFTER = {"color": BLUE, "marker": "o", **_POINTS}
_LIMIT: dict[str, Any] = {"color": "black", "linewidth": 0.7, "linestyle": (0, (4, 3))}


def draw_balance(result: Balance, ax: Axes | None) -> Axes:
    whole = result.summary()
    if whole.empty:
        raise ValueError("X has no covariates besides the treatment and the cluster to plot.")
    largest = whole[["smd_before", "smd_after"]].max(axis=1).fillna(-1).nlargest(MOST_NAMED)
    table = whole.loc[largest.index].sort_values("smd_before", ascending=False, kind="stable")
    sizes = table[["smd_before", "smd_after"]].to_numpy().T
    end = 1.05 * sizes[np.isfinite(sizes)].max(initial=0.2)
    # Arms that have nothing in common are infinitely far apart.
    names, levels = short_names(table["covariate"]), short_names(table["level"])
    labels = [
        f"{name}{': ' if level else ''}{level}{' (off the scale)' if np.isinf(size) else ''}"
        for name, level, size in zip(names, levels, sizes[0], strict=True)
    ]
    before, after = np.minimum(sizes, end)
    layout = RowLayout.of(labels)
    ax = get_axes(ax, layout.width + 5.2, 1.1 + layout.height)

    ax.hlines(layout.positions, before, after, LIGHT_GREY, linewidth=1)
    ax.plot(before, layout.positions, **_BEFORE)
    ax.plot(after, layout.positions, **_AFTER)
    ax.axvline(0.1, **_LIMIT)
    ax.set_xlim(0, end)
    layout.apply(ax)
    ax.spines["left"].set_visible(True)
    ax.tick_params(axis="y", pad=6)
    keys = [
        (line_key(**_BEFORE), "Before weighting"),
        (line_key(**_AFTER), "After"),
        (line_key(**_LIMIT), "Usual limit, 0.1"),
    ]
    add_legend(ax, keys, "above", n_columns=3)
    several = len(result.effective_patients) > 2
    label_axes(
        ax,
        "Standardised difference" + (" (largest between two arms)" if several else ""),
        f"The {len(table)} largest of {len(whole)}" if len(table) < len(whole) else "",
    )
    return ax
