"""The study's methods: name -> function(data, seed) that gives a table of `estimands.COLUMNS`."""

import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd
from sklearn.utils import Bunch

from benchmarks.study.estimands import questions
from benchmarks.study.rivals.dr_additive import dr_additive
from benchmarks.study.rivals.gam import gam
from benchmarks.study.rivals.ipw_cox import ipw_cox
from riaft import CausalSurvivalEffect, MultinomialProbitBART, RandomInterceptAFTBART
from riaft.exceptions import FitWarning

# Thousands of fits cannot always afford the default chains.
SHORT_CHAINS = {"n_chains": 2, "n_burn": 300, "n_draws": 125, "thin": 5}

Ask = Callable[[CausalSurvivalEffect, dict[str, Any]], pd.DataFrame]


def _model(study: CausalSurvivalEffect, asked: dict[str, Any]) -> pd.DataFrame:
    return study.effect(**asked).summary()


def _corrected(study: CausalSurvivalEffect, asked: dict[str, Any]) -> pd.DataFrame:
    if asked["horizon"] is None:
        return pd.DataFrame()
    return study.compare_methods(**asked).summary().query("method == 'doubly robust'")


def effects(data: Bunch, seed: int, ask: Ask = _model, **settings: Any) -> pd.DataFrame:
    """Fit a study with these settings, and ask it the design's questions."""
    study = CausalSurvivalEffect(
        "treatment", "cluster", random_state=seed, verbose=False, **settings
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study.fit(data.X, data.y)
        tables = [
            ask(study, asked).assign(estimand=name) for name, asked in questions(data).items()
        ]
    warned = any(issubclass(warning.category, FitWarning) for warning in caught)
    return pd.concat(tables, ignore_index=True).assign(fit_warning=warned)


def paper(data: Bunch, seed: int) -> pd.DataFrame:
    """The paper's model, with short chains."""
    return effects(data, seed, outcome_model=RandomInterceptAFTBART(**SHORT_CHAINS))


def default_short(data: Bunch, seed: int) -> pd.DataFrame:
    """The default outcome model, with short chains."""
    return effects(data, seed, outcome_params=SHORT_CHAINS)


def doubly_robust(data: Bunch, seed: int) -> pd.DataFrame:
    """The doubly robust correction of `default_short`. It has no estimate of log time."""
    propensity = MultinomialProbitBART(**SHORT_CHAINS)
    return effects(data, seed, _corrected, outcome_params=SHORT_CHAINS, propensity_model=propensity)


METHODS: dict[str, Callable[[Bunch, int], pd.DataFrame]] = {
    "default": effects,
    "default-short": default_short,
    "paper": paper,
    "doubly-robust": doubly_robust,
    "riGAPH": gam,
    "DR-riAH": dr_additive,
    "IPW-riCox": ipw_cox,
}
RIVALS = ("riGAPH", "DR-riAH", "IPW-riCox")
COMPARED = ("default", "paper", *RIVALS)
WEIGHTED = ("DR-riAH", "IPW-riCox")
