"""A report as one HTML page. The template escapes all that it is given."""

import base64
from importlib.resources import files

from ..plot._letters import printable
from .blocks import Sections


def to_html(title: str, sections: Sections) -> bytes:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True,
        finalize=lambda value: printable(str(value)),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    # As an image of its own, a figure can run nothing, and its ids meet no other figure's.
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(title=title, sections=sections.items())
    return page.encode(errors="replace")
