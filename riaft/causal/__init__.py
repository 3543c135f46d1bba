"""Treatment effects, and the types in which they come back."""

from .estimator import CausalSurvivalEffect
from .results import (
    Balance,
    ConfoundingBenchmarks,
    CurveDifferences,
    Effects,
    FitCheck,
    MethodComparison,
    Outcomes,
    Overlap,
    PlaceboCheck,
    Subgroups,
    SurvivalCurves,
    TippingPoint,
)

__all__ = [
    "Balance",
    "CausalSurvivalEffect",
    "ConfoundingBenchmarks",
    "CurveDifferences",
    "Effects",
    "FitCheck",
    "MethodComparison",
    "Outcomes",
    "Overlap",
    "PlaceboCheck",
    "Subgroups",
    "SurvivalCurves",
    "TippingPoint",
]
