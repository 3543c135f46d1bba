"""Estimates with intervals, one a row: as a forest plot, or ranked where they are too many."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.types import Floats
from ._canvas import (
    add_legend,
    get_axes,
    label_axes,
    line_key,
    points_wide,
    text_width,
    use_ratio_axis,
    write,
)
from ._long_labels import short_names
from ._rows import RowLayout
from ._style import BLUE, GREY, LIGHT_GREY
from ._wording import estimates_in_words, name_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED = 40
# The letters that fit between an interval and the edge of the axes.
_BESIDE_INTERVAL = 24
_NO_EFFECT: dict[str, Any] = {
    "color": "black",
    "linewidth": 0.7,
    "linestyle": (0, (4, 3)),
    "zorder": 1,
}

_ESTIMATE = {"color": BLUE, "marker": "o", "markersize": 5}
_UNCORRECTED = {"color": GREY, "marker": "s", "markersize": 4.5, "markerfacecolor": "white"}


def draw_forest(
    table: pd.DataFrame,
    labels: Sequence[str],
    blocks: Sequence[str],
    quantity: str,
    level: float,
    ax: Axes | None,
    *,
    is_ratio: bool = False,
    has_null: bool = True,
    uncorrected: pd.DataFrame | None = None,
    counts: tuple[str, Sequence[str]] | None = None,
    totals: NDArray[np.bool_] | None = None,
    interval: str = "CrI",
    decimals: int | None = None,
) -> Axes:
    """Name each row on the left, and give its numbers on the right. Totals get a diamond.

    `counts` is a further column of text, after its heading.
    """
    layout = RowLayout.of(labels, blocks)
    series = [(table, 0.0, _ESTIMATE)]
    if uncorrected is not None:
        series = [(uncorrected, -0.18, _UNCORRECTED), (table, 0.18, _ESTIMATE)]
    words = estimates_in_words(pd.concat([part for part, _, _ in series]), decimals)
    header = f"Estimate ({100 * level:g}% {interval})"
    width = layout.width + 3.8 + text_width(words)
    if counts is not None:
        width += text_width([counts[0], *counts[1]]) - 0.3
    ax = get_axes(ax, width, 0.9 + layout.height * len(series))

    for part, shift, style in series:
        _draw_intervals(ax, part, layout.positions + shift, style)
    if totals is not None:
        ax.plot(table["estimate"][totals], layout.positions[totals], "D", color="black")
    places = np.concatenate([layout.positions + shift for _, shift, _ in series])
    _write_column(ax, header, words, places, 6, n_grey=len(words) - len(table))
    if counts is not None:
        indent = 20 + max(points_wide(header, "bold"), *map(points_wide, words))
        _write_column(ax, *counts, layout.positions, indent)
    if uncorrected is not None:
        keys = [
            (line_key(**_UNCORRECTED), "No unmeasured confounding"),
            (line_key(**_ESTIMATE), "With the stated confounding"),
        ]
        add_legend(ax, keys, "above")
    _finish(ax, layout, quantity, "", is_ratio, has_null)
    return ax


def draw_ranked(
    table: pd.DataFrame,
    labels: Sequence[str],
    blocks: Sequence[str],
    quantity: str,
    level: float,
    ax: Axes | None,
    *,
    subject: str,
    is_ratio: bool = False,
    has_null: bool = True,
) -> Axes:
    """Sort each of the equal blocks by its estimates, and name only its highest and lowest row."""
    layout = RowLayout.of(labels, blocks, named=False)
    ax = get_axes(ax, layout.width + 6, 0.9 + layout.height)
    estimates = table["estimate"].to_numpy().reshape(max(len(layout.headings), 1), -1)
    size = estimates.shape[1]
    order = np.argsort(-estimates, kind="stable") + size * np.arange(len(estimates))[:, None]
    # A bare number beside an interval would read as its end.
    names = [name if any(map(str.isalpha, name)) else f"{subject} {name}" for name in labels]
    table = (
        table.assign(label=short_names(names, _BESIDE_INTERVAL))
        .iloc[order.ravel()]
        .assign(place=layout.positions)
    )

    null = float(is_ratio)
    clear = (table["lower"] > null) | (table["upper"] < null) | (not has_null)
    # Crowded lines just touch: thinner ones fade, and thicker ones hide their neighbours.
    thickness = min(1.2, 1.2 * 72 * layout.height / layout.positions[-1])
    for rows, colour in ((table[~clear], LIGHT_GREY), (table[clear], BLUE)):
        ax.hlines(rows["place"], rows["lower"], rows["upper"], colour, linewidth=thickness)
    ax.plot(table["estimate"], table["place"], "o", color="black", markersize=1 + thickness)
    for start in range(0, len(table), size):
        known = table.iloc[start : start + size].dropna(subset="estimate")
        # A name is taller than a row, so it keeps clear of the next intervals too.
        for row in known.iloc[:1].itertuples():
            write(ax, row.label, (known["upper"].head(3).max(), row.place), "data", (3, 0))
        for row in known.iloc[1:].tail(1).itertuples():
            write(
                ax,
                row.label,
                (known["lower"].tail(3).min(), row.place),
                "data",
                (-3, 0),
                ha="right",
            )
    keys = [
        (line_key(color=BLUE), f"{name_interval(level)} excludes {null:g}"),
        (line_key(color=LIGHT_GREY), f"Includes {null:g}"),
    ]
    add_legend(ax, keys if has_null else [(keys[0][0], name_interval(level))], "above", n_columns=2)
    ax.margins(x=0.2)
    _finish(ax, layout, quantity, f"{subject} ({size:,}, ranked by estimate)", is_ratio, has_null)
    return ax


def _write_column(
    ax: Axes, header: str, cells: Sequence[str], places: Floats, indent: float, n_grey: int = 0
) -> None:
    for index, (place, text) in enumerate(zip(places, cells, strict=True)):
        colour = GREY if index < n_grey else "black"
        write(ax, text, (1, place), ("axes fraction", "data"), (indent, 0), color=colour)
    write(ax, header, (1, 1), "axes fraction", (indent, 2), va="bottom", fontweight="bold")


def _draw_intervals(ax: Axes, table: pd.DataFrame, places: Floats, style: dict[str, Any]) -> None:
    ax.hlines(places, table["lower"], table["upper"], style["color"], linewidth=1.4)
    ax.plot(table["estimate"], places, linestyle="none", **style)


def _finish(
    ax: Axes, layout: RowLayout, x_label: str, y_label: str, is_ratio: bool, has_null: bool
) -> None:
    if has_null:
        ax.axvline(float(is_ratio), **_NO_EFFECT)
        ax.update_datalim([(float(is_ratio), 0)])
    ax.autoscale(axis="x")
    if is_ratio:
        use_ratio_axis(ax)
    else:
        ax.locator_params(axis="x", nbins=6)
    layout.apply(ax)
    label_axes(ax, f"{x_label} (log scale)" if is_ratio else x_label, y_label)
