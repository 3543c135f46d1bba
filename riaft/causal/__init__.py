"""Treatment effects, and the types in which they come back."""

from ._estimator import CausalSurvivalEffect
from ._results import Effects, Overlap, SurvivalCurves, TippingPoint

__all__ = ["CausalSurvivalEffect", "Effects", "Overlap", "SurvivalCurves", "TippingPoint"]
