"""One step from each old format to the next.

A step sees only plain state, and imports nothing from the package. Once its format is released it
never changes, so that a later change to a class or its defaults cannot alter an old model.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

State = dict[str, Any]


def _from_format_1(state: State) -> State:
    # The fields that each part gained, with the values that mean what format 1 did.
    gained: dict[str, State] = {
        "aft_posterior": {"grid": None, "terms": None, "origin": 0.0},
        "level_coding": {"pooled": ()},
        "numeric_coding": {"missing": ()},
        "prior": {
            "learns_leaf_variance": False,
            "cluster_share": None,
            "term_sd": 0.0,
            "scale": None,
            "least_survival": 0.002,
        },
        "target": {"entry": None, "cause": None, "causes": (), "by_rival": None},
    }
    for part in _parts(state["_parts"]):
        part.update(gained.get(part["part"], {}))
    if "unique_times_" in state:
        state = state | {"_zero_bound": float(state["unique_times_"][0])}
    if "_X" in state:
        state = state | {"_fit_warnings": [], "_unused": ()}
    # A study's table was pickled by its own library, so it is a frame already.
    return state | {"_tables": {}}


def _from_format_2(state: State) -> State:
    parts = state["_parts"]
    if "_prior" in parts:
        prior, posterior = parts.pop("_prior"), parts["_posterior"]
        scale = prior.pop("scale")
        prior["scales"] = [] if scale is None else [scale | {"period_sd": None}]
        parts["_description"] = {
            "part": "description",
            "prior": prior | {"by_period": None, "share_concentration": 0.0},
            # A column of kind 2 is the cluster.
            "splits_on_cluster": bool(2 in posterior["forests"][0]["kind"]),
            **{name: posterior[name] for name in ("slope_groups", "centre", "origin")},
            "cuts": np.empty(0),
            "period_centres": np.zeros(1),
        }
        clock = {name: posterior.pop(name) for name in ("centre", "grid")}
        posterior["periods"] = [{"part": "period", "start": 0.0, **clock}]
        state["period_cuts_"] = np.empty(0)
    if "_target" in parts:
        parts["_target"] |= {"is_rounded": False, "patient": None}
    if "tree_alpha" in state and "_treatment" in state:
        state["treatment"] = state.pop("_treatment")
    if "outcome_model_" in state:
        state["_design"] = {"kind": "Design"}
        state |= {"_imputer": None, "_other_outcome_models": [], "_other_propensity_models": []}
    return state


def _parts(value: Any) -> Iterator[State]:
    """Every part, at any depth."""
    if isinstance(value, dict | list):
        for item in list(value.values()) if isinstance(value, dict) else value:
            yield from _parts(item)
        if isinstance(value, dict) and "part" in value:
            yield value


UPGRADES: dict[int, Callable[[State], State]] = {1: _from_format_1, 2: _from_format_2}
