"""The warnings, versions and settings behind a report."""

from __future__ import annotations

import platform
from datetime import date
from importlib import import_module
from typing import Any

from ..._base import BaseBART
from ...plot._terms import series
from ..analysis import Analysis
from ..blocks import Blocks, Bullets, Paragraph, Table

_PACKAGES = {
    "riaft": "riaft",
    "numpy": "NumPy",
    "scipy": "SciPy",
    "pandas": "pandas",
    "sklearn": "scikit-learn",
    "sksurv": "scikit-survival",
    "matplotlib": "Matplotlib",
}


def warnings(analysis: Analysis) -> Blocks:
    if not analysis.warnings:
        yield Paragraph("riaft gave no warning while it fitted the study or wrote this report.")
        return
    yield Paragraph("riaft gave these warnings while it fitted the study or wrote this report.")
    yield Bullets([f"{name}: {message}" for name, message in analysis.warnings])


def versions(analysis: Analysis) -> Blocks:
    used = [f"{name} {import_module(module).__version__}" for module, name in _PACKAGES.items()]
    yield Paragraph(
        f"Written on {date.today().isoformat()} with "
        f"{series([*used, f'Python {platform.python_version()}'])}. The study's seed was "
        f"{analysis.study.seed}: pass it as random_state to repeat the analysis."
    )
    models = {
        "Outcome model" if cause is None else f"Model of {analysis.terms.events[cause]}": model
        for cause, model in analysis.study.models.items()
    } | {"Chances of treatment": analysis.study.propensity_model()}
    columns = {"Model": list(models), "Settings": list(map(_settings, models.values()))}
    yield Table.of("The models as they were fitted.", columns, {})


def _settings(model: Any) -> str:
    if not isinstance(model, BaseBART):
        return " ".join(repr(model).split())
    settings = model.get_params(deep=False)
    words = (f"{name}={settings[name]!r}" for name in settings if name not in ("n_jobs", "verbose"))
    return f"{type(model).__name__}({', '.join(words)})"
