"""Small saved models, one folder for each format, and the answers that they gave.

When a new format is released, running this file adds a folder. Old folders stay as they are.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from sksurv.util import Surv

from riaft import (
    CausalSurvivalEffect,
    CompetingRisksAFTBART,
    MultinomialProbitBART,
    PermutationSelector,
    RandomInterceptAFTBART,
    survival_target,
)
from riaft._saving.state import FORMAT

TINY = {"n_trees": 8, "n_chains": 2, "n_burn": 200, "n_draws": 6, "thin": 5, "random_state": 0}
# The last row has a missing value and a new cluster.
ROWS = pd.DataFrame(
    {
        "age": [45.0, 60.0, 75.0, np.nan],
        "dose": [0.1, 0.5, 0.9, 0.3],
        "arm": ["a", "b", "c", "a"],
        "site": ["P", "Q", "R", "new"],
    }
)


def fit_models():
    rng, n = np.random.default_rng(0), 90
    X = pd.DataFrame(
        {
            "age": rng.integers(40, 80, n).astype(float),
            "dose": rng.random(n).round(1),
            "arm": rng.choice(list("abc"), n),
            "site": np.resize(list("PQR"), n),
        }
    )
    log_time = 6 - X.age / 15 + (X.arm == "b") + X.dose * (X.site == "Q") + rng.normal(0, 0.4, n)
    y = Surv.from_arrays(log_time < 3.5, np.exp(np.minimum(log_time, 3.5)))
    X.loc[:4, "age"] = np.nan
    every_option = {
        "cluster_interactions": True,
        "cluster_prior": "half-t",
        "residuals": "mixture",
        "random_slopes": ["dose", "arm"],
        "split_shares": {"arm": 0.4},
    }
    flexible = {"baseline": "flexible", "strata": "arm", "propensity_term": "arm"}
    status = np.where(y["event"], np.resize(["relapse", "death"], n), "none")
    entry = y["time"] / 2 * (np.arange(n) % 3 == 0)
    causes = survival_target(y["time"], status, censored="none", entry=entry)
    defaults = {
        "outcome_params": TINY,
        "propensity_model": MultinomialProbitBART(**TINY),
        "random_state": 0,
    }
    default_study = CausalSurvivalEffect("arm", "site", categorical_features=["dose"], **defaults)
    study = CausalSurvivalEffect(
        2,
        3,
        outcome_model=RandomInterceptAFTBART(cluster_interactions=True, **TINY),
        propensity_model=MultinomialProbitBART(**TINY),
        random_state=0,
    ).fit(X.to_numpy(object), y)
    study.overlap()
    selector = PermutationSelector(RandomInterceptAFTBART("site", **TINY), n_permutations=19)
    # Arm a is untreated, as is whoever would have started after their exit.
    start = (np.arange(n) % 7 / 2) * (X.arm != "a")
    waiting = X.assign(
        arm=X.arm.where(start < y["time"], "a"),
        start=start.where((X.arm != "a") & (start < y["time"])),
    )
    designs = {
        name: CausalSurvivalEffect("arm", "site", treatment_time="start", **defaults, **{name: 2})
        for name in ("landmark", "grace_period")
    }
    imputed = CausalSurvivalEffect("arm", "site", missing="impute", n_imputations=2, **defaults)
    periods = RandomInterceptAFTBART("site", **TINY, **flexible, periods=[8], split_shares="auto")
    return {
        **{name: own.fit(waiting, y) for name, own in designs.items()},
        "imputed": imputed.fit(X, y),
        "periods": periods.fit(X, y),
        "aft": RandomInterceptAFTBART("site", **TINY).fit(X, y),
        "aft_with_options": RandomInterceptAFTBART("site", **TINY, **every_option).fit(X, y),
        "flexible": RandomInterceptAFTBART("site", **TINY, **flexible).fit(X, y),
        "competing": CompetingRisksAFTBART(RandomInterceptAFTBART("site", **TINY)).fit(X, causes),
        "competing_study": CausalSurvivalEffect("arm", "site", **defaults).fit(X, causes),
        "default_study": default_study.fit(X, y),
        "probit": MultinomialProbitBART("site", **TINY).fit(X.drop(columns="arm"), X.arm),
        "study": study,
        "selector": selector.fit(X, y),
    }


def answers(model):
    """Figures that draw no random numbers, by name."""
    if isinstance(model, PermutationSelector):
        return {"support": model.get_support(), "null_shares": model.null_shares_}
    if isinstance(model, MultinomialProbitBART):
        return {"predict_proba": model.predict_proba(ROWS.drop(columns="arm"))}
    if isinstance(model, CompetingRisksAFTBART):
        return {"incidence": model.predict_cumulative_incidence(ROWS, [5, 20])}
    if isinstance(model, CausalSurvivalEffect) and model.outcome_model is None:
        cause = "death" if isinstance(model.outcome_model_, CompetingRisksAFTBART) else None
        rows = ROWS if model.treatment_time is None else ROWS.assign(start=np.nan)
        return {
            "effect": model.effect("risk", 10, cause=cause).draws,
            "outcomes": model.outcomes("rmst", 10).draws,
            "predict_survival": model.predict_survival(rows, [5, 20]),
        }
    if isinstance(model, CausalSurvivalEffect):
        known = model.sensitivity({("a", "b"): 0.3}, method="analytic")
        return {
            "predict": model.predict(ROWS.to_numpy(object)),
            "effect": model.effect("rmst", 10).draws,
            "sensitivity": known.draws,
            "overlap": model.overlap().propensities[:4],
        }
    return {
        "predict": model.predict(ROWS),
        "predict_survival": model.predict_survival(ROWS, [5, 20]),
        "predict_interval": model.predict_interval(ROWS, "rmst", 20),
        "cluster_effects": model.cluster_effects(),
        "summaries": [model.sigma_, model.cluster_sd_, *model.feature_importances_],
    }


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format_{FORMAT}"
    folder.mkdir()
    for name, fitted in fit_models().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(fitted, protocol=5))
        figures = {key: np.asarray(value, float).tolist() for key, value in answers(fitted).items()}
        (folder / f"{name}.json").write_text(json.dumps(figures) + "\n")
