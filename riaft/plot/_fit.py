"""Observed curves over the model's predictive bands, in one panel for each arm and cause."""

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
    set_title,
    text_width,
)
from ._long_labels import short_names
from ._style import BLUE, VERMILION

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

    from ..causal import FitCheck

_OBSERVED: dict[str, Any] = {"color": "black", "linewidth": 1.0}
_MODEL: dict[str, Any] = {"color": BLUE, "linewidth": 1.4, "linestyle": (0, (4, 2))}
_BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "linewidth": 0}
_MISFIT: dict[str, Any] = {"color": VERMILION, "marker": "x", "markersize": 5, "linestyle": "none"}


def draw_fit_check(result: FitCheck, ax: Axes | None) -> Axes:
    by_cause = "cause" in result.curves
    names = ["cause", "treatment"] if by_cause else ["treatment"]
    causes = result.curves["cause"].unique() if by_cause else [None]
    arms = result.curves["treatment"].unique()
    labels = [*arms, *causes] if by_cause else list(arms)
    titles = dict(zip(map(str, labels), short_names(labels), strict=True))
    n_columns = -(-len(arms) // -(-len(arms) // most_panels_across(titles.values())))
    width = 0.5 + n_columns * max(2.5, 1.25 * text_width(titles.values()))
    rows_each = -(-len(arms) // n_columns)
    n_rows = rows_each * len(causes)
    ax = get_axes(ax, max(6.4, width), 0.7 + 2.6 * n_rows)
    ax.set(xticks=[], yticks=[], frame_on=False)

    curves, steps = (
        dict(list(t.groupby(names, sort=False))) for t in (result.curves, result._steps)
    )
    for block, cause in enumerate(causes):
        first = None
        for index, arm in enumerate(arms):
            row, column = block * rows_each + index // n_columns, index % n_columns
            left, bottom = (column + 0.17) / n_columns, 1 - (row + 0.9) / n_rows
            box = left, bottom, 0.81 / n_columns, (0.74 if by_cause else 0.79) / n_rows
            panel = ax.inset_axes(box, sharex=first, sharey=first)
            first = first or panel
            key = (cause, arm) if by_cause else (arm,)
            _draw_panel(panel, curves[key], steps[key], float(not by_cause))
            set_title(panel, "\n".join(titles[str(part)] for part in key))
        assert first is not None
        first.set_xlim(left=0)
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
    label_axes(ax, "Time", "Risk" if by_cause else "Probability of survival")
    return ax


def _draw_panel(ax: Axes, curve: pd.DataFrame, steps: pd.DataFrame, start: float) -> None:
    times = np.r_[0, curve["time"]]
    model, lower, upper = (np.r_[start, curve[name]] for name in ("model", "lower", "upper"))
    ax.fill_between(times, lower, upper, **_BAND)
    ax.plot(times, model, **_MODEL)
    steps = steps[steps["time"] <= times[-1]]
    ax.plot(steps["time"], steps["observed"], drawstyle="steps-post", **_OBSERVED)
    missed = curve[curve["misfit"]]
    ax.plot(missed["time"], missed["observed"], **_MISFIT)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    ax.locator_params(nbins=5)
