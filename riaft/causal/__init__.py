"""Treatment effects, and the types in which they come back."""

from .estimator import CausalSurvivalEffect
from .results import (
    ConfoundingBenchmarks,
    CurveDifferences,
    Effects,
    Outcomes,
    Overlap,
    Subgroups,
    SurvivalCurves,
    TippingPoint,
)

__all__ = [
    "CausalSurvivalEffect",
    "ConfoundingBenchmarks",
    "CurveDifferences",
    "Effects",
    "Outcomes",
    "Overlap",
    "Subgroups",
    "SurvivalCurves",
    "TippingPoint",
]
