"""An effect over the plane of its two confounding values."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils.types import Floats
from ._canvas import add_legend, area_key, get_axes, label_axes, line_key, set_title
from ._style import GREY, VERMILION
from ._wording import name_contrasts, name_estimand, number

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

    from ..causal import TippingPoint

_SHADE = "#C6E2F3"
_ORIGIN: dict[str, Any] = {"marker": "o", "color": "black", "linestyle": "none"}
_TIP: dict[str, Any] = {"marker": "D", "color": VERMILION, "mec": "black", "linestyle": "none"}


def draw_tipping_point(result: TippingPoint, ax: Axes | None) -> Axes:
    grid = result.grid.pivot(index="c_reference", columns="c_treatment")
    x, y = grid["estimate"].columns.to_numpy(), grid.index.to_numpy()
    estimate, lower, upper = (grid[name].to_numpy() for name in ("estimate", "lower", "upper"))
    is_ratio, table = result.estimand == "time_ratio", result.summary()
    null = float(is_ratio)
    if is_ratio:
        lower, upper = np.log(lower), np.log(upper)
    ax = get_axes(ax, 7.2, 4.9)

    # This is within ±1 just where the interval holds no effect. Being smooth, it gives straight
    # edges even to a band that is narrower than a cell of the grid.
    distance = (upper + lower) / np.maximum(upper - lower, np.finfo(float).eps)
    ax.contourf(x, y, distance, levels=[-1, 1], colors=[_SHADE])
    _draw_contours(ax, x, y, estimate, is_ratio)
    keys: list[tuple[Artist, object]] = [(line_key(color=GREY, linewidth=0.7), "Adjusted estimate")]
    if estimate.min() < null < estimate.max():
        ax.contour(x, y, estimate, levels=[null], colors="black", linewidths=1.5)
        keys.append((line_key(color="black", linewidth=1.5), f"Estimate of {null:g}"))
    keys.append((area_key(color=_SHADE), f"{100 * result.level:g}% interval includes {null:g}"))
    keys += _mark_points(ax, table)
    add_legend(ax, keys, "right")

    a, b = table["treatment"].iloc[0], table["reference"].iloc[0]
    unit = "in units of σ" if result.unit == "sigma" else "in log time"
    label_axes(ax, f"c({a}, {b}), {unit}", f"c({b}, {a}), {unit}")
    set_title(ax, f"{name_estimand(result.estimand, result.horizon)}, {name_contrasts(table)[0]}")
    ax.spines[:].set_visible(True)
    ax.locator_params(nbins=7)
    return ax


def _draw_contours(ax: Axes, x: Floats, y: Floats, estimate: Floats, is_ratio: bool) -> None:
    low, high = estimate.min(), estimate.max()
    if is_ratio and high / low > 8:
        levels = np.array([float(f"{level:.2g}") for level in np.geomspace(low, high, 10)[1:-1]])
    else:
        sizes = 10 ** np.floor(np.log10((high - low) / 10 or 1)) * np.array([1, 2, 5, 10])
        step = sizes[np.argmax(sizes >= (high - low) / 10)]
        levels = step * np.arange(np.ceil(low / step), high / step)
    levels = levels[~np.isclose(levels, float(is_ratio), rtol=0, atol=1e-9 * (high - low))]
    if len(levels):
        lines = ax.contour(x, y, estimate, levels, colors=GREY, linewidths=0.7, linestyles="solid")
        ax.clabel(lines, fmt=number, fontsize="small", colors="black", inline_spacing=3)


def _mark_points(ax: Axes, table: pd.DataFrame) -> list[tuple[Artist, object]]:
    size, x, y = table[["tipping_point", "c_treatment", "c_reference"]].to_numpy()[0]
    ax.plot(0, 0, **_ORIGIN)
    keys: list[tuple[Artist, object]] = [(line_key(**_ORIGIN), "No confounding")]
    if np.isnan(size):
        return [*keys, (line_key(linestyle="none"), "No tipping point in this range")]
    ax.plot(x, y, **_TIP)
    return [*keys, (line_key(**_TIP), f"Tipping point: {size:.2g}")]
