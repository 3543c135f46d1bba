"""Colours, markers and dashes. No plot tells two things apart by hue alone."""

from typing import Any

BLUE, VERMILION, GREY, LIGHT_GREY = "#0072B2", "#D55E00", "#666666", "#C4C4C4"

# Okabe and Ito's colour-blind-safe palette, less its yellow, with neighbours unlike in lightness.
_COLOURS = (BLUE, "#E69F00", "#000000", "#CC79A7", "#009E73", "#56B4E9", VERMILION)
# Seven colours and ten markers make seventy pairs before one repeats.
_MARKERS = "os^DvP<X>*"
# Lengths of ink and gap in turn. The first four are the easiest to tell apart.
_DASHES = (
    (),
    (4, 1.5),
    (1, 1.2),
    (5, 1.2, 1, 1.2),
    (9, 2),
    (2, 2.5),
    (4, 1, 1, 1, 1, 1),
    (8, 1.5, 3, 1.5),
    (1, 1, 1, 3.5),
    (1, 3),
)
# Areas lie side by side, so black is left out and the hatching differs too.
_FILLS = (BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", VERMILION, GREY)
_HATCHES = ("", "///", "...", "\\\\\\", "xxx", "|||")


def series_style(index: int) -> dict[str, Any]:
    """The colour and marker of a chain. A curve takes its colour from here too."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def curve_style(index: int, dashes: int | None = None) -> dict[str, Any]:
    """The colour and dashes of a curve. It has no markers, which would read as censoring marks."""
    pattern = _DASHES[(index if dashes is None else dashes) % len(_DASHES)]
    line = (0, pattern) if pattern else "solid"
    return {"color": series_style(index)["color"], "linestyle": line, "linewidth": 1.8}


def area_style(index: int) -> dict[str, Any]:
    fill, hatch = _FILLS[index % len(_FILLS)], _HATCHES[index % len(_HATCHES)]
    return {"facecolor": fill, "hatch": hatch, "edgecolor": "white", "linewidth": 0.6}
