"""Each figure and table of a report as a file of its own."""

import csv
import io
import re
import unicodedata
from itertools import chain
from pathlib import Path

from .._utils.files import write_whole
from .._utils.warnings import warn
from ..exceptions import RiaftWarning
from ..plot._letters import printable
from ..plot._terms import series
from .blocks import Figure, Sections, Table

_ASSET = re.compile(r"figure_\d+\.(png|pdf)|table_\d+\.csv")
_FIGURE = re.compile(r"−?\d[\d,]*(\.\d+)?")
_NEGATIVE = re.compile(r"-\d+(\.\d+)?")


def write_assets(folder: Path, sections: Sections) -> None:
    files = {}
    for block in chain.from_iterable(sections.values()):
        if isinstance(block, Table):
            files[f"table_{block.number:02}.csv"] = to_csv(block)
        elif isinstance(block, Figure):
            for kind in "png", "pdf":
                files[f"figure_{block.number:02}.{kind}"] = block.files[kind]
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_whole(folder / name, content)
    others = {file.name for file in folder.iterdir()} - set(files)
    if stale := sorted(filter(_ASSET.fullmatch, others)):
        warn(
            f"{folder} also holds files that are not of this report: {series(stale, 6)}. They "
            "were left as they were.",
            RiaftWarning,
        )


def to_csv(table: Table) -> bytes:
    """Quotes keep a label whole where semicolons or tabs part cells too. Excel needs the mark that
    opens the file, to read it as UTF-8."""
    file, n = io.StringIO(), table.n_labels
    writer = csv.writer(file, quoting=csv.QUOTE_ALL)
    writer.writerow(map(_as_text, table.header))
    writer.writerows([*map(_as_text, row[:n]), *map(_as_figure, row[n:])] for row in table.rows)
    return file.getvalue().encode("utf-8-sig")


def _as_text(text: str) -> str:
    """An apostrophe stops a spreadsheet from running what starts like a formula."""
    text = printable(text)
    is_formula = unicodedata.normalize("NFKC", text).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and not _NEGATIVE.fullmatch(text) else text


def _as_figure(text: str) -> str:
    """A lone number is written as programs read it. An estimate with its interval keeps its true
    minus sign, which starts no formula."""
    return text.replace("−", "-").replace(",", "") if _FIGURE.fullmatch(text) else _as_text(text)
