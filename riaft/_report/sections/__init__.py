"""The sections of a report. Each yields the blocks that it is made of, or none to be left out."""

from collections.abc import Callable

from ..analysis import Analysis
from ..blocks import Blocks
from .checks import model_fit, other_methods, overlap
from .clusters import clusters
from .confounding import confounding
from .convergence import convergence
from .effects import curves, effects
from .methods import methods
from .patients import patients
from .record import versions, warnings
from .subgroups import subgroups
from .summary import summary

SECTIONS: dict[str, Callable[[Analysis], Blocks]] = {
    "Summary": summary,
    "Patients": patients,
    "Overlap": overlap,
    "Model fit": model_fit,
    "Curves": curves,
    "Effects": effects,
    "Subgroups": subgroups,
    "Other methods": other_methods,
    "Hospitals or other clusters": clusters,
    "Unmeasured confounding": confounding,
    "Convergence": convergence,
    "Warnings": warnings,
    "Methods": methods,
    "Versions and seed": versions,
}
