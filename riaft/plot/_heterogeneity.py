"""The doubly robust effect in each fifth of the predicted one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._canvas import add_legend, get_axes, label_axes, line_key, most_panels_across, set_title
from ._long_labels import short_names, wrapped
from ._style import BLUE, VERMILION
from ._terms import name_quantity, scaled
from ._wording import name_comparisons, name_p_value, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..causal import HeterogeneityCheck

_SEEN: dict[str, Any] = {"color": BLUE, "marker": "o", "markersize": 5}
_PREDICTED: dict[str, Any] = {"color": VERMILION, "marker": "x", "linestyle": (0, (4, 2))}
MOST_PANELS, _TITLE_WIDTH = 24, 32


def draw_fifths(result: HeterogeneityCheck, level: float, ax: Axes | None) -> Axes:
    slopes, fifths = result.summary(level), scaled(result.fifths(level), result)
    if len(slopes) > MOST_PANELS:
        raise ValueError(
            f"The plot would have {len(slopes)} panels, and holds {MOST_PANELS}. Ask for fewer "
            "groups, horizons or contrasts, or read summary() and fifths()."
        )
    titles = [wrapped(name, _TITLE_WIDTH) for name in short_names(name_comparisons(slopes), 64)]
    n_rows = -(-len(titles) // min(most_panels_across(titles), 3))
    n_columns = -(-len(titles) // n_rows)
    ax = get_axes(ax, max(6.4, 0.5 + 3 * n_columns), 1 + 3.2 * n_rows)
    ax.set(xticks=[], yticks=[], frame_on=False)
    for index, (title, row) in enumerate(zip(titles, slopes.itertuples(), strict=True)):
        left, bottom = (
            (index % n_columns + 0.17) / n_columns,
            1 - (index // n_columns + 0.9) / n_rows,
        )
        height = 0.78 - 0.055 * title.count("\n")
        panel = ax.inset_axes((left, bottom, 0.81 / n_columns, height / n_rows))
        own = fifths[result._fifths["row"] == index]
        panel.axhline(0, color="black", linewidth=0.7)
        panel.vlines(own["fifth"], own["lower"], own["upper"], BLUE, linewidth=1.4)
        panel.plot(own["fifth"], own["estimate"], linestyle="none", **_SEEN)
        panel.plot(own["fifth"], own["predicted"], **_PREDICTED)
        panel.set(xlim=(0.5, 5.5), xticks=range(1, 6))
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize="small")
        p_value = name_p_value(row.p_value)
        test = "No slope" if np.isnan(row.slope) else f"Slope {number(row.slope, '.2f')}, {p_value}"
        set_title(panel, f"{title}\n{test}")
    keys = [
        (line_key(**_SEEN), f"Doubly robust, with {100 * level:g}% interval"),
        (line_key(**_PREDICTED), "Predicted from other patients"),
    ]
    add_legend(ax, keys, "above", n_columns=2)
    label_axes(ax, "Fifth of the predicted effect, from the lowest", name_quantity(result))
    return ax
