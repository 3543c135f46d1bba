"""The study's methods: name -> function(data, seed) that gives a table of `estimands.COLUMNS`."""

from collections.abc import Callable

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from benchmarks.study.estimands import COLUMNS, HORIZONS
from benchmarks.study.rivals.dr_additive import dr_additive
from benchmarks.study.rivals.gam import gam
from benchmarks.study.rivals.ipw_cox import ipw_cox
from riaft import CausalSurvivalEffect, RandomInterceptAFTBART
from riaft.causal._models import default_outcome_model


def bart_effects(outcome_model: BaseEstimator, data: Bunch, seed: int) -> pd.DataFrame:
    study = CausalSurvivalEffect(
        "treatment", "cluster", outcome_model=outcome_model, random_state=seed
    ).fit(data.X, data.y)
    tables = [
        study.effect(estimand, horizon).summary().assign(estimand=estimand)
        for estimand, horizon in HORIZONS.items()
    ]
    return pd.concat(tables, ignore_index=True)[COLUMNS]


def paper(data: Bunch, seed: int) -> pd.DataFrame:
    """The paper's model."""
    return bart_effects(RandomInterceptAFTBART(n_chains=2), data, seed)


def default(data: Bunch, seed: int) -> pd.DataFrame:
    """The default outcome model of `CausalSurvivalEffect`, with two chains."""
    return bart_effects(default_outcome_model(True).set_params(n_chains=2), data, seed)


METHODS: dict[str, Callable[[Bunch, int], pd.DataFrame]] = {
    "default": default,
    "paper": paper,
    "riGAPH": gam,
    "DR-riAH": dr_additive,
    "IPW-riCox": ipw_cox,
}
RIVALS = ("riGAPH", "DR-riAH", "IPW-riCox")
WEIGHTED = ("DR-riAH", "IPW-riCox")
