"""The study's designs: name -> function(random_state=seed) that gives a data set."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from riaft.datasets import make_clustered_survival, make_registry_survival
from riaft.datasets._clustered import log_hazard_terms, simulate
from riaft.datasets._registry import CAUSES


def _same_for_all_arms(X: pd.DataFrame) -> np.ndarray:
    return log_hazard_terms(X)[:, [0, 0, 0]]


def _frail_leave_sooner(X: pd.DataFrame) -> np.ndarray:
    # All four raise the hazard of death, so censoring is informative unless they are adjusted for.
    return (0.5 * (X["x1"] + X["x3"] + X["x6"] + X["x10"])).to_numpy()


def _registry(design: str, **settings: Any) -> Bunch:
    data = make_registry_survival(design, **settings)
    asked: dict[str, dict[str, str]] = {name: {"estimand": name} for name in ("survival", "rmst")}
    if "other_cause" in settings:
        asked = {f"risk {name}": {"estimand": "risk", "cause": name} for name in CAUSES}
    data.questions = {
        f"{name} {horizon}": {**arguments, "horizon": horizon}
        for name, arguments in asked.items()
        for horizon in (6, 24, 60)
    }
    return data


def _at_both_strengths(*shapes: str) -> dict[str, Callable[..., Bunch]]:
    return {
        shape + suffix: partial(_registry, shape, confounding=strength)
        for shape in shapes
        for suffix, strength in (("", 1), ("-x2", 2))
    }


CONFIGURATIONS = ("ph10", "ph40", "nph10", "nph40")
PAPER: dict[str, Callable[..., Bunch]] = {
    "ph10": partial(make_clustered_survival, censoring=0.1),
    "ph40": partial(make_clustered_survival, censoring=0.4),
    "nph10": partial(make_clustered_survival, hazards="nonproportional", censoring=0.1),
    "nph40": partial(make_clustered_survival, hazards="nonproportional", censoring=0.4),
    "small": partial(make_clustered_survival, n_clusters=10, cluster_size=50),
    "null": partial(simulate, log_hazard=_same_for_all_arms),
    "dependent": partial(simulate, censoring=0.3, log_censoring_rate=_frail_leave_sooner),
}
SHAPES = _at_both_strengths("lognormal", "weibull", "surgery", "delayed", "cure") | {
    "small_hospitals": partial(_registry, "small_hospitals"),
    "early_and_late": partial(_registry, "early_and_late"),
}
# No setting of the model was chosen on these.
HELD_OUT = _at_both_strengths("waning", "two_peaks")
COMPETING = {
    "competing": partial(_registry, "surgery", other_cause="unaffected"),
    "opposed": partial(_registry, "delayed", other_cause="opposed"),
}
ENTRY = {
    "entry": partial(_registry, "surgery", delayed_entry=True),
    "opposed-entry": partial(_registry, "delayed", other_cause="opposed", delayed_entry=True),
    "heavy_censoring": partial(_registry, "heavy_censoring", delayed_entry=True),
}
REGISTRY = SHAPES | HELD_OUT | COMPETING | ENTRY
DESIGNS = PAPER | REGISTRY
GROUPS = {
    "paper": PAPER,
    "configurations": CONFIGURATIONS,
    "shapes": [name for name in SHAPES if not name.endswith("-x2")],
    "doubled": [name for name in REGISTRY if name.endswith("-x2")],
    "held-out": [name for name in HELD_OUT if not name.endswith("-x2")],
    "causes": COMPETING,
    "entries": ENTRY,
}
