"""Plots of fitted models and of data. Results draw themselves, with their ``plot`` method.

Drawing needs matplotlib, which comes with ``pip install 'riaft[plot]'``.
"""

from ._clusters import cluster_effects
from ._kaplan_meier import kaplan_meier
from ._traces import traces

__all__ = ["cluster_effects", "kaplan_meier", "traces"]
