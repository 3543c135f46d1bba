"""Treatment effects, and the types in which they come back."""

from .estimator import CausalSurvivalEffect
from .results import (
    Balance,
    ClusterComparison,
    ConfoundingBenchmarks,
    CurveDifferences,
    Effects,
    FitCheck,
    HeterogeneityCheck,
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
    "ClusterComparison",
    "ConfoundingBenchmarks",
    "CurveDifferences",
    "Effects",
    "FitCheck",
    "HeterogeneityCheck",
    "MethodComparison",
    "Outcomes",
    "Overlap",
    "PlaceboCheck",
    "Subgroups",
    "SurvivalCurves",
    "TippingPoint",
]
