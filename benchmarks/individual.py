"""Individual effects on RMST, beside grf's causal survival forest, on two designs of Cui et al.

Each method is fitted with its defaults to 2,000 rows, and judged on 1,000 new ones by its error and
by the coverage of its 95% intervals. grf needs R, and conda-forge has both as r-grf.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sksurv.util import Surv

from benchmarks import stored
from benchmarks.common import show
from benchmarks.study.runner import FIRST_STUDY_SEED
from riaft import CausalSurvivalEffect
from riaft.datasets._distributions import LogNormal, Weibull

N_ROWS, N_NEW = 2000, 1000
COVARIATES = [f"x{j}" for j in range(1, 16)]


class Design(NamedTuple):
    """Its functions take the covariates as columns x[0], x[1], ..., and the arm w as 0 or 1."""

    times: Callable[[np.ndarray, np.ndarray], LogNormal | Weibull]
    censoring: Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]
    horizon: float


def _lognormal_times(x: np.ndarray, w: np.ndarray) -> LogNormal:
    low, root = x[0] < 0.5, np.sqrt(x[1])
    effect = 0.7 - 0.4 * low - 0.4 * root
    return LogNormal(-1.85 - 0.8 * low + 0.7 * root + 0.2 * x[2] + effect * w, 1.0)


def _cox_censoring(x: np.ndarray, w: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The cumulative hazard is t² exp(score)."""
    low, root = x[0] < 0.5, np.sqrt(x[1])
    score = -1.75 - 0.5 * root + 0.2 * x[2] + (1.15 + 0.5 * low - 0.3 * root) * w
    return np.sqrt(rng.exponential(np.exp(-score)))


def _cox_times(x: np.ndarray, w: np.ndarray) -> Weibull:
    """The cumulative hazard is √t exp(x1 + (x2 - 0.5) w)."""
    return Weibull(-2 * (x[0] + (x[1] - 0.5) * w), 2.0)


DESIGNS = {
    "cui1": Design(_lognormal_times, _cox_censoring, 1.5),
    "cui2": Design(_cox_times, lambda x, w, rng: rng.uniform(0, 3, w.shape), 2.0),
}


class Data(NamedTuple):
    X: pd.DataFrame
    """The covariates and "arm"."""
    y: np.ndarray
    truth: np.ndarray
    """Each row's RMST under arm 1, minus that under arm 0."""


def simulate(design: Design, n_rows: int, rng: np.random.Generator) -> Data:
    x = rng.random((len(COVARIATES), n_rows, 1))
    w = (rng.random((n_rows, 1)) < (1 + stats.beta.pdf(x[0], 2, 4)) / 4).astype(int)
    time = np.exp(design.times(x, w).sample_log_time(rng))[:, 0]
    end = design.censoring(x, w, rng)[:, 0]
    rmst = design.times(x, np.arange(2)).rmst(design.horizon)
    X = pd.DataFrame(x[..., 0].T, columns=COVARIATES).assign(arm=w[:, 0])
    return Data(X, Surv.from_arrays(time <= end, np.minimum(time, end)), rmst[:, 1] - rmst[:, 0])


def by_riaft(
    train: Data, new: pd.DataFrame, horizon: float, seed: int, params: dict[str, Any]
) -> pd.DataFrame:
    study = CausalSurvivalEffect("arm", outcome_params=params, random_state=seed, verbose=False)
    with stored.watched() as notes:
        effects = study.fit(train.X, train.y).individual_effect(new, "rmst", horizon, reference=0)
    return effects.assign(**notes)


def by_grf(train: Data, new: pd.DataFrame, horizon: float, seed: int, rscript: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table = train.X.assign(time=train.y["time"], event=train.y["event"].astype(int))
        table.to_csv(folder / "train.csv", index=False)
        new[COVARIATES].to_csv(folder / "new.csv", index=False)
        script = Path(__file__).with_name("grf.R")
        subprocess.run([rscript, script, folder, str(horizon), str(seed)], check=True)
        effects = pd.read_csv(folder / "effects.csv")
    estimate, margin = effects["estimate"], stats.norm.ppf(0.975) * effects["sd"]
    return effects.assign(lower=estimate - margin, upper=estimate + margin, warnings="")


def why_no_grf(rscript: str) -> str | None:
    if shutil.which(rscript) is None:
        return f"R is missing: there is no program {rscript}"
    if subprocess.run([rscript, "-e", "library(grf)"], capture_output=True).returncode:
        return f"{rscript} cannot load the package grf"
    return None


def replicate(
    design: str, seed: int, params: str, methods: Sequence[str], rscript: str
) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    train, new = (simulate(DESIGNS[design], n_rows, rng) for n_rows in (N_ROWS, N_NEW))
    fits = {
        "riaft": partial(by_riaft, params=json.loads(params)),
        "grf": partial(by_grf, rscript=rscript),
    }
    rows = []
    for method in methods:
        effects = fits[method](train, new.X, DESIGNS[design].horizon, seed)
        estimate, lower, upper = effects[["estimate", "lower", "upper"]].to_numpy().T
        rows.append(
            {
                "method": method,
                "rmse": np.sqrt(np.mean((estimate - new.truth) ** 2)),
                "coverage": np.mean((lower <= new.truth) & (new.truth <= upper)),
                "width": np.mean(upper - lower),
                **effects[["cpu_seconds", "warnings"]].iloc[0],
            }
        )
    return pd.DataFrame(rows)


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each design and method. The ratio to grf's RMSE is over the seeds of both."""
    squared = results.pivot(index=["design", "seed"], columns="method", values="rmse") ** 2
    rows = []
    for (design, method), own in results.groupby(["design", "method"]):
        both = squared.loc[design].reindex(columns=[method, "grf"]).dropna()
        ratio, error = np.nan, np.nan
        if method != "grf" and len(both):
            ratio = np.sqrt(both[method].mean() / both["grf"].mean())
            error = ratio / 2 * (both / both.mean()).diff(axis=1)["grf"].sem()
        rows.append(
            {
                "design": design,
                "method": method,
                "fits": len(own),
                "RMSE": np.sqrt(squared.loc[design, method].mean()),
                "of grf's": ratio,
                "its error": error,
                "coverage, %": 100 * own["coverage"].mean(),
                "±": 100 * own["coverage"].sem(),
                "width": own["width"].mean(),
                "CPU, s": own["cpu_seconds"].mean(),
            }
        )
    return pd.DataFrame(rows)


def main(argv: Sequence[str] | None = None) -> None:
    parser = stored.parser("individual", __doc__, 10, FIRST_STUDY_SEED)
    parser.add_argument("--methods", nargs="+", choices=["riaft", "grf"], default=["riaft", "grf"])
    parser.add_argument("--rscript", default="Rscript", help="the path of R's Rscript")
    args = parser.parse_args(argv)
    # grf's results serve beside any settings of riaft.
    params = {"riaft": args.params, "grf": "{}"}
    failures = 0
    if args.command == "run":
        methods = args.methods
        if "grf" in methods and (reason := why_no_grf(args.rscript)):
            print(f"grf is not run, so only its stored results count. {reason}.", file=sys.stderr)
            methods = [method for method in methods if method != "grf"]
        jobs = [
            ({"design": design, "seed": seed, "params": params[method]}, [method])
            for seed in stored.seeds(args)
            for design in DESIGNS
            for method in methods
        ]
        work = partial(replicate, rscript=args.rscript)
        failures = stored.run(work, jobs, args.table, args.n_jobs)
    results = stored.chosen(args.table, seed=stored.seeds(args), params=list(params.values()))
    show(summarise(results[results["params"] == results["method"].map(params)]))
    stored.end(failures)


if __name__ == "__main__":
    main()
