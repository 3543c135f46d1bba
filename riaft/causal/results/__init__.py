"""What the causal methods return. These hold numbers; riaft.plot draws them.

Their constructors are not public. Pickles name this package, so it must not move, and a field that
is added needs a default, which older pickles then fall back on.
"""

from ._checks import Balance, FitCheck, MethodComparison
from ._clusters import ClusterComparison
from ._curves import CurveDifferences, SurvivalCurves
from ._effects import Effects, Outcomes, Subgroups
from ._heterogeneity import HeterogeneityCheck
from ._overlap import Overlap
from ._placebo import PlaceboCheck
from ._sensitivity import ConfoundingBenchmarks, TippingPoint

__all__ = [
    "Balance",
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

for _name in __all__:
    globals()[_name].__module__ = __name__
