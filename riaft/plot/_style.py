"""Colours and markers. No plot tells two things apart by hue alone."""

from typing import Any

BLUE, VERMILION, GREY, LIGHT_GREY = "#0072B2", "#D55E00", "#666666", "#C4C4C4"

# Okabe and Ito's colour-blind-safe palette, less its yellow, with neighbours unlike in lightness.
_COLOURS = (BLUE, "#E69F00", "#000000", "#CC79A7", "#009E73", "#56B4E9", VERMILION)
# Seven colours and ten markers make seventy pairs before one repeats.
_MARKERS = "os^DvP<X>*"


def series_style(index: int) -> dict[str, Any]:
    """The colour and marker of an arm or a chain, which are the same in every plot."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}
