"""An effect over the plane of its two confounding values, and the benchmarks for them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils.types import Floats
from ..causal import ConfoundingBenchmarks, TippingPoint
from ._canvas import (
    add_legend,
    area_key,
    get_axes,
    label_axes,
    line_key,
    set_title,
    text_width,
    write,
)
from ._long_labels import short_names
from ._rows import RowLayout
from ._style import BLUE, GREY, VERMILION
from ._terms import name_quantity, scale_of, scaled
from ._wording import name_comparisons, number

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_SHADE = "#C6E2F3"
_UNITS = {"sigma": "in units of σ", "log_time": "in log time"}
_BENCHMARK: dict[str, Any] = {
    "color": "white",
    "mec": "black",
    "markersize": 7,
    "linestyle": "none",
}
_BENCHMARK_MARKERS = "^svP<X>*"
# It lies on top, since a weak covariate's mark falls on the same spot.
_ORIGIN: dict[str, Any] = {"marker": "o", "color": "black", "linestyle": "none", "zorder": 3}
_TIP: dict[str, Any] = {"marker": "D", "color": VERMILION, "mec": "black", "linestyle": "none"}


def draw_tipping_point(
    result: TippingPoint, benchmarks: ConfoundingBenchmarks | None, ax: Axes | None
) -> Axes:
    if (n_groups := len(result.summary())) > 1:
        raise ValueError(
            f"A figure shows one tipping point, and these are for {n_groups} groups. Ask for one "
            "group's, with its rows as X= or weights=."
        )
    marks = None if benchmarks is None else matching_benchmarks(benchmarks, result)
    grid = scaled(result.grid, result).pivot(index="c_reference", columns="c_treatment")
    x, y = grid["estimate"].columns.to_numpy(), grid.index.to_numpy()
    estimate, lower, upper = (grid[name].to_numpy() for name in ("estimate", "lower", "upper"))
    is_ratio, table = result._is_ratio, result.summary()
    null = float(is_ratio)
    if is_ratio:
        lower, upper = np.log(lower), np.log(upper)
    columns = [] if marks is None else short_names(marks["column"])
    ax = get_axes(ax, 6.6 + max(1, text_width(columns)), 4.9)

    # This is within ±1 just where the interval holds no effect. Being smooth, it gives straight
    # edges even to a band that is narrower than a cell of the grid.
    distance = (upper + lower) / np.maximum(upper - lower, np.finfo(float).eps)
    ax.contourf(x, y, distance, levels=[-1, 1], colors=[_SHADE])
    _draw_contours(ax, x, y, estimate, is_ratio)
    keys: list[tuple[Artist, object]] = [
        (line_key(color=GREY, linewidth=0.7), "Corrected estimate")
    ]
    if estimate.min() < null < estimate.max():
        ax.contour(x, y, estimate, levels=[null], colors="black", linewidths=1.5)
        keys.append((line_key(color="black", linewidth=1.5), f"Estimate of {null:g}"))
    keys.append((area_key(color=_SHADE), f"{100 * result.level:g}% interval includes {null:g}"))
    keys += _mark_points(ax, table)
    if marks is not None:
        # Of the two corners where the values have opposite signs, one moves the effect to none.
        toward = np.sign(null - table["estimate"].iloc[0])
        side = 1 if toward * (estimate[0, -1] - estimate[-1, 0]) >= 0 else -1
        keys += _mark_benchmarks(ax, marks.assign(column=columns), x[-1], side)
    add_legend(ax, keys, "right")

    a, b = short_names([table["treatment"].iloc[0], table["reference"].iloc[0]])
    unit = _UNITS[result.unit]
    label_axes(ax, f"c({a}, {b}), {unit}", f"c({b}, {a}), {unit}")
    parts = name_quantity(result), name_comparisons(table)[0]
    set_title(ax, (", " if scale_of(result) == 1 else "\n").join(parts))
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
    keys: list[tuple[Artist, object]] = [(line_key(**_ORIGIN), "No unmeasured confounding")]
    if np.isnan(size):
        return [*keys, (line_key(linestyle="none"), "No tipping point in this range")]
    ax.plot(x, y, **_TIP)
    return [*keys, (line_key(**_TIP), f"Tipping point: {size:.2g}")]


def matching_benchmarks(benchmarks: ConfoundingBenchmarks, result: TippingPoint) -> pd.DataFrame:
    """The benchmarks for this effect's two arms, in either order."""
    if not isinstance(benchmarks, ConfoundingBenchmarks):
        raise TypeError(
            "benchmarks must be the result of confounding_benchmarks(); got "
            f"{type(benchmarks).__name__}."
        )
    for name in ("estimand", "horizon", "contrast", "cause", "unit"):
        if (given := getattr(benchmarks, name)) != (own := getattr(result, name)):
            raise ValueError(
                f"The benchmarks have {name}={given!r}, but the tipping point has {own!r}. Ask "
                "for both with the same arguments."
            )
    table, (a, b) = benchmarks.summary(), result.summary()[["treatment", "reference"]].iloc[0]
    own = table[table["treatment"].isin([a, b]) & table["reference"].isin([a, b])]
    if own.empty:
        raise ValueError(f"The benchmarks do not compare {a!r} with {b!r}. Change their reference.")
    return own


def _mark_benchmarks(
    ax: Axes, table: pd.DataFrame, limit: float, side: float
) -> list[tuple[Artist, object]]:
    """An unmeasured confounder could push either way, so each is drawn on the side that matters."""
    keys: list[tuple[Artist, object]] = []
    for index, row in enumerate(table.itertuples()):
        style: dict[str, Any] = _BENCHMARK | {
            "marker": _BENCHMARK_MARKERS[index % len(_BENCHMARK_MARKERS)]
        }
        label = f"As strong as {row.column}: {row.strength:.2g}"
        if row.strength <= limit:
            ax.plot(side * row.strength, -side * row.strength, **style)
            keys.append((line_key(**style), label))
        else:
            beyond = f"{label}, off the plot" if row.strength > limit else f"{row.column}: no match"
            keys.append((line_key(linestyle="none"), beyond))
    return keys


def draw_benchmarks(result: ConfoundingBenchmarks, ax: Axes | None) -> Axes:
    table = result.summary()
    table = table.assign(block=name_comparisons(table.drop(columns="column")))
    table = table.assign(order=pd.factorize(table["block"])[0])
    table = table.sort_values(["order", "strength"], ascending=[True, False])
    layout = RowLayout.of(short_names(table["column"]), list(table["block"]))
    ax = get_axes(ax, layout.width + 5.4, 1.1 + layout.height)
    ax.barh(layout.positions, table["strength"].fillna(0), 0.6, color=BLUE)
    for place, strength in zip(layout.positions, table["strength"], strict=True):
        text = "no match" if np.isnan(strength) else f"{strength:.2g}"
        write(ax, text, (np.nan_to_num(strength), place), "data", (4, 0))
    ax.margins(x=0.12)
    ax.set_xlim(left=0)
    layout.apply(ax)
    label_axes(ax, f"Strength as a confounder, {_UNITS[result.unit]}")
    set_title(ax, result._label)
    return ax
