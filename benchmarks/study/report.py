"""The study's report: one Markdown page and its figures."""

from pathlib import Path

import pandas as pd

from benchmarks.study import tables
from benchmarks.study.designs import CONFIGURATIONS, DESCRIPTIONS, REGISTRY
from benchmarks.study.figures import relative_bias_figure
from benchmarks.study.methods import COMPARED
from benchmarks.study.performance import summarise
from benchmarks.study.targets import check_targets


def write_report(results: pd.DataFrame, folder: Path) -> str:
    """Write report.md and the box plots into `folder`, and return the page."""
    folder.mkdir(parents=True, exist_ok=True)
    parts = ["# Simulation study", f"Seeds {results['seed'].min()} to {results['seed'].max()}."]
    registry = results["design"].isin(REGISTRY)
    if not registry.all():
        parts += _papers_designs(results[~registry], folder)
    if registry.any():
        parts += _registry_designs(results[registry], folder)
    page = "\n\n".join(parts) + "\n"
    (folder / "report.md").write_text(page, encoding="utf-8")
    return page


def _registry_designs(results: pd.DataFrame, folder: Path) -> list[str]:
    summarise(results).to_csv(folder / "registry-cells.csv", float_format="%.5g")
    return [
        "## Registry designs",
        "A cell is one estimand, horizon and pair of arms; registry-cells.csv lists them all. "
        '"-x2" doubles the confounding. Coverage is of 95% intervals: the mean over cells, with '
        "its Monte Carlo error, and the lowest cell. Bias is in posterior standard deviations: "
        "the mean size over cells, and the worst cell, with its Monte Carlo error. RMSE is over "
        "cells, in points of survival or risk, and in months of RMST. R-hat and ESS are each "
        "fit's worst, and the table gives their medians over fits.",
        tables.by_design(results),
    ]


def _papers_designs(results: pd.DataFrame, folder: Path) -> list[str]:
    summary = summarise(results)
    present = set(results["design"])
    parts = [
        "Three figures in a cell are the effects 1−2, 1−3 and 2−3. Width and coverage are of 95% "
        'intervals, and ± gives one Monte Carlo standard error. "Published" is the coverage that '
        "Hu et al. (2022) report.",
        tables.markdown(
            ["Design", "Data"], [item for item in DESCRIPTIONS.items() if item[0] in present]
        ),
        "## Targets for the default model",
        tables.markdown(["Target", "Measured", "Verdict"], check_targets(results)),
    ]
    for estimand in tables.in_order(results["estimand"], tables.TITLES):
        parts += [f"## {tables.TITLES[estimand]}", tables.accuracy(summary, estimand)]
        drawn = results[(results["estimand"] == estimand) & results["method"].isin(COMPARED)]
        if drawn["design"].isin(CONFIGURATIONS).any():
            name = f"relative-bias-{estimand.replace('_', '-')}.png"
            relative_bias_figure(results, estimand).savefig(folder / name, dpi=120)
            parts.append(f"![Box plots of relative bias: {tables.TITLES[estimand]}]({name})")
    parts += [
        "## Run time",
        "Mean CPU seconds for a fit and its effects, with the number of replicates in brackets. "
        "Both weighting methods include the time to fit their weights.",
        tables.cost(results),
    ]
    return parts
