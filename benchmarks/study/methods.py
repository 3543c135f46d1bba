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
from riaft.exceptions import ConvergenceWarning, FitWarning

# Thousands of fits cannot always afford the default chains.
SHORT_CHAINS = {"n_chains": 2, "n_burn": 300, "n_draws": 125, "thin": 5}
_N_INDIVIDUALS = 100

Ask = Callable[[CausalSurvivalEffect, dict[str, Any]], pd.DataFrame]
_WARNINGS = {"fit_warning": FitWarning, "chain_warning": ConvergenceWarning}


def _model(study: CausalSurvivalEffect, asked: dict[str, Any]) -> pd.DataFrame:
    return study.effect(**asked).summary()


def _corrected(study: CausalSurvivalEffect, asked: dict[str, Any]) -> pd.DataFrame:
    return study.compare_methods(**asked).summary().query("method == 'doubly robust'")


def _fit(data: Bunch, seed: int, **settings: Any) -> tuple[CausalSurvivalEffect, dict[str, bool]]:
    """A study, and which warnings its fit gave. Only other methods use its propensity model."""
    propensity = MultinomialProbitBART(**SHORT_CHAINS)
    study = CausalSurvivalEffect(
        "treatment", "cluster", propensity_model=propensity, random_state=seed, verbose=False
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study.set_params(**settings).fit(data.X, data.y)
    kinds = {warning.category for warning in caught}
    return study, {name: kind in kinds for name, kind in _WARNINGS.items()}


def _default_fit(data: Bunch, seed: int) -> tuple[CausalSurvivalEffect, dict[str, bool]]:
    """It is kept with the data, since two methods read it."""
    if "default_fit" not in data:
        data.default_fit = _fit(data, seed)
    return data.default_fit


def _answers(
    data: Bunch, study: CausalSurvivalEffect, warned: dict[str, bool], ask: Ask = _model
) -> pd.DataFrame:
    """Questions that differ only in their horizon are asked together, in one pass over the rows."""
    names: dict[tuple[str, str | None], dict[float | None, str]] = {}
    for name, asked in questions(data).items():
        names.setdefault((asked["estimand"], asked.get("cause")), {})[asked["horizon"]] = name
    tables = []
    for (estimand, cause), by_horizon in names.items():
        horizons = None if None in by_horizon else list(by_horizon)
        with warnings.catch_warnings(action="ignore"):
            table = ask(study, {"estimand": estimand, "horizon": horizons, "cause": cause})
        name = table["horizon"].map(by_horizon) if horizons else by_horizon[None]
        tables.append(table.assign(estimand=name))
    return pd.concat(tables, ignore_index=True).assign(**warned)


def _with_individuals(
    data: Bunch, study: CausalSurvivalEffect, warned: dict[str, bool]
) -> pd.DataFrame:
    """Add the coverage of some patients' own effects, on the last RMST or risk that is asked."""
    asked = [own for own in questions(data).values() if own["estimand"] in ("rmst", "risk")][-1]
    rows = slice(None, None, -(-len(data.X) // _N_INDIVIDUALS))
    with warnings.catch_warnings(action="ignore"):
        found = study.individual_effect(data.X.iloc[rows], **asked)
    truth = data.true_individual_effect(**asked).iloc[rows]
    covered = [
        truth[pair].between(own["lower"], own["upper"]).mean()
        for pair, own in found.groupby(["treatment", "reference"], observed=True)
    ]
    return _answers(data, study, warned).assign(individual_coverage=sum(covered) / len(covered))


def default(data: Bunch, seed: int) -> pd.DataFrame:
    return _with_individuals(data, *_default_fit(data, seed))


def doubly_robust(data: Bunch, seed: int) -> pd.DataFrame:
    """The doubly robust correction of `default`, with short chains for the propensities."""
    return _answers(data, *_default_fit(data, seed), _corrected)


def default_short(data: Bunch, seed: int) -> pd.DataFrame:
    """The default outcome model, with short chains."""
    return _with_individuals(data, *_fit(data, seed, outcome_params=SHORT_CHAINS))


def paper(data: Bunch, seed: int) -> pd.DataFrame:
    """The paper's model, with short chains."""
    model = RandomInterceptAFTBART(**SHORT_CHAINS)
    return _with_individuals(data, *_fit(data, seed, outcome_model=model))


METHODS: dict[str, Callable[[Bunch, int], pd.DataFrame]] = {
    "default": default,
    "default-short": default_short,
    "paper": paper,
    "doubly-robust": doubly_robust,
    "riGAPH": gam,
    "DR-riAH": dr_additive,
    "IPW-riCox": ipw_cox,
}
RIVALS = ("riGAPH", "DR-riAH", "IPW-riCox")
WEIGHTED = ("DR-riAH", "IPW-riCox")
