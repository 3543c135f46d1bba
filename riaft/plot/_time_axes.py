"""What the plots over time share: their axes, step curves, and the numbers at risk."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.types import Floats
from ._canvas import add_legend, get_axes, label_axes, text_width, write
from ._long_labels import short_names, wrapped
from ._terms import name_time_axis

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# The legend of more curves than this would cover them, and their counts would crowd them out.
FEW_CURVES = 6

_COUNT = "_at_risk"


def time_axes(ax: Axes | None, names: Sequence[object], with_counts: bool = False) -> Axes:
    """Axes with room for a legend of these curves, and for their numbers at risk."""
    width, height = 6.4, 4.2
    if not _fits_inside(names):
        lines = [line for name in names for line in wrapped(name).split("\n")]
        width, height = width + max(2, text_width(lines)), max(height, 1.4 + 0.2 * len(lines))
    if with_counts and len(names) <= FEW_CURVES:
        width += max(0.6, text_width(short_names(names))) - 0.4
        height += 0.19 * (len(names) + 1)
    return get_axes(ax, width, height)


def _fits_inside(names: Sequence[object]) -> bool:
    return len(names) <= FEW_CURVES and not any("\n" in wrapped(name) for name in names)


def band_shade(n_curves: int) -> float:
    """The more bands can overlap, the fainter each is."""
    return float(np.clip(0.4 / n_curves, 0.05, 0.2))


def finish_time_axes(
    ax: Axes,
    keys: Sequence[tuple[Artist, object]],
    n_curves: int,
    end: float,
    label: str,
    is_full: bool = False,
) -> None:
    """Axes that are full, as of several wide bands, have no room for a legend inside."""
    ax.set_xlim(0, 1.02 * end or 1)
    label_axes(ax, name_time_axis(), label)
    names = [name for _, name in keys[:n_curves]]
    if is_full and _fits_inside(names):
        add_legend(ax, keys, "above", n_columns=1 + (text_width(names) < 2.8))
    else:
        add_legend(ax, keys, "inside" if _fits_inside(names) else "right")


def scale_probability(ax: Axes, is_risk: bool) -> None:
    """A risk runs up from 0 as far as it needs. Survival shows all of 0 to 1, unless that would
    leave the curves in the top third."""
    low, high = ax.dataLim.intervaly
    if is_risk:
        ax.set_ylim(0, min(1.02, 1.15 * high) if high > 0 else 1)
    else:
        bottom = 1 - 1.3 * (1 - low) if 2 / 3 < low < 1 else 0
        ax.set_ylim(bottom, 1 + 0.02 * (1 - bottom))


def steps_until(end: float, times: ArrayLike, *values: ArrayLike) -> list[Floats]:
    """Cut step curves at `end`, or at the end of their follow-up if that is sooner."""
    known = np.asarray(times, float)
    last = min(end, known[-1])
    kept = np.flatnonzero(known <= last)
    return [np.r_[known[kept], last], *(np.asarray(v)[np.r_[kept, kept[-1]]] for v in values)]


def write_numbers_at_risk(
    ax: Axes, names: Sequence[object], count: Callable[[Floats], ArrayLike]
) -> None:
    """Put a row of counts under the ticks for each curve. `count` gives (curves, times)."""
    offsets = -53 - 13 * np.arange(len(names))
    write(ax, "At risk", (0, 0), "axes fraction", (-24, -40), ha="right", fontweight="bold")
    for name, below in zip(short_names(names), offsets, strict=True):
        write(ax, name, (0, 0), "axes fraction", (-24, below), ha="right")

    def write_counts(_: Axes) -> None:
        for text in [text for text in ax.texts if text.get_label() == _COUNT]:
            text.remove()
        low, high = ax.get_xlim()
        ticks = np.array([tick for tick in ax.get_xticks() if max(low, 0) <= tick <= high])
        if not len(ticks):
            return
        place = ("data", "axes fraction")
        for tick, counts in zip(ticks, np.reshape(count(ticks), (len(names), -1)).T, strict=True):
            for number, below in zip(counts, offsets, strict=True):
                write(ax, f"{number:,}", (tick, 0), place, (0, below), ha="center", label=_COUNT)

    # The ticks then depend on the limits alone, and the numbers follow them when those change.
    ax.locator_params(axis="x", nbins=7)
    ax.callbacks.connect("xlim_changed", write_counts)
    write_counts(ax)


def draw_band(ax: Axes, times: Floats, band: Any, colour: str, shade: float, **style: Any) -> None:
    lower, upper = band
    if len(times) == 1:
        ax.vlines(times, lower, upper, colour, linewidth=6, alpha=shade)
    else:
        paint: dict[str, Any] = {
            "facecolor": (colour, shade),
            "edgecolor": (colour, 0.5),
            "linewidth": 0,
        }
        ax.fill_between(times, lower, upper, **paint | style)
