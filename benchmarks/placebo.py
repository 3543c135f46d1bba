"""The placebo test: do intervals cover a known effect on real outcomes?

Each cohort of benchmarks.cohorts gets a made-up, confounded treatment. Under even seeds it has no
effect, and under odd ones it multiplies arm b's times by 1.5. A default study then estimates three
differences in risk.
"""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchmarks import stored
from benchmarks.cohorts import COHORTS, EXPLORING, REPORTING
from benchmarks.common import show
from benchmarks.study.methods import SHORT_CHAINS
from benchmarks.study.performance import summarise
from benchmarks.study.runner import FIRST_STUDY_SEED
from riaft import CausalSurvivalEffect, MultinomialProbitBART

METHODS = ("model", "weighted", "doubly robust")
SETS = {"exploring": EXPLORING, "reporting": REPORTING}


def replicate(
    cohort: str, seed: int, time_ratio: float, params: str, methods: Sequence[str]
) -> pd.DataFrame:
    """A row for each method and horizon. The other methods share their CPU time and warnings."""
    patients = COHORTS[cohort]
    X, y, truth, _ = patients.assign(seed, time_ratio)
    study = CausalSurvivalEffect(
        "arm",
        patients.cluster,
        outcome_params=json.loads(params),
        # Only the other methods use it, and they need no more than its mean.
        propensity_model=MultinomialProbitBART(n_trees=100, **SHORT_CHAINS),
        random_state=seed,
        verbose=False,
    )
    with stored.watched() as notes:
        effects = study.fit(X, y).effect("risk", patients.horizons, reference="a")
    table = effects.summary().assign(method="model", **notes)
    if set(methods) != {"model"}:
        with stored.watched() as notes:
            others = study.compare_methods("risk", patients.horizons, reference="a")
        table = pd.concat([table, others.summary().query("method != 'model'").assign(**notes)])
    table = table[table["method"].isin(methods)].assign(
        truth=lambda own: own["horizon"].map(dict(zip(patients.horizons, truth, strict=True))),
        cuts=" ".join(f"{cut:.4g}" for cut in study.outcome_model_.period_cuts_),
    )
    figures = ["estimate", "sd", "lower", "upper", "truth"]
    return table[["method", "horizon", *figures, "cuts", "warnings", "cpu_seconds"]]


def digest(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each cohort and method, then one for each method in which cohorts count equally.

    The bias is the largest over horizons, in the method's own mean sd. ± is a Monte Carlo error.
    That of coverage comes from the seeds, since one fit's horizons tend to miss together.
    """
    cells = summarise(
        results.assign(
            design=results["cohort"], estimand=results["horizon"], treatment="b", reference="a"
        )
    )
    covered = 100 * results["truth"].between(results["lower"], results["upper"])
    rows = []
    for key, own in results.assign(covered=covered).groupby(["cohort", "method"]):
        fits, own_cells = own.groupby("seed"), cells.loc[key]
        coverage = fits["covered"].mean()
        bias = own_cells[["bias", "bias_se"]].div(own_cells["sd"], axis=0)
        worst = bias.loc[bias["bias"].abs().idxmax()]
        rows.append(
            {
                "cohort": key[0],
                "method": key[1],
                "fits": len(coverage),
                "coverage, %": coverage.mean(),
                "coverage ±": coverage.sem(),
                "bias, sd": worst["bias"],
                "bias ±": worst["bias_se"],
                "RMSE, points": 100 * _root_mean_square(own_cells["rmse"]),
                "warned, %": 100 * fits["warnings"].first().notna().mean(),
                "CPU, s": fits["cpu_seconds"].first().mean(),
            }
        )
    table = pd.DataFrame(rows)
    overall = [_overall(own) for _, own in table.groupby("method")]
    return pd.concat([table, pd.DataFrame(overall)], ignore_index=True)


def _overall(cohorts: pd.DataFrame) -> dict[str, object]:
    return {
        **cohorts.loc[cohorts["bias, sd"].abs().idxmax()],
        **cohorts[["coverage, %", "warned, %", "CPU, s"]].mean(),
        "cohort": "all",
        "fits": cohorts["fits"].sum(),
        "coverage ±": _root_mean_square(cohorts["coverage ±"]) / np.sqrt(len(cohorts)),
        "RMSE, points": _root_mean_square(cohorts["RMSE, points"]),
    }


def _root_mean_square(values: pd.Series) -> float:
    return np.sqrt(np.mean(values.to_numpy() ** 2))


def main(argv: Sequence[str] | None = None) -> None:
    parser = stored.parser("placebo", __doc__, 40, FIRST_STUDY_SEED)
    add = parser.add_argument
    add("--cohorts", nargs="+", choices=[*SETS, *COHORTS], default=["reporting"])
    add("--time-ratios", nargs="+", type=float, default=[1.0, 1.5], help="taken in turn")
    add("--model-only", action="store_true", help="skip the weighted and doubly robust methods")
    args = parser.parse_args(argv)
    cohorts = list(dict.fromkeys(own for name in args.cohorts for own in SETS.get(name, [name])))
    methods = METHODS[:1] if args.model_only else METHODS
    failures = 0
    if args.command == "run":
        # Seeds go outermost so that a partial run has about as many replicates of every cohort.
        jobs = [
            ({"cohort": cohort, "seed": seed, "time_ratio": ratio, "params": args.params}, methods)
            for seed in stored.seeds(args)
            for cohort in cohorts
            for ratio in [args.time_ratios[seed % len(args.time_ratios)]]
        ]
        failures = stored.run(replicate, jobs, args.table, args.n_jobs)
    results = stored.chosen(
        args.table,
        cohort=cohorts,
        seed=stored.seeds(args),
        time_ratio=args.time_ratios,
        params=[args.params],
        method=methods,
    )
    for ratio, own in results.groupby("time_ratio"):
        print("No effect" if ratio == 1 else f"Arm b's times multiplied by {ratio:g}")
        show(digest(own).round(2))
    print("All assignments")
    show(digest(results).round(2))
    stored.end(failures)


if __name__ == "__main__":
    main()
