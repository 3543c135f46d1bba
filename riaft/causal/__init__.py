"""Treatment effects, and the types in which they come back."""

from .estimator import CausalSurvivalEffect
from .results import Effects, Overlap, Subgroups, SurvivalCurves, TippingPoint

__all__ = [
    "CausalSurvivalEffect",
    "Effects",
    "Overlap",
    "Subgroups",
    "SurvivalCurves",
    "TippingPoint",
]
