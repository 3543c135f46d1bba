"""A study's whole analysis as one HTML file.

`analysis` asks the study its questions, through its public methods. `prose` and `sections` turn the
answers into text, tables and figures, and `page` lays those out.
"""

import os
from contextlib import closing
from pathlib import Path
from typing import Any

from .._utils.files import write_whole
from .._utils.progress import Progress
from ..causal import CausalSurvivalEffect
from ..causal._overview import Overview, Request, write_report
from ..plot._canvas import off_screen
from .analysis import analyse, count_steps
from .page import render
from .sections import SECTIONS


@write_report.register
def _write(estimator: CausalSurvivalEffect, study: Overview, request: Request, path: Any) -> Path:
    # Everything that can be refused is refused before the long work.
    file, n_steps = _check_path(path), count_steps(request) + len(SECTIONS)
    with closing(Progress(n_steps, "Reporting", estimator.verbose)) as progress, off_screen():
        analysis = analyse(estimator, study, request, progress)
        sections = []
        for title, write in SECTIONS.items():
            sections.append((title, list(write(analysis))))
            progress.advance(1)
    write_whole(file, render(request.title, sections).encode(errors="replace"))
    return file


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
    return file
