"""A study's whole analysis as one Word or HTML file.

`analysis` asks the study its questions, through its public methods. `sections` turns the answers
into `blocks` of text, tables and figures, which `word`, `page` and `assets` write out.
"""

import os
from collections import Counter
from contextlib import closing
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .._utils.files import write_whole
from .._utils.progress import Progress
from .._utils.warnings import each_warning_once, warn
from ..causal import CausalSurvivalEffect
from ..causal._overview import Overview, Request, write_report
from ..exceptions import RiaftWarning
from ..plot._terms import speaking
from .analysis import Analysis, analyse, count_steps
from .assets import write_assets
from .blocks import Block, Figure, Sections, Table
from .drawing import drawn
from .page import to_html
from .sections import SECTIONS


@write_report.register
def _write(
    estimator: CausalSurvivalEffect, study: Overview, request: Request, path: Any, assets: Any
) -> Path:
    # Everything that can be refused is refused before the long work.
    file, folder = _check_path(path), None if assets is None else _check_folder(assets, path)
    if is_word := file.suffix.lower() == ".docx":
        from .word import to_word as write
    else:
        write = to_html
    formats = {"png" if is_word else "svg", *(() if folder is None else ("png", "pdf"))}
    n_steps = count_steps(request) + len(SECTIONS)
    with closing(Progress(n_steps, "Reporting", estimator.verbose)) as progress:
        sections = _compose(analyse(estimator, study, request, progress), formats, progress)
    write_whole(file, write(request.title, sections))
    if folder is not None:
        write_assets(folder, sections)
    return file


def _compose(analysis: Analysis, formats: set[str], progress: Progress) -> Sections:
    counts = Counter[type]()

    def finished(block: Block) -> Block:
        if isinstance(block, Table | Figure):
            counts[type(block)] += 1
            block = replace(block, number=counts[type(block)])
        return drawn(block, formats) if isinstance(block, Figure) else block

    sections = {}
    with speaking(analysis.terms), each_warning_once():
        for title, section in SECTIONS.items():
            if blocks := list(map(finished, section(analysis))):
                sections[title] = blocks
            progress.advance(1)
    return sections


def _check_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, such as 'study.html'; got {path!r}.")
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder. Name a file, such as {file / 'study.html'}.")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"The folder {file.parent} does not exist. Create it first.")
    if not os.access(file if file.exists() else file.parent, os.W_OK):
        raise PermissionError(f"You may not write to {file}.")
    if file.suffix.lower() == ".docx" and find_spec("docx") is None:
        raise ModuleNotFoundError(
            "A Word report needs python-docx. Run pip install python-docx, or end the path in "
            ".html.",
            name="docx",
        )
    if file.suffix.lower() in (".doc", ".odt", ".pdf", ".rtf"):
        warn(f"{file.name} will hold HTML. For a Word file, end its name in .docx.", RiaftWarning)
    return file


def _check_folder(assets: Any, path: Any) -> Path:
    if not isinstance(assets, str | os.PathLike):
        raise TypeError(f"assets must be the name of a folder, or None; got {assets!r}.")
    folder = Path(assets).expanduser().absolute()
    if folder.resolve().is_relative_to(Path(path).expanduser().resolve()):
        raise ValueError(f"assets must be a folder apart from the report itself, {path}.")
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    if not nearest.is_dir():
        raise NotADirectoryError(f"assets must name a folder, but {nearest} is a file.")
    if not os.access(nearest, os.W_OK):
        raise PermissionError(f"You may not write to {nearest}.")
    return folder
