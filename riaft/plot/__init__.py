"""Plots of fitted models and of data. Results draw themselves, with their ``plot`` method."""

from ..causal import results as _results
from ..causal.results._base import draw as _draw
from . import (
    _balance,
    _curves,
    _effects,
    _fit,
    _funnel,
    _heterogeneity,
    _methods,
    _overlap,
    _placebo,
    _tipping,
)
from ._clusters import cluster_effects
from ._kaplan_meier import kaplan_meier
from ._traces import traces

__all__ = ["cluster_effects", "kaplan_meier", "traces"]

_draw.register(_results.ConfoundingBenchmarks, _tipping.draw_benchmarks)
_draw.register(_results.CurveDifferences, _curves.draw_differences)
_draw.register(_results.Balance, _balance.draw_balance)
_draw.register(_results.ClusterComparison, _funnel.draw_funnel)
_draw.register(_results.HeterogeneityCheck, _heterogeneity.draw_fifths)
_draw.register(_results.FitCheck, _fit.draw_fit_check)
_draw.register(_results.MethodComparison, _methods.draw_methods)
_draw.register(_results.Effects, _effects.draw_effects)
_draw.register(_results.Outcomes, _effects.draw_outcomes)
_draw.register(_results.Overlap, _overlap.draw_overlap)
_draw.register(_results.PlaceboCheck, _placebo.draw_placebos)
_draw.register(_results.Subgroups, _effects.draw_subgroups)
_draw.register(_results.SurvivalCurves, _curves.draw_curves)
_draw.register(_results.TippingPoint, _tipping.draw_tipping_point)
