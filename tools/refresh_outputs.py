"""Run the Python blocks of some pages, and renew the output that each page shows.

    python tools/refresh_outputs.py README.md docs/tutorial.md

A text block that directly follows a Python block gets what that printed, and an image that directly
follows either gets its last figure. Check the figures that the prose quotes afterwards.
"""

import io
import re
import sys
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

from matplotlib import pyplot

STEP = re.compile(
    r"```python\n(?P<code>(?:(?!```).)*)```\n"
    r"(?:\n```text\n(?P<output>(?:(?!```).)*)```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<image>[^)]+)\))?",
    re.S,
)


def show_warning(message: Warning, category: type, *_: object) -> None:
    print(f"{category.__name__}: {message}")


def refresh(page: Path) -> None:
    names = {"__name__": "__main__"}

    def run(step: re.Match) -> str:
        with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            warnings.showwarning = show_warning
            exec(step["code"], names)
        if step["image"] and pyplot.get_fignums():
            pyplot.savefig(page.parent / step["image"], dpi=100, bbox_inches="tight")
        pyplot.close("all")
        if step["output"] is None:
            return step[0]
        start, end = (at - step.start() for at in step.span("output"))
        output = re.sub(r" +\n", "\n", printed.getvalue())
        return step[0][:start] + output + step[0][end:]

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        page.write_text(STEP.sub(run, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        refresh(Path(name).resolve())
