"""Does a search choose a model with good individual effects?

Each setting of a grid is scored by cross-validation, with `make_effect_scorer` and by concordance.
Its fit to all the rows is then judged by the true error of its effects on RMST for those rows.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV, KFold

from benchmarks import individual, stored
from benchmarks.common import show
from benchmarks.heterogeneity import SHORT_CHAINS
from riaft import CausalSurvivalEffect
from riaft.datasets import make_registry_survival
from riaft.metrics import make_effect_scorer, pehe

N_ROWS, N_FOLDS = 2000, 3
DESIGNS = (*individual.DESIGNS, "surgery")
GRID: dict[str, dict[str, Any]] = {
    "default": {},
    "few trees": {"n_trees": 10},
    "arm in a third of splits": {"split_shares": {"treatment": 1 / 3}},
    "arm in next to no splits": {"split_shares": {"treatment": 1e-4}},
    "deep, free trees": {"baseline": "lognormal", "split_shares": None, "k": 0.5, "tree_beta": 0.5},
}
SCORERS = ("effects", "concordance")


def simulate(design: str, seed: int) -> tuple[pd.DataFrame, np.ndarray, float, np.ndarray]:
    """The table, the outcome, the horizon, and the true effects as `individual_effect` has them."""
    if own := individual.DESIGNS.get(design):
        X, y, truth = individual.simulate(own, N_ROWS, np.random.default_rng(seed))
        return X.rename(columns={"arm": "treatment"}), y, own.horizon, -truth
    data = make_registry_survival(design, n_rows=N_ROWS, random_state=seed)
    return data.X, data.y, 60, data.true_individual_effect("rmst", 60).to_numpy().T.ravel()


def replicate(design: str, seed: int, params: str, methods: Sequence[str]) -> pd.DataFrame:
    X, y, horizon, truth = simulate(design, seed)
    cluster = "cluster" if "cluster" in X else None
    study = CausalSurvivalEffect("treatment", cluster, random_state=seed, verbose=False)
    settings = [SHORT_CHAINS | json.loads(params) | GRID[name] for name in methods]
    scoring = {"effects": make_effect_scorer("rmst", horizon), "concordance": type(study).score}
    folds = KFold(N_FOLDS, shuffle=True, random_state=seed)
    search = GridSearchCV(
        study, {"outcome_params": settings}, scoring=scoring, cv=folds, error_score="raise"
    )
    with stored.watched():
        results = search.set_params(refit=False).fit(X, y).cv_results_
        fits = (study.set_params(outcome_params=own).fit(X, y) for own in settings)
        errors = [
            pehe(truth, fit.individual_effect(X, "rmst", horizon)["estimate"]) for fit in fits
        ]
    scores = {name: results[f"mean_test_{name}"] for name in SCORERS}
    return pd.DataFrame({"method": methods, "rmse": errors, **scores})


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """How far each choice's true error lies above the grid's best for the same data, in percent."""
    keys = ["design", "seed"]
    best = results.groupby(keys)["rmse"].transform("min")
    results = results.assign(excess=100 * (results["rmse"] / best - 1))
    choices = {f"by {name}": results.loc[results.groupby(keys)[name].idxmax()] for name in SCORERS}
    choices |= {f"always {name}": own for name, own in results.groupby("method", sort=False)}
    rows = [
        {"choice": name, "searches": len(own), **own.groupby("design")["excess"].mean()}
        | {"all": own["excess"].mean(), "±": own["excess"].sem()}
        for name, own in choices.items()
    ]
    return pd.DataFrame(rows).round(1)


def main(argv: Sequence[str] | None = None) -> None:
    args = stored.parser("tuning", __doc__, replicates=3).parse_args(argv)
    seeds, failures = stored.seeds(args), 0
    if args.command == "run":
        jobs = [
            ({"design": design, "seed": seed, "params": args.params}, list(GRID))
            for seed in seeds
            for design in DESIGNS
        ]
        failures = stored.run(replicate, jobs, args.table, args.n_jobs)
    show(summarise(stored.chosen(args.table, seed=seeds, params=[args.params])))
    stored.end(failures)


if __name__ == "__main__":
    main()
