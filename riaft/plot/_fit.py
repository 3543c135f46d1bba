"""Observed curves over the model's predictive bands, for each arm and for thirds of risk."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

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
from ._long_labels import short_names
from ._style import BLUE, VERMILION
from ._terms import name_share, name_time_axis, scale

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

    from ..causal import FitCheck

# The lines of its title, its curve or its three thirds, and a whole arm's observed steps.
Panel = tuple[list[str], pd.DataFrame, pd.DataFrame | None]

_OBSERVED: dict[str, Any] = {"color": "black", "linewidth": 1.0}
_MODEL: dict[str, Any] = {"color": BLUE, "linewidth": 1.4, "linestyle": (0, (4, 2))}
_BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "linewidth": 0}
_MISFIT: dict[str, Any] = {"color": VERMILION, "marker": "x", "markersize": 5, "linestyle": "none"}


def draw_fit_check(
    result: FitCheck, ax: Axes | None, span: tuple[float, float | None] = (0, None)
) -> Axes:
    by_cause = "cause" in result.curves
    blocks = _panels(result)
    labels = list(dict.fromkeys(part for block in blocks for title, *_ in block for part in title))
    titles = dict(zip(labels, short_names(labels), strict=True))
    most = max(map(len, blocks))
    n_columns = -(-most // -(-most // most_panels_across(titles.values())))
    width = 0.5 + n_columns * max(2.5, 1.25 * text_width(titles.values()))
    first_rows = np.cumsum([0, *(-(-len(block) // n_columns) for block in blocks)])
    n_rows = first_rows[-1]
    ax = get_axes(ax, max(6.4, width), 0.7 + 2.6 * n_rows)
    ax.set(xticks=[], yticks=[], frame_on=False)

    for block, first_row in zip(blocks, first_rows, strict=False):
        first = None
        for index, (title, curve, steps) in enumerate(block):
            row, column = first_row + index // n_columns, index % n_columns
            left, bottom = (column + 0.17) / n_columns, 1 - (row + 0.9) / n_rows
            box = left, bottom, 0.81 / n_columns, (0.84 - 0.05 * len(title)) / n_rows
            panel = ax.inset_axes(box, sharex=first, sharey=first)
            first = first or panel
            thirds = [curve] if steps is not None else [c for _, c in curve.groupby("third")]
            for own in thirds:
                _draw_curve(panel, own, steps, (span[0], float(not by_cause)))
            set_title(panel, "\n".join(titles[part] for part in title))
        assert first is not None
        first.set_xlim(*span)
        scale_ticks(first.yaxis, scale())
        low, high = first.get_ylim()
        first.set_ylim((0, high) if by_cause else (max(low, 0), high))

    keys: list[tuple[Artist, object]] = [
        (line_key(**_OBSERVED), f"Observed ({result.method})"),
        (line_key(**_MODEL), "Model"),
        (area_key(**_BAND), "95% predictive range"),
    ]
    if result.misfit:
        keys.append((line_key(**_MISFIT), "Clear miss"))
    add_legend(ax, keys, "above", n_columns=len(keys))
    label_axes(ax, name_time_axis(), name_share("Risk" if by_cause else "Probability of survival"))
    return ax


def _panels(result: FitCheck) -> list[list[Panel]]:
    """Blocks that share their axes: the arms of each cause and group, and then the thirds."""
    names = list(result.curves.loc[:, :"time"])[:-1]
    outer = [name for name in names if name != "treatment"]
    steps = dict(list(result._steps.groupby(names, sort=False)))
    blocks: dict[Any, list[Panel]] = {}
    for key, curve in result.curves.groupby(names, sort=False):
        own = dict(zip(names, key, strict=True))
        heads = [str(own[name]) if name == "cause" else f"{name} = {own[name]}" for name in outer]
        panel = [*heads, str(own["treatment"])], curve, steps[key]
        blocks.setdefault(tuple(heads), []).append(panel)
    if result.thirds is not None:
        by = [*result.thirds.filter(["cause"]), "ranking"]
        for (*cause, ranking), curve in result.thirds.groupby(by, sort=False):
            title = [*map(str, cause), f"Thirds of {ranking}"]
            blocks.setdefault((None, *cause), []).append((title, curve, None))
    return list(blocks.values())


def _draw_curve(
    ax: Axes, curve: pd.DataFrame, steps: pd.DataFrame | None, origin: tuple[float, float]
) -> None:
    times, start = np.r_[origin[0], curve["time"]], origin[1]
    model, lower, upper = (np.r_[start, curve[name]] for name in ("model", "lower", "upper"))
    ax.fill_between(times, lower, upper, **_BAND)
    ax.plot(times, model, **_MODEL)
    if steps is None:
        ax.plot(times, np.r_[start, curve["observed"]], **_OBSERVED)
    else:
        steps = steps[steps["time"] <= times[-1]]
        ax.plot(steps["time"], steps["observed"], drawstyle="steps-post", **_OBSERVED)
    missed = curve[curve["misfit"]]
    ax.plot(missed["time"], missed["observed"], **_MISFIT)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    ax.locator_params(nbins=5)
