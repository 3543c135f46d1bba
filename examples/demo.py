"""Estimate three treatments' effects on simulated patients, and print them beside the truth."""

import argparse
from collections.abc import Sequence

import pandas as pd

from riaft import CausalSurvivalEffect, RandomInterceptAFTBART
from riaft.datasets import make_clustered_survival

ESTIMANDS = {
    "log time": ("log_time", None),
    "RMST to 60 months": ("rmst", 60),
    "survival at 60 months": ("survival", 60),
}
# Those given arm 1 were healthier than the data show, by up to this many standard deviations.
HIDDEN = 0.25


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer patients and short chains")
    quick = parser.parse_args(arguments).quick

    data = make_clustered_survival(cluster_size=50 if quick else 500, random_state=0)
    study = CausalSurvivalEffect("treatment", "cluster", n_jobs=-1, random_state=0)
    if quick:
        short = RandomInterceptAFTBART(n_trees=50, n_chains=2, n_burn=400, n_draws=50)
        study.set_params(outcome_model=short, n_jobs=None)
    print(f"Fitting {len(data.X):,} simulated patients in {data.X['cluster'].nunique()} hospitals.")
    study.fit(data.X, data.y)

    print(f"\nLog-time effects among those given arm 1, if they were up to {HIDDEN} SD healthier")
    # An effect among the treated needs no propensities, which saves a second fit.
    confounding = {(2, 1): (-HIDDEN, 0), (3, 1): (-HIDDEN, 0)}
    result = study.sensitivity(confounding, method="analytic", unit="sigma", among=1)
    show(result.summary(), unadjusted=result.unadjusted.summary()["estimate"])

    print("\nAverage effects (treatment minus reference), with 95% intervals")
    tables = [
        study.effect(*estimand)
        .summary()
        .assign(estimand=name, truth=data.true_effect(*estimand).to_numpy())
        for name, estimand in ESTIMANDS.items()
    ]
    table = pd.concat(tables, ignore_index=True)
    show(table, truth=table["truth"])


def show(table: pd.DataFrame, **beside: pd.Series) -> None:
    columns = ["estimand", "treatment", "reference", "estimate", "lower", "upper"]
    print(table.filter(columns).assign(**beside).to_string(index=False, float_format="%.3f"))


if __name__ == "__main__":
    main()
