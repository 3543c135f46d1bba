"""Draw a report's figures, in a style of its own."""

from __future__ import annotations

import io
import threading
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ..plot._canvas import off_screen
from ..plot._letters import set_by_browser
from .blocks import Figure

# The browser sets an SVG's text, so it has every script's letters. The salt keeps files
# reproducible. Journals refuse the Type 3 fonts that a PDF would have by default.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "riaft", "pdf.fonttype": 42, "font.size": 10.5}
_DOTS_PER_INCH = 300
# matplotlib has one style for all threads. Two that set it at once would restore each other's.
_STYLE_LOCK = threading.Lock()


def drawn(block: Figure, formats: Collection[str]) -> Figure:
    """The formats are among "svg", "png" and "pdf"."""
    from matplotlib import style

    from ..plot._svg import to_svg

    files: dict[str, bytes] = {}
    figure: Any
    # The user's own style could be white on black, or need TeX.
    with _STYLE_LOCK, style.context(["default", _STYLE]), off_screen():
        if printed := [name for name in ("png", "pdf") if name in formats]:
            figure = block.draw().figure
            # Left in place, the layout would cost each file one more drawing.
            figure.get_layout_engine().execute(figure)
            figure.set_layout_engine(None)
            files = {name: _saved(figure, name) for name in printed}
        if "svg" in formats:
            with set_by_browser():
                figure = block.draw().figure
                files["svg"] = to_svg(figure)
    return replace(block, files=files, width=figure.get_figwidth())


def _saved(figure: Any, kind: str) -> bytes:
    file, undated = io.BytesIO(), {"CreationDate": None} if kind == "pdf" else None
    figure.savefig(file, format=kind, dpi=_DOTS_PER_INCH, metadata=undated)
    return file.getvalue()
