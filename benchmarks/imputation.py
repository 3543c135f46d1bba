"""Do intervals cover when a number and a category that confound are each missing in 35% of rows?

Two designs are simulated. The third is the placebo test on a real cohort, with gaps made by age.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks import stored
from benchmarks.cohorts import COHORTS, z
from benchmarks.common import show
from benchmarks.study.runner import FIRST_STUDY_SEED
from riaft import CausalSurvivalEffect
from riaft.datasets import make_registry_survival

DESIGNS = ("missing_confounders", "missing_nonlinear", "trace")
METHODS = ("route", "impute")
ROWS, HORIZONS = 1000, (12, 36)


def cohort(design: str, seed: int) -> tuple[pd.DataFrame, Any, Sequence[float], np.ndarray]:
    """X, y, the horizons, and the true risk under arm b less that under arm a."""
    if design in COHORTS:
        X, y, truth, _ = COHORTS[design].assign(seed)
        X, generator = X.rename(columns={"arm": "treatment"}), np.random.default_rng([seed, 1])
        for name in "num_wmi", "fac_vf":
            X[name] = X[name].mask(generator.random(len(X)) < expit(0.8 * z(X.num_age) - 0.7))
        return X, y, COHORTS[design].horizons, truth
    data = make_registry_survival(design, n_rows=ROWS, n_clusters=20, random_state=seed)
    truth = np.array([-data.true_effect("risk", horizon).item() for horizon in HORIZONS])
    return data.X, data.y, HORIZONS, truth


def fit(X: pd.DataFrame, y: Any, seed: int, params: Any, **settings: Any) -> CausalSurvivalEffect:
    cluster = "cluster" if "cluster" in X else None
    return CausalSurvivalEffect(
        "treatment", cluster, outcome_params=params, random_state=seed, verbose=False, **settings
    ).fit(X, y)


def replicate(design: str, seed: int, params: str, methods: Sequence[str]) -> pd.DataFrame:
    X, y, horizons, truth = cohort(design, seed)
    tables = []
    for method in methods:
        with stored.watched() as notes:
            study = fit(X, y, seed, json.loads(params), missing=method)
            table = study.effect("risk", horizons, reference="a").summary()
        tables.append(table.assign(method=method, truth=truth, **notes))
    figures = ["estimate", "sd", "lower", "upper", "truth", "missing_share"]
    return pd.concat(tables).reindex(columns=["method", "horizon", *figures, *notes])


def digest(results: pd.DataFrame) -> pd.DataFrame:
    """The bias is in the method's own mean sd. ± is a Monte Carlo error."""
    cells = results.assign(
        error=results["estimate"] - results["truth"],
        covered=100 * results["truth"].between(results["lower"], results["upper"]),
        warned=100 * results["warnings"].map(str).str.contains("DataWarning"),
    ).groupby(["design", "method", "horizon"])
    table = {
        "seeds": cells.size(),
        "coverage, %": cells["covered"].mean(),
        "coverage ±": cells["covered"].sem(),
        "bias, sd": cells["error"].mean() / cells["sd"].mean(),
        "bias ±": cells["error"].sem() / cells["sd"].mean(),
        "missing share": cells["missing_share"].mean(),
        "warned, %": cells["warned"].mean(),
    }
    return pd.DataFrame(table).reset_index()


def main(argv: Sequence[str] | None = None) -> None:
    parser = stored.parser("imputation", __doc__, 100, FIRST_STUDY_SEED)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    args, failures = parser.parse_args(argv), 0
    if args.command == "run":
        jobs = [
            ({"design": design, "seed": seed, "params": args.params}, args.methods)
            for seed in stored.seeds(args)
            for design in args.designs
        ]
        failures = stored.run(replicate, jobs, args.table, args.n_jobs)
    wanted = {"design": args.designs, "method": args.methods, "params": [args.params]}
    show(digest(stored.chosen(args.table, seed=stored.seeds(args), **wanted)).round(2))
    stored.end(failures)


if __name__ == "__main__":
    main()
