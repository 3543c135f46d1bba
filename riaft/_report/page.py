"""The blocks that a report is made of, and the page that holds them.

Every block holds plain text. Only the template makes markup, and it escapes all that it is given.
"""

from __future__ import annotations

import base64
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from ..plot._canvas import literal
from ..plot._letters import printable, set_by_browser
from ..plot._long_labels import short_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The browser sets the text, so it has every script's letters. The salt keeps files reproducible.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "riaft", "font.size": 10.5}
_PIXELS_PER_INCH = 96
# matplotlib has one style for all threads. Two that set it at once would restore each other's.
_STYLE_LOCK = threading.Lock()


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Bullets:
    texts: Sequence[str]
    heading: str = ""
    """With one, the list stands out in a box."""


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    n_labels: int
    """The leading columns that name a row. The others hold figures."""
    note: str = ""

    @classmethod
    def of(
        cls, caption: str, labels: Mapping[str, Any], figures: Mapping[str, Any], note: str = ""
    ) -> Table:
        """From columns. A label is left blank where it and those before it repeat the row above."""
        names = [tuple(map(str, row)) for row in zip(*labels.values(), strict=True)]
        values = list(zip(*figures.values(), strict=True)) or [()] * len(names)
        rows = [
            ["" if row[: j + 1] == above[: j + 1] else name for j, name in enumerate(row)]
            + list(map(str, own))
            for above, row, own in zip([(), *names], names, values, strict=False)
        ]
        return cls(caption, [*labels, *figures], rows, len(labels), note)


@dataclass(frozen=True)
class Figure:
    caption: str
    svg: str
    """In base 64. As an image of its own it can run nothing, and its ids meet no other figure's."""
    width: int

    @classmethod
    def of(cls, caption: str, draw: Callable[[], Axes], time_unit: str | None = None) -> Figure:
        from matplotlib import style

        from ..plot._svg import to_svg

        # The user's own style could be white on black, or need TeX.
        with _STYLE_LOCK, style.context(["default", _STYLE]), set_by_browser():
            ax = draw()
            for panel in ax, *ax.child_axes:
                if time_unit and panel.get_xlabel() == "Time":
                    panel.set_xlabel(literal(f"Time ({short_name(time_unit)})"))
            figure: Any = ax.figure
            svg = to_svg(figure)
        width = round(_PIXELS_PER_INCH * figure.get_figwidth())
        return cls(caption, base64.b64encode(svg).decode(), width)


Block = Heading | Paragraph | Bullets | Table | Figure


def render(title: str, sections: Sequence[tuple[str, list[Block]]]) -> str:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True,
        finalize=lambda value: printable(str(value)),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    sections = [(name, blocks) for name, blocks in sections if blocks]
    return environment.from_string(template).render(title=title, sections=sections)
