"""The study's methods: name -> function(data, seed) that gives a table of `estimands.COLUMNS`."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from benchmarks.study.estimands import COLUMNS, HORIZONS, PAIRS
from benchmarks.study.rivals.dr_additive import dr_additive
from benchmarks.study.rivals.gam import gam
from benchmarks.study.rivals.ipw_cox import ipw_cox
from riaft import CausalSurvivalEffect, RandomInterceptAFTBART
from riaft._posterior.predictive import Quantity
from riaft._posterior.summaries import interval
from riaft.causal._models.preparation import default_outcome_model

# Thousands of fits cannot each afford the default chains. "default-long" shows what that costs.
SHORT_CHAINS = {"n_chains": 2, "n_burn": 500, "n_draws": 125, "thin": 5}


def fit(model: RandomInterceptAFTBART | None, data: Bunch, seed: int) -> CausalSurvivalEffect:
    study = CausalSurvivalEffect("treatment", "cluster", outcome_model=model, random_state=seed)
    return study.fit(data.X, data.y)


def all_effects(study: CausalSurvivalEffect) -> pd.DataFrame:
    """What `effect` gives for each estimand, from one evaluation of the trees instead of three."""
    population = study._training().population()
    quantities = [Quantity(*request) for request in HORIZONS.items()]
    chunks = [
        [[arm.value(quantity).mean(axis=1) for arm in arms] for quantity in quantities]
        for _, arms in population.posterior.predictives(population.versions)
    ]
    rows = []
    for estimand, means in zip(HORIZONS, np.concatenate(chunks, axis=2), strict=True):
        for a, b in PAIRS:
            draws = means[a - 1] - means[b - 1]
            rows.append((estimand, a, b, draws.mean(), *interval(draws, 0.95)))
    return pd.DataFrame(rows, columns=COLUMNS)


def paper(data: Bunch, seed: int) -> pd.DataFrame:
    """The paper's model."""
    return all_effects(fit(RandomInterceptAFTBART(**SHORT_CHAINS), data, seed))


def default(data: Bunch, seed: int) -> pd.DataFrame:
    """The default outcome model of `CausalSurvivalEffect`."""
    model = default_outcome_model("treatment", data.X.shape[1], has_cluster=True)
    return all_effects(fit(model.set_params(**SHORT_CHAINS), data, seed))


def default_long(data: Bunch, seed: int) -> pd.DataFrame:
    """The same, with its own chains."""
    return all_effects(fit(None, data, seed))


METHODS: dict[str, Callable[[Bunch, int], pd.DataFrame]] = {
    "default": default,
    "default-long": default_long,
    "paper": paper,
    "riGAPH": gam,
    "DR-riAH": dr_additive,
    "IPW-riCox": ipw_cox,
}
RIVALS = ("riGAPH", "DR-riAH", "IPW-riCox")
COMPARED = ("default", "paper", *RIVALS)
WEIGHTED = ("DR-riAH", "IPW-riCox")
