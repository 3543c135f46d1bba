"""How often do `check_heterogeneity` and the p-value of `subgroups` reject, at the 5% level?

With a made-up treatment on a real cohort no one benefits, so they should seldom do so. On the
second design of Cui et al. they should, and grf's rank-weighted average effect stands beside them.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import individual, stored
from benchmarks.cohorts import COHORTS
from benchmarks.common import show
from riaft import CausalSurvivalEffect

SHORT_CHAINS = {"n_chains": 1, "n_burn": 200, "n_draws": 50, "thin": 4}
COHORT_ROWS, GRF_TREES = 1500, 500
CASES = ("coin:dialysis", "coin:flchain", "coin:trace", "placebo:trace", "cui2")


class Case(NamedTuple):
    X: pd.DataFrame
    y: np.ndarray
    cluster: str | None
    estimand: str
    horizon: float


def make_case(case: str, seed: int) -> Case:
    """A cohort gives a fresh sample of its patients for each seed."""
    rng = np.random.default_rng([seed, 1])
    if case in individual.DESIGNS:
        design = individual.DESIGNS[case]
        X, y, _ = individual.simulate(design, individual.N_ROWS, rng)
        return Case(X, y, None, "rmst", design.horizon)
    kind, name = case.split(":")
    cohort = COHORTS[name]
    X, y, *_ = cohort.assign(seed)
    if kind == "coin":
        X["arm"] = rng.choice(["a", "b"], len(X))
    rows = rng.permutation(len(X))[:COHORT_ROWS]
    return Case(X.take(rows), y[rows], cohort.cluster, "risk", cohort.horizons[1])


def by_riaft(case: Case, seed: int, params: dict[str, Any]) -> dict[str, float]:
    settings = {"outcome_params": SHORT_CHAINS | params, "random_state": seed, "verbose": False}
    study = CausalSurvivalEffect("arm", case.cluster, **settings).fit(case.X, case.y)
    check = study.check_heterogeneity(case.estimand, case.horizon).summary()
    found = study.subgroups(case.estimand, case.horizon).summary()
    return {"check_heterogeneity": check["p_value"].item(), "subgroups": found["p_value"].iloc[0]}


def by_grf(case: Case, seed: int, rscript: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder) / "rows.csv", Path(__file__).with_name("grf_rate.R")
        case.X.assign(time=case.y["time"], event=1 * case.y["event"]).to_csv(path, index=False)
        command = [rscript, script, path, *map(str, (case.horizon, seed, GRF_TREES))]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return dict(zip(["AUTOC", "QINI"], map(float, printed.split()), strict=True))


def replicate(
    case: str, seed: int, params: str, methods: Sequence[str], rscript: str
) -> pd.DataFrame:
    (method,), data = methods, make_case(case, seed)
    with stored.watched():
        is_grf = method == "grf"
        found = by_grf(data, seed, rscript) if is_grf else by_riaft(data, seed, json.loads(params))
    return pd.DataFrame({"method": method, "test": list(found), "p_value": list(found.values())})


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """A test that gave no p-value did not reject."""
    results = results.assign(rejects=100.0 * (results["p_value"] < 0.05))
    figures = {
        "seeds": ("seed", "size"),
        "with a p-value": ("p_value", "count"),
        "rejects, %": ("rejects", "mean"),
        "±": ("rejects", "sem"),
    }
    return results.groupby(["case", "method", "test"], as_index=False).agg(**figures)


def main(argv: Sequence[str] | None = None) -> None:
    parser = stored.parser("heterogeneity", __doc__, replicates=100)
    add = parser.add_argument
    add("--cases", nargs="+", default=CASES, help="coin:COHORT, placebo:COHORT, cui1 or cui2")
    add("--power-replicates", type=int, default=20, help="the most seeds for Cui's designs")
    add("--rscript", default="Rscript", help="the path of R's Rscript")
    args = parser.parse_args(argv)
    seeds, failures = stored.seeds(args), 0
    if args.command == "run":
        peers = ["grf"]
        if reason := individual.why_no_grf(args.rscript):
            print(f"grf is not run, so only its stored results count. {reason}.", file=sys.stderr)
            peers = []
        jobs = [
            ({"case": case, "seed": seed, "params": args.params}, [method])
            for seed in seeds
            for case in args.cases
            if case not in individual.DESIGNS or seed in seeds[: args.power_replicates]
            for method in ["riaft", *peers * (case in individual.DESIGNS)]
        ]
        work = partial(replicate, rscript=args.rscript)
        failures = stored.run(work, jobs, args.table, args.n_jobs)
    show(summarise(stored.chosen(args.table, case=args.cases, seed=seeds, params=[args.params])))
    stored.end(failures)


if __name__ == "__main__":
    main()
