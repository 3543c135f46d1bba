"""Causal effects of several treatments on clustered, censored survival times."""

from importlib.util import find_spec as _find_spec

if _find_spec(f"{__name__}._trees") is None:
    raise ImportError(
        "riaft's compiled sampler is not built. In the checkout, run `make build` and use "
        "`.venv/bin/python`, or run `pip install -e .` in your own environment. If riaft is "
        "installed already, start Python outside the checkout, which hides the installed copy."
    )

from . import _report as _report  # It registers its writer with `causal`.
from . import causal, datasets, exceptions, metrics, plot
from ._inputs import interval_target, survival_target
from .aft import RandomInterceptAFTBART
from .causal import CausalSurvivalEffect
from .competing import CompetingRisksAFTBART
from .probit import MultinomialProbitBART
from .selection import PermutationSelector

__version__ = "0.1.0"

__all__ = [
    "CausalSurvivalEffect",
    "CompetingRisksAFTBART",
    "MultinomialProbitBART",
    "PermutationSelector",
    "RandomInterceptAFTBART",
    "causal",
    "datasets",
    "exceptions",
    "interval_target",
    "metrics",
    "plot",
    "survival_target",
]
