"""Carry out the case study of Hu, Ji, Ennis and Hogan (2022) on a SYNTHETIC prostate registry.

The article's registry is not public. Every patient here is simulated, so the results say nothing
about real treatments. The article studies death from any cause; a last part, which it does not
have, tells deaths from the cancer apart from others.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.utils import Bunch

from riaft import (
    CausalSurvivalEffect,
    MultinomialProbitBART,
    RandomInterceptAFTBART,
    plot,
    survival_target,
)
from riaft.causal import Effects, SurvivalCurves
from riaft.datasets import make_prostate_registry

SURGERY, BEAM, BRACHY = "RP", "EBRT+AD", "EBRT+brachy±AD"
CAUSES = "Prostate cancer", "Other causes"

# Confounding is uniform, up to 0.75 residual standard deviations either way.
SIGNS = {">": (0, 0.75), "<": (-0.75, 0)}
# Every scenario has surgery going to healthier men than the data show.
HEALTHIER_AT_SURGERY = {
    (SURGERY, BEAM): SIGNS[">"],
    (BEAM, SURGERY): SIGNS["<"],
    (SURGERY, BRACHY): SIGNS[">"],
    (BRACHY, SURGERY): SIGNS["<"],
}
# The signs of c(BEAM, BRACHY) and c(BRACHY, BEAM).
SCENARIOS = {
    f"Healthier men got {BEAM}": (">", "<"),
    f"Healthier men got {BRACHY}": ("<", ">"),
    "Men got the radiotherapy that suited them": (">", ">"),
    "Men got the radiotherapy that did not suit them": ("<", "<"),
}

SHORT_RUN = {"n_trees": 20, "n_chains": 2, "n_burn": 200, "n_draws": 50, "thin": 2}
FEW_REFITS = {"n_propensity_draws": 3, "n_confounding_draws": 4, "n_reburn": 10}


def main(arguments: Sequence[str] | None = None) -> None:
    options = parse(arguments)
    folder = options.output
    folder.mkdir(parents=True, exist_ok=True)

    data = make_prostate_registry(cause_of_death=True, random_state=0)
    rows = slice(1500 if options.quick else None)
    X, y = data.X.iloc[rows], survival_target(data.y["time"][rows], data.y["event"][rows])
    print(f"Synthetic registry: {len(X):,} simulated men in {X['region'].nunique()} regions")
    settings = SHORT_RUN if options.quick else {}
    study = CausalSurvivalEffect(
        "treatment",
        "region",
        outcome_model=RandomInterceptAFTBART(**settings),  # The article's own model.
        propensity_model=MultinomialProbitBART(**settings),
        n_jobs=None if options.quick else -1,
        random_state=0,
    ).fit(X, y)
    print(f"Residual standard deviation of log time: {study.outcome_model_.sigma_:.2f}")

    # This warns, rightly: about half of the men outlive follow-up, so the ratios extrapolate.
    ratios = study.effect("time_ratio")
    truth = np.exp(data.true_individual_effect("log_time").iloc[rows].mean()).to_numpy()
    table = ratios.summary().drop(columns=["sd", "prob_positive", "n"]).assign(truth=truth)
    show("Ratios of survival time, with no unmeasured confounding", table)
    save(ratios.plot().figure, folder / "time_ratios.png")

    curves = study.survival_curves(np.linspace(0, 144, 49))
    show("Five-year survival if all had each treatment", curves.summary().query("time == 60"))
    ax = curves.plot()
    ax.set_xlabel("Months since diagnosis")
    save(ax.figure, folder / "curves.png")

    regions = study.outcome_model_.cluster_effects().assign(truth=data.cluster_intercepts)
    show("Each region's effect on log time", regions.reset_index())
    save(plot.cluster_effects(study).figure, folder / "regions.png")

    overlap = study.overlap()
    show("Chance of each treatment, by the treatment received", overlap.summary())
    save(overlap.plot().figure, folder / "overlap.png")

    scenarios = run_scenarios(study, options.method, FEW_REFITS if options.quick else {})
    show(f"Log-time effects, with healthier men at surgery ({options.method})", compare(scenarios))
    save(draw_scenarios(scenarios), folder / "sensitivity.png")

    tipping = study.tipping_point(SURGERY, BEAM, "time_ratio", unit="sigma")
    show("The confounding, in standard deviations, that overturns a ratio", tipping.summary())
    save(tipping.plot().figure, folder / "tipping_point.png")

    save(draw_overview(curves, next(iter(scenarios.values()))), folder / "overview.png", dpi=110)

    by_cause = CausalSurvivalEffect(
        "treatment", "region", outcome_params=settings, n_jobs=study.n_jobs, random_state=0
    ).fit(X, data.y[rows])
    show("Eight-year risk of death from each cause", risks_by_cause(by_cause, data, rows))
    ax = by_cause.survival_curves(np.linspace(0, 120, 41), cause=CAUSES[0]).plot()
    ax.set_xlabel("Months since diagnosis")
    save(ax.figure, folder / "cancer_deaths.png")
    print(f"\nThe figures are in {folder}")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer men and short chains")
    parser.add_argument(
        "--method",
        choices=["refit", "analytic"],
        default="refit",
        help="the article's 900 refits for each scenario (default), or a correction of one fit",
    )
    parser.add_argument(
        "--output", type=Path, default=Path(__file__).parent / "output", help="folder for figures"
    )
    return parser.parse_args(arguments)


def risks_by_cause(study: CausalSurvivalEffect, data: Bunch, rows: slice) -> pd.DataFrame:
    tables = []
    for cause in CAUSES:
        truth = data.true_individual_outcome("risk", 96, cause).iloc[rows].mean().to_numpy()
        table = study.outcomes("risk", 96, cause=cause).summary().assign(cause=cause, truth=truth)
        tables.append(table[["cause", "treatment", "estimate", "lower", "upper", "truth"]])
    return pd.concat(tables)


def run_scenarios(
    study: CausalSurvivalEffect, method: str, sizes: dict[str, int]
) -> dict[str, Effects]:
    return {
        name: study.sensitivity(
            HEALTHIER_AT_SURGERY | {(BEAM, BRACHY): SIGNS[first], (BRACHY, BEAM): SIGNS[second]},
            method=method,
            unit="sigma",
            **sizes,
        )
        for name, (first, second) in SCENARIOS.items()
    }


def compare(scenarios: dict[str, Effects]) -> pd.DataFrame:
    """One row for each scenario, and one column for each pair of treatments."""
    results = {"No unmeasured confounding": next(iter(scenarios.values())).unadjusted, **scenarios}
    rows = []
    for name, result in results.items():
        cells = {
            f"{e.treatment} vs {e.reference}": f"{e.estimate:.2f} ({e.lower:.2f}, {e.upper:.2f})"
            for e in result.summary().itertuples()
        }
        rows.append({"scenario": name, **cells})
    return pd.DataFrame(rows)


def draw_scenarios(scenarios: dict[str, Effects]) -> Figure:
    figure, axes = plt.subplots(len(scenarios), sharex=True, figsize=(8, 10), layout="constrained")
    for ax, (name, result) in zip(axes, scenarios.items(), strict=True):
        result.plot(ax=ax).set_title(name, loc="left", fontsize="medium", pad=38)
    for ax in axes[1:]:
        ax.get_legend().remove()
        ax.set_title(ax.get_title("left"), loc="left", fontsize="medium")
    for ax in axes[:-1]:
        ax.set_xlabel("")
    return figure


def draw_overview(curves: SurvivalCurves, adjusted: Effects) -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(11, 4), width_ratios=[3, 2], layout="constrained")
    curves.plot(ax=axes[0]).set_xlabel("Months since diagnosis")
    adjusted.plot(ax=axes[1])
    titles = ["Survival if all had each treatment", "Sensitivity to unmeasured confounding"]
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title, loc="left", fontsize="medium", fontweight="bold", pad=38)
    return figure


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title} (synthetic data)\n{table.to_string(index=False, float_format='%.3f')}")


def save(figure: Figure, path: Path, dpi: int = 120) -> None:
    figure.supxlabel("Synthetic data", x=0.99, ha="right", fontsize="small", style="italic")
    figure.savefig(path, dpi=dpi)
    plt.close(figure)


if __name__ == "__main__":
    main()
