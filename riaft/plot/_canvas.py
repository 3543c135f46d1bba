"""Axes, text and legends. matplotlib is imported only once there is something to draw."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, Literal
from weakref import WeakSet

from .._utils.warnings import warn
from ._letters import fallbacks, line_width, spelled
from ._long_labels import short_name, wrapped
from ._wording import number

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# In letters, as a figure of the usual size holds them.
_ACROSS, _UP, _LEGEND_ROW = 70, 45, 100

_warned_of_letters: WeakSet[Any] = WeakSet()
_is_off_screen = ContextVar("is_off_screen", default=False)


@contextmanager
def off_screen() -> Iterator[None]:
    """Make new figures without pyplot, so that none opens a window or shows in a notebook."""
    token = _is_off_screen.set(True)
    try:
        yield
    finally:
        _is_off_screen.reset(token)


def get_axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return the user's axes, or new ones in a figure of this many inches."""
    from matplotlib.axes import Axes

    if ax is None and _is_off_screen.get():
        from matplotlib.figure import Figure

        ax = Figure((width, height), layout="constrained").add_subplot()
    elif ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, or None; got {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(label: object) -> str:
    """Stop matplotlib from reading the text between two dollar signs as mathematics."""
    from matplotlib import rcParams

    text = spelled(str(label))
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def font(ax: Axes, *labels: object) -> dict[str, Any]:
    """The settings under which these labels are drawn as typed."""
    from matplotlib import rcParams

    found = fallbacks("".join(map(str, labels)))
    if None in found.values() and ax.figure not in _warned_of_letters:
        _warned_of_letters.add(ax.figure)
        letter = next(letter for letter, family in found.items() if family is None)
        warn(
            f"No font that matplotlib knows has some letters of the labels, so the figure shows "
            f"their codes, such as {spelled(letter)} for {letter}. Install a font for the script, "
            "such as one of the Noto family, and delete the list of fonts in "
            "matplotlib.get_cachedir(). An HTML report needs no such font."
        )
    extra = list(dict.fromkeys(filter(None, found.values())))
    # TeX would read "%", "_" and "<" in a label as markup.
    return {"usetex": False, **({"fontfamily": rcParams["font.family"] + extra} if extra else {})}


def text_width(labels: Iterable[object]) -> float:
    """Roughly the inches that the longest label takes."""
    return 0.08 * _widest(labels)


def _widest(labels: Iterable[object]) -> int:
    return max((line_width(line) for label in labels for line in str(label).split("\n")), default=0)


def most_panels_across(titles: Iterable[object]) -> int:
    """Long titles need wide panels, of which fewer fit on a page."""
    return 4 if text_width(titles) < 2.5 else 2


def points_wide(text: str, weight: str = "normal") -> float:
    """The width of small text, in the font of the user's style."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import TextToPath

    font = FontProperties(size="small", weight=weight)
    return TextToPath().get_text_width_height_descent(text, font, ismath=False)[0]


def label_axes(ax: Axes, x: str, y: str = "") -> None:
    ax.set_xlabel(literal(_fitted(x, _ACROSS)), **font(ax, x))
    ax.set_ylabel(literal(_fitted(y, _UP)), **font(ax, y))


def set_title(ax: Axes, title: str) -> None:
    ax.set_title(literal(_fitted(title, _ACROSS)), loc="left", fontsize="medium", **font(ax, title))


def _fitted(text: str, width: int) -> str:
    return wrapped("\n".join(short_name(line, 2 * _ACROSS) for line in text.split("\n")), width)


def write(
    ax: Axes, text: str, xy: tuple[float, float], xycoords: Any, offset: Any, **style: Any
) -> None:
    """Put small text some points away from a place."""
    style = {"fontsize": "small", "va": "center", **font(ax, text), **style}
    ax.annotate(literal(text), xy, offset, xycoords, "offset points", **style)


def line_key(**style: Any) -> Artist:
    from matplotlib.lines import Line2D

    return Line2D([], [], **style)


def area_key(**style: Any) -> Artist:
    from matplotlib.patches import Patch

    return Patch(**style)


def add_legend(
    ax: Axes,
    entries: Sequence[tuple[Artist, object]],
    where: Literal["inside", "above", "right"],
    n_columns: int = 1,
) -> None:
    places: dict[str, dict[str, Any]] = {
        "inside": {"loc": "best"},
        "above": {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2},
        "right": {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0},
    }
    keys, labels = [key for key, _ in entries], [wrapped(label) for _, label in entries]
    legend = ax.legend(
        keys,
        [" "] * len(keys),
        frameon=False,
        fontsize="small",
        ncols=max(1, min(n_columns, _LEGEND_ROW // max(_widest(labels), 1))),
        handlelength=2.8,
        **places[where],
    )
    # The labels come afterwards, because a legend may drop those that start with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=literal(label), **font(ax, label))


def use_ratio_axis(ax: Axes, which: Literal["x", "y"] = "x") -> None:
    """Make an axis logarithmic, with plain numbers at ticks that suit the range drawn."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log"})
    axis, (low, high) = (ax.xaxis, ax.get_xlim()) if which == "x" else (ax.yaxis, ax.get_ylim())
    if high / low < 5:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


def scale_ticks(axis: Axis, factor: int) -> None:
    """Show shares as so many times their value."""
    if factor != 1:
        axis.set_major_formatter(lambda value, _: number(round(factor * value, 9)))
