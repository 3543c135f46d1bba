"""Run the Python blocks of the manual, and renew the output that it shows.

    python tools/refresh_outputs.py [PAGE ...]

A text block that directly follows a Python block gets what that printed, and an image that directly
follows either gets its last figure. Afterwards, check what the prose says of them.
"""

import io
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path

import pandas as pd
from matplotlib import pyplot

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STEP = re.compile(
    r"```python\n(?P<code>(?:(?!```).)*)```\n"
    r"(?:\n```text\n(?P<output>(?:(?!```).)*)```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<image>[^)]+)\))?",
    re.S,
)
# By default, pandas fits a table to the terminal.
WHOLE_TABLES = "display.width", 200, "display.max_columns", None


def run(text: str) -> Iterator[tuple[re.Match[str], str]]:
    """Run a page as one script. Yield each step and what it printed, with its figures open."""
    names = {"__name__": "__main__"}
    for step in STEP.finditer(text):
        try:
            with redirect_stdout(io.StringIO()) as printed, pd.option_context(*WHOLE_TABLES):
                exec(step["code"], names)
            yield step, re.sub(r" +\n", "\n", printed.getvalue())
        finally:
            pyplot.close("all")


def refresh(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    if not any(step["output"] is not None or step["image"] for step in STEP.finditer(text)):
        return
    parts, done = [], 0
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for step, printed in run(text):
            if step["image"] and pyplot.get_fignums():
                pyplot.savefig(page.parent / step["image"], dpi=100, bbox_inches="tight")
            if step["output"] is not None:
                parts += [text[done : step.start("output")], printed]
                done = step.end("output")
    page.write_text("".join([*parts, text[done:]]), encoding="utf-8")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(page)
