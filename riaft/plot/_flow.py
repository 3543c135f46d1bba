"""The flow of patients: from all who were given, through each arm, to how follow-up ended."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ._canvas import font, get_axes, literal
from ._long_labels import wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ARMS = 5
# In inches, which are also the units of the axes.
_WIDTH, _LETTER, _LINE, _PAD, _GAP, _GUTTER = 7.2, 0.073, 0.17, 0.09, 0.34, 0.14
_INK: dict[str, Any] = {"color": "black", "linewidth": 0.8}


def draw_flow(
    given: str, left_out: str, compared: str, arms: Sequence[Sequence[str]], ax: Axes | None = None
) -> Axes:
    """Each arm is a column of boxes. If none were `left_out`, there is no box of `compared`."""
    from matplotlib.patches import Rectangle

    axes, whole = get_axes(ax, _WIDTH, 1), max(_WIDTH, 1.7 * len(arms))

    def boxes(texts: Sequence[str], centres: Sequence[float], top: float, width: float) -> float:
        """Draw a row of them, and return where it ends."""
        texts = [wrapped(text, int((width - 2 * _PAD) / _LETTER)) for text in texts]
        height = 2 * _PAD + _LINE * max(text.count("\n") + 1 for text in texts)
        for text, x in zip(texts, centres, strict=True):
            corner = x - width / 2, top
            axes.add_patch(Rectangle(corner, width, height, fill=False, clip_on=False, **_INK))
            style = {"ha": "center", "va": "center", "fontsize": 9, **font(axes, text)}
            axes.text(x, top + height / 2, literal(text), linespacing=1.35, **style)
        return top + height

    def arrow(start: tuple[float, float], end: tuple[float, float]) -> None:
        style = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, **_INK}
        axes.annotate("", end, start, arrowprops=style)

    middle, step = whole / 2, min(whole / len(arms), 3)
    y = boxes([given], [middle], 0, 2.8)
    if left_out:
        side = middle - _GAP
        end = boxes([left_out], [whole - side / 2], y + _GAP / 2, side)
        level = (y + _GAP / 2 + end) / 2
        arrow((middle, level), (whole - side, level))
        arrow((middle, y), (middle, end + _GAP / 2))
        y = boxes([compared], [middle], end + _GAP / 2, 2.8)
    centres = [middle + step * (index - (len(arms) - 1) / 2) for index in range(len(arms))]
    fork = y + _GAP / 2
    axes.plot([middle, middle, centres[0], centres[-1]], [y, fork, fork, fork], **_INK)
    y = fork
    for texts in zip(*arms, strict=True):
        for x in centres:
            arrow((x, y), (x, y + _GAP))
        y = boxes(texts, centres, y + _GAP, step - _GUTTER)
    axes.set(xlim=(0, whole), ylim=(y, 0))
    axes.set_axis_off()
    if ax is None:
        figure: Any = axes.figure
        figure.set_size_inches(whole + 0.1, y + 0.1)
    return axes
