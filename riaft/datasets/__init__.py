"""Simulated clustered survival data whose causal effects are known."""

from riaft.datasets._clustered import make_clustered_survival
from riaft.datasets._confounded import make_confounded_survival
from riaft.datasets._prostate import make_prostate_registry
from riaft.datasets._registry import make_registry_survival
from riaft.datasets._waiting_list import make_waiting_list

__all__ = [
    "make_clustered_survival",
    "make_confounded_survival",
    "make_prostate_registry",
    "make_registry_survival",
    "make_waiting_list",
]
