"""Survival curves, one for each arm."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._posterior.summaries import interval
from ._canvas import add_legend, area_key, get_axes, label_axes, line_key, text_width
from ._style import GREY, series_style
from ._wording import name_interval

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

    from ..causal import SurvivalCurves

# The legend of more arms than this would cover the curves.
FEW_ARMS = 5

_FEW_TIMES = 10
# As a share of the diagonal of the axes.
_MARK_SPACING = 0.17
_SOLID: dict[str, Any] = {"linewidth": 1.6, "markersize": 4.5}
_DASHED = {"linewidth": 0.9, "linestyle": (0, (4, 2)), "markersize": 4, "markerfacecolor": "white"}


def draw_curves(result: SurvivalCurves, level: float, kaplan_meier: bool, ax: Axes | None) -> Axes:
    times, first = np.unique(result.times, return_index=True)
    draws, arms = result.draws[:, :, first], result.treatments
    lower, upper = interval(draws, level)
    observed = result.kaplan_meier if kaplan_meier else None
    ax = survival_axes(ax, arms)

    keys: list[tuple[Artist, object]] = []
    shade = 0.2 if len(arms) <= FEW_ARMS else 0.08
    for index, arm in enumerate(arms):
        style = series_style(index)
        colour = style["color"]
        if len(times) == 1:
            ax.vlines(times, lower[index], upper[index], colour, linewidth=6, alpha=shade)
        else:
            ax.fill_between(times, lower[index], upper[index], color=colour, alpha=shade, lw=0)
        marked = _marks(index / len(arms)) if len(times) > _FEW_TIMES else None
        ax.plot(times, draws[:, index].mean(axis=0), markevery=marked, **style, **_SOLID)
        keys.append((line_key(**style, **_SOLID), arm))
        if observed is not None:
            own = observed[observed["treatment"] == arm]
            draw_steps(ax, own, times[-1], (index + 0.5) / len(arms), style | _DASHED)
    keys.append((area_key(color=GREY, alpha=0.25, linewidth=0), name_interval(level)))
    if observed is not None:
        keys.append((line_key(color=GREY, marker="o", **_DASHED), "Kaplan–Meier, as treated"))
    finish_survival_axes(ax, keys, len(arms), times[-1])
    return ax


def survival_axes(ax: Axes | None, arms: Sequence[Any], extra_height: float = 0) -> Axes:
    if len(arms) <= FEW_ARMS:
        return get_axes(ax, 6.4, 4.2 + extra_height)
    return get_axes(ax, 6.4 + max(2, text_width(arms)), max(4.2, 1.4 + 0.2 * len(arms)))


def finish_survival_axes(
    ax: Axes, keys: Sequence[tuple[Artist, object]], n_arms: int, end: float
) -> None:
    ax.set_xlim(0, 1.02 * end or 1)
    ax.set_ylim(0, 1.02)
    label_axes(ax, "Time", "Probability of survival")
    add_legend(ax, keys, "inside" if n_arms <= FEW_ARMS else "right")


def draw_steps(
    ax: Axes, curve: pd.DataFrame, end: float, phase: float, style: dict[str, Any]
) -> None:
    """Draw a Kaplan–Meier curve up to `end`, or to the end of its follow-up if that is sooner."""
    known = curve["time"].to_numpy()
    last = min(end, known[-1])
    times = np.r_[known[known <= last], last]
    survival = curve["survival"].to_numpy()[known <= last]
    ax.plot(times, np.r_[survival, survival[-1]], ds="steps-post", markevery=_marks(phase), **style)


def _marks(phase: float) -> tuple[float, float]:
    """Each curve has its own phase, so that markers stay apart where curves meet."""
    return _MARK_SPACING * (0.4 + phase), _MARK_SPACING
