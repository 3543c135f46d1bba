"""Treatment effects, and the types in which they come back."""

from ._estimator import CausalSurvivalEffect
from ._results import Effects, Overlap, Subgroups, SurvivalCurves, TippingPoint

__all__ = [
    "CausalSurvivalEffect",
    "Effects",
    "Overlap",
    "Subgroups",
    "SurvivalCurves",
    "TippingPoint",
]
