"""Do landmarks and grace periods cover the truth, where treatment starts after time zero?

Each replicate is a cohort of make_waiting_list, with two arms or three, and a true effect or none.
Each design estimates every treatment's difference in risk from the untreated arm.
"""

import json
from collections.abc import Sequence
from itertools import product

import pandas as pd

from benchmarks import stored
from benchmarks.common import show
from benchmarks.study.runner import FIRST_STUDY_SEED
from riaft import CausalSurvivalEffect
from riaft._posterior.summaries import summarise
from riaft.datasets import make_waiting_list

MONTHS, HORIZONS, N_CLUSTERS = 6, (12, 36), 10
DESIGNS, ARMS, HAZARD_RATIOS = ("landmark", "grace_period"), (2, 3), (0.65, 1.0)
CELL = ["method", "arms", "hazard_ratio"]
FIGURES = ["estimate", "sd", "lower", "upper"]


def replicate(
    seed: int, rows: int, arms: int, hazard_ratio: float, params: str, methods: Sequence[str]
) -> pd.DataFrame:
    """A row for each design, horizon and arm. The untreated arm's is its own risk."""
    # The scenarios get cohorts of their own, so that their errors are independent.
    own_seed = 4 * seed + 2 * ARMS.index(arms) + (hazard_ratio == 1)
    data = make_waiting_list(
        n_rows=rows,
        n_clusters=N_CLUSTERS,
        n_arms=arms,
        hazard_ratio=hazard_ratio,
        random_state=own_seed,
    )
    tables = []
    for method in methods:
        design = {method: MONTHS}
        study = CausalSurvivalEffect(
            "treatment",
            "cluster",
            treatment_time="treatment_time",
            outcome_params=json.loads(params),
            random_state=own_seed,
            verbose=False,
            **design,
        )
        with stored.watched() as notes:
            result = study.fit(data.X, data.y).outcomes("risk", HORIZONS)
        draws = result.draws.reshape(-1, len(HORIZONS), arms)
        draws[:, :, 1:] -= draws[:, :, :1]
        table = result.arms.join(summarise(draws.reshape(len(draws), -1), 0.95))
        truth = pd.DataFrame([data.true_outcome("risk", t, **design) for t in HORIZONS])
        truth.iloc[:, 1:] -= truth.iloc[:, :1].to_numpy()
        table = table.assign(method=method, truth=truth.to_numpy().ravel(), **notes)
        tables.append(table[["method", "horizon", "treatment", *FIGURES, "truth", *notes]])
    return pd.concat(tables)


def digest(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each design and scenario. The bias is the largest over horizons and treatments, in
    the mean sd, and `width` is that sd over the spread of the errors. ± is a Monte Carlo error."""
    error = results["estimate"] - results["truth"]
    covered = 100 * results["truth"].between(results["lower"], results["upper"])
    rows = []
    for key, own in results.assign(error=error, covered=covered).groupby(CELL):
        effects = own[own["treatment"] != "none"]
        cells, fits = effects.groupby(["horizon", "treatment"]), effects.groupby("seed")
        bias = cells["error"].mean() / cells["sd"].mean()
        rows.append(
            {
                **dict(zip(CELL, key, strict=True)),
                "fits": fits.ngroups,
                "coverage, %": effects["covered"].mean(),
                "±": fits["covered"].mean().sem(),
                "least, %": cells["covered"].mean().min(),
                "bias, sd": bias[bias.abs().idxmax()],
                "width": (cells["sd"].mean() / cells["error"].std()).mean(),
                "RMSE, points": 100 * (effects["error"] ** 2).mean() ** 0.5,
                "untreated risk covered, %": own["covered"].drop(effects.index).mean(),
                "CPU, s": fits["cpu_seconds"].first().mean(),
            }
        )
    return pd.DataFrame(rows)


def main(argv: Sequence[str] | None = None) -> None:
    parser = stored.parser("waiting_list", __doc__, 100, FIRST_STUDY_SEED)
    parser.add_argument("--rows", type=int, default=1500, help="default: %(default)s")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    args = parser.parse_args(argv)
    failures = 0
    if args.command == "run":
        names, shared = ("seed", "arms", "hazard_ratio"), {"rows": args.rows, "params": args.params}
        jobs = [
            (dict(zip(names, values, strict=True)) | shared, args.designs)
            for values in product(stored.seeds(args), ARMS, HAZARD_RATIOS)
        ]
        failures = stored.run(replicate, jobs, args.table, args.n_jobs)
    wanted = {"rows": [args.rows], "params": [args.params], "method": args.designs}
    show(digest(stored.chosen(args.table, seed=stored.seeds(args), **wanted)).round(2))
    stored.end(failures)


if __name__ == "__main__":
    main()
