"""The only part of the causal layer that sees Pipelines, searches or a model's private state."""

from .convergence import HOPELESS_R_HAT, WORST_R_HAT, chain_traces, check_convergence
from .outcome import OutcomeModel, Refits
from .propensity import PooledPropensities, Propensities, fit_propensity_model, held_out_chances
from .wrappers import fitted_model, reach, rows_to_score

__all__ = [
    "HOPELESS_R_HAT",
    "WORST_R_HAT",
    "OutcomeModel",
    "PooledPropensities",
    "Propensities",
    "Refits",
    "chain_traces",
    "check_convergence",
    "fit_propensity_model",
    "fitted_model",
    "held_out_chances",
    "reach",
    "rows_to_score",
]
