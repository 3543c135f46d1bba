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
from .._utils.warnings import each_warning_once
from ..causal import CausalSurvivalEffect
from ..causal._study import Study
from ..causal.results._base import write_report
from ..plot._canvas import off_screen
from .analysis import Request, analyse
from .page import render
from .sections import SECTIONS


@write_report.register
def _write(
    estimator: CausalSurvivalEffect,
    study: Study,
    fit_warnings: list[tuple[str, str]],
    path: Any,
    *asked: Any,
) -> Path:
    # Everything that can be refused is refused before the long work.
    file, request = _check_path(path), Request.check(study, *asked)
    n_steps = request.n_questions + len(SECTIONS)
    with closing(Progress(n_steps, "Reporting", study.verbose)) as progress, off_screen():
        with each_warning_once() as seen:
            analysis = analyse(estimator, study, request, progress)
        given = [(type(warning).__name__, str(warning)) for warning in seen]
        analysis.warnings += dict.fromkeys([*fit_warnings, *given])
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
