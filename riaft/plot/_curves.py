"""The model's curves: for each arm, their differences, and the causes' risks stacked."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils.types import Floats
from ._canvas import (
    add_legend,
    area_key,
    get_axes,
    label_axes,
    line_key,
    most_panels_across,
    scale_ticks,
    set_title,
    text_width,
)
from ._long_labels import short_name, short_names
from ._style import GREY, area_style, curve_style
from ._terms import name_quantity, name_share, name_time_axis, scale, scale_of
from ._time_axes import (
    FEW_CURVES,
    band_shade,
    draw_band,
    finish_time_axes,
    scale_probability,
    steps_until,
    time_axes,
    write_numbers_at_risk,
)
from ._wording import name_contrasts, name_interval, name_probability

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

    from ..causal import CurveDifferences, SurvivalCurves

_OBSERVED: dict[str, Any] = {"linewidth": 0.7, "zorder": 1.5}
_MOST_PANELS = 24


def draw_curves(
    result: SurvivalCurves,
    level: float,
    kaplan_meier: bool,
    simultaneous: bool,
    at_risk: bool,
    stacked: bool,
    ax: Axes | None,
) -> Axes:
    names, styles = _name_and_style(short_names(result.treatments), result.groups)
    if stacked:
        return _draw_stacked(result, names, ax)
    with_counts = at_risk and result._follow_up is not None and len(names) <= FEW_CURVES
    ax, end = time_axes(ax, names, with_counts), result.times.max()
    keys = _draw_posterior(ax, result, names, styles, level, simultaneous)
    if kaplan_meier and (observed := result.kaplan_meier) is not None:
        column = "survival" if result.cause is None else "risk"
        # Among many curves these fade, so that the model's can still be followed.
        thin: dict[str, Any] = _OBSERVED | {"alpha": 0.75 if len(names) < 4 else 0.4}
        for arm, style in zip(result.treatments, styles, strict=True):
            own = observed[observed["treatment"] == arm]
            steps = steps_until(end, own["time"], own[column])
            ax.plot(*steps, drawstyle="steps-post", color=style["color"], **thin)
        method = "Kaplan–Meier" if result.cause is None else "Aalen–Johansen"
        keys.append((line_key(color=GREY, **thin), f"{method}, as treated"))
    scale_probability(ax, is_risk=result.estimand == "risk")
    scale_ticks(ax.yaxis, factor := scale_of(result))
    label = name_probability(result.cause, result.causes) if factor == 1 else name_quantity(result)
    finish_time_axes(ax, keys, len(names), end, label)
    if with_counts:
        write_numbers_at_risk(ax, names, lambda times: result.at_risk(times)["at_risk"])
    return ax


def draw_differences(
    result: CurveDifferences, level: float, simultaneous: bool, ax: Axes | None
) -> Axes:
    table = result.contrasts
    groups = pd.Index(table.iloc[:, 0]) if table.shape[1] > 2 else None
    names, styles = _name_and_style(name_contrasts(table), groups)
    ax = time_axes(ax, names)
    # These bands overlap, and it matters where each crosses zero, so they get an outline.
    keys = _draw_posterior(ax, result, names, styles, level, simultaneous, linewidth=0.6)
    ax.axhline(0, color="black", linewidth=0.7, zorder=1)
    scale_ticks(ax.yaxis, scale_of(result))
    finish_time_axes(
        ax, keys, len(names), result.times.max(), name_quantity(result), len(names) > 1
    )
    return ax


def _name_and_style(
    labels: list[str], groups: pd.Index | None
) -> tuple[list[str], list[dict[str, Any]]]:
    """Within groups, the colour tells the arm or contrast, and the dashes tell the group."""
    if groups is None:
        return labels, list(map(curve_style, range(len(labels))))
    size = len(labels) // groups.nunique(dropna=False)
    by, values = short_name(groups.name), short_names(groups)
    names = [f"{one}, {by} = {value}" for one, value in zip(labels, values, strict=True)]
    return names, [curve_style(index % size, index // size) for index in range(len(labels))]


def _draw_posterior(
    ax: Axes,
    result: SurvivalCurves | CurveDifferences,
    names: list[str],
    styles: list[dict[str, Any]],
    level: float,
    simultaneous: bool,
    **outline: Any,
) -> list[tuple[Artist, object]]:
    times, first = np.unique(result.times, return_index=True)
    table = result.summary(level, simultaneous=simultaneous)[["estimate", "lower", "upper"]]
    figures = table.to_numpy().reshape(len(names), -1, 3)[:, first].swapaxes(1, 2)
    keys: list[tuple[Artist, object]] = []
    for name, style, (estimate, *band) in zip(names, styles, figures, strict=True):
        draw_band(ax, times, band, style["color"], band_shade(len(names)), **outline)
        ax.plot(times, estimate, marker="_" if len(times) == 1 else "", **style)
        keys.append((line_key(**style), name))
    kind = f"{100 * level:g}% simultaneous band" if simultaneous else name_interval(level)
    return [*keys, (area_key(color=GREY, alpha=0.25, linewidth=0), kind)]


def _draw_stacked(result: SurvivalCurves, names: list[str], ax: Axes | None) -> Axes:
    """A panel for each curve, with the causes' risks piled up. The space above is survival."""
    if result.incidence is None or result.causes is None:
        raise ValueError(
            "stacked=True piles up the risks of competing causes, but y has one kind of event. "
            "Build y with riaft.survival_target to name several."
        )
    times, first = np.unique(result.times, return_index=True)
    if len(times) < 2 or len(names) > _MOST_PANELS:
        raise ValueError(
            f"A stacked plot needs at least 2 times and holds at most {_MOST_PANELS} panels; "
            f"these curves have {len(times)} and {len(names)}."
        )
    risks: Floats = result.incidence.mean(axis=0)[:, :, first]
    n_arms = len(dict.fromkeys(result.treatments))
    names = short_names(names)
    n_columns = min(n_arms, most_panels_across(names))
    n_rows = -(-len(names) // n_columns)
    width = 0.8 + n_columns * max(2.8 if n_columns < 3 else 2, 1.15 * text_width(names))
    ax = get_axes(ax, width, 1 + 2.7 * n_rows)
    ax.set_axis_off()
    styles = [area_style(index) for index in range(len(result.causes))]
    for index, (name, own) in enumerate(zip(names, risks, strict=True)):
        row, column = divmod(index, n_columns)
        box = (column / n_columns, 1 - (row + 1) / n_rows, 0.87 / n_columns, 0.87 / n_rows)
        panel = get_axes(ax.inset_axes(box), 0, 0)
        edges = np.cumsum(np.vstack([np.zeros(len(times)), own]), axis=0)
        for low, high, style in zip(edges[:-1], edges[1:], styles, strict=True):
            panel.fill_between(times, low, high, **style)
        panel.set(xlim=(0, times[-1]), ylim=(0, 1))
        panel.locator_params(axis="x", nbins=4)
        is_lowest = index + n_columns >= len(names)
        panel.tick_params(labelleft=column == 0, labelbottom=is_lowest)
        scale_ticks(panel.yaxis, scale())
        label = "" if column else name_share("Cumulative incidence")
        label_axes(panel, name_time_axis() if is_lowest else "", label)
        set_title(panel, name)
    causes = short_names(result.causes)
    keys = [(area_key(**style), cause) for style, cause in zip(styles, causes, strict=True)]
    keys.append((area_key(facecolor="none", edgecolor=GREY, linewidth=0.6), "No event yet"))
    add_legend(ax, keys, "above", n_columns=min(len(keys), 4))
    return ax
