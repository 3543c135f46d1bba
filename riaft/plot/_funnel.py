"""Each cluster's departure from the expected, against its size."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._utils.types import Floats
from ._canvas import add_legend, area_key, get_axes, label_axes, line_key, use_ratio_axis, write
from ._long_labels import short_name, short_names
from ._style import BLUE, GREY, VERMILION
from ._terms import scale_of
from ._wording import name_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..causal import ClusterComparison

# Up to so many clusters all have names and intervals. Of more, a few that stand out have names.
_FEW, _MOST_NAMED, _NAME_WIDTH = 15, 8, 24
# As shares of the axes: a name's distance from its point, a letter's width and a line's height.
_GAP, _LETTER, _LINE = 0.012, 0.013, 0.04
_LEADER = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
_FUNNEL: dict[str, Any] = {"color": BLUE, "alpha": 0.13, "linewidth": 0}
_USUAL: dict[str, Any] = {"color": GREY, "marker": "o", "linestyle": "none", "fillstyle": "none"}
_CLEAR: dict[str, Any] = {"color": VERMILION, "marker": "D", "linestyle": "none"}


def draw_funnel(
    result: ClusterComparison, level: float, ax: Axes | None, smallest: int = 1
) -> Axes:
    """Clusters under `smallest` are left out."""
    table, null, scale = result.summary(level), float(result._is_ratio), scale_of(result)
    subject, names = table.columns[0], table.iloc[:, 0]
    subject = short_name(subject) if isinstance(subject, str) else "Cluster"
    # A bare number beside a point would read as its value.
    names = [
        name if any(map(str.isalpha, name)) else f"{subject} {name}" for name in map(str, names)
    ]
    is_shown = (table["n"] >= smallest).to_numpy()
    table = (scale * table[["estimate", "lower", "upper"]]).assign(
        n=table["n"], name=short_names(names, _NAME_WIDTH)
    )[is_shown]
    is_clear, is_few = (table["lower"] > null) | (table["upper"] < null), len(table) <= _FEW

    ax = get_axes(ax, 7, 4.6)
    sizes = np.geomspace(table["n"].min() / 1.15, table["n"].max() * 1.25, 80)
    draws = np.log(result.draws) if result._is_ratio else scale * result.draws
    margin = ndtri((1 + level) / 2) * _usual_sd(draws[:, is_shown], table["n"].to_numpy(), sizes)
    ax.fill_between(sizes, *(np.exp if null else np.array)([-margin, margin]), **_FUNNEL)
    ax.axhline(null, color="black", linewidth=0.7, linestyle=(0, (4, 3)))
    size = 5 if is_few else 3.5
    for own, style in (table[~is_clear], _USUAL), (table[is_clear], _CLEAR):
        if is_few:
            ax.vlines(own["n"], own["lower"], own["upper"], style["color"], linewidth=0.8)
        ax.plot(own["n"], own["estimate"], markersize=size, markeredgewidth=0.7, **style)
    ax.set_xlim(sizes[0], sizes[-1])
    use_ratio_axis(ax)
    if null:
        use_ratio_axis(ax, "y")
    keys = [
        (line_key(**_CLEAR, markersize=5), f"{name_interval(level)} excludes {null:g}"),
        (line_key(**_USUAL, markersize=5), f"Includes {null:g}"),
        (area_key(**_FUNNEL), "Usual margin at this size"),
    ]
    add_legend(ax, keys, "above", n_columns=3)
    quantity = f"{result._label},\nagainst an average cluster"
    if scale != 1:
        quantity = "Risk less the expected (percentage points)"
    label_axes(ax, "Patients in the cluster (log scale)", quantity)
    named = table.assign(rank=is_clear + (table["estimate"] - null).abs().rank(pct=True))
    named = named if is_few else named[is_clear].nlargest(_MOST_NAMED, "rank")
    _name(ax, named.sort_values("rank", ascending=False))
    return ax


def _usual_sd(draws: Floats, n: Floats, sizes: Floats) -> Floats:
    """A cluster's precision is that of the spread between clusters, plus some for each patient."""
    variances = draws.var(axis=0)
    if not np.all(variances > 0):
        return np.zeros(len(sizes))
    prior = 1 / np.mean(draws**2)
    # The largest clusters show it best.
    each = np.average((1 / variances - prior) / n, weights=n**2.0)
    return (prior + max(each, 0) * sizes) ** -0.5


def _name(ax: Axes, table: pd.DataFrame) -> None:
    """In turn, each name takes the nearest free place. A line leads to one that had to move."""
    ax.autoscale_view(scalex=False)
    table = table.dropna(subset="estimate")
    points = (ax.transScale + ax.transLimits).transform(table[["n", "estimate"]].to_numpy(float))
    taken = [(x - _GAP / 2, x + _GAP / 2, y) for x, y in points]
    shifts = sorted(range(-_FEW, _FEW + 1), key=abs)
    for row, (x, y) in zip(table.itertuples(), points, strict=True):
        for shift, side in product(shifts, (1, -1)):
            start, height = x + side * _GAP * (1 + 2 * bool(shift)), y + shift * _LINE
            left, right = sorted([start, start + side * _LETTER * len(row.name)])
            is_free = all(abs(height - at) >= _LINE or right < a or b < left for a, b, at in taken)
            if is_free and 0 <= left <= right <= 1 and 0 < height < 1:
                taken.append((left, right, height))
                align = "left" if side > 0 else "right"
                write(ax, row.name, (start, height), "axes fraction", (0, 0), ha=align)
                if shift:
                    ax.annotate("", (x, y), (start, height), "axes fraction", arrowprops=_LEADER)
                break
