"""A figure as SVG whose text a browser sets, so that it has the letters of every script."""

import io
import unicodedata
from typing import Any

from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure

from ._letters import is_wide, lacking

_POINTS_PER_INCH = 72
_EM_DASH = "—"


class _Renderer(RendererSVG):
    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        """Measure the letters that matplotlib's font lacks by others of about their width."""
        stand_ins = {
            ord(letter): ""
            if unicodedata.combining(letter)
            else _EM_DASH
            if is_wide(letter)
            else "H"
            for letter in lacking(s)
        }
        return super().get_text_width_height_descent(s.translate(stand_ins), prop, ismath)


class _Canvas(FigureCanvasSVG):
    def get_renderer(self) -> _Renderer:
        """The layout measures text with this."""
        return _renderer(self.figure, io.StringIO())


def to_svg(figure: Figure) -> bytes:
    """Draw a figure that is used for nothing else. The style must have svg.fonttype="none"."""
    _Canvas(figure)
    figure.set_dpi(_POINTS_PER_INCH)
    file = io.StringIO()
    renderer = _renderer(figure, file)
    figure.draw(renderer)
    renderer.finalize()
    return file.getvalue().encode()


def _renderer(figure: Figure, file: io.StringIO) -> _Renderer:
    width, height = _POINTS_PER_INCH * figure.get_size_inches()
    return _Renderer(width, height, file, metadata=dict.fromkeys(["Creator", "Date"]))
