"""The study's report: one Markdown page, and every cell as a CSV file."""

from pathlib import Path

import pandas as pd

from benchmarks.study import tables
from benchmarks.study.designs import PAPER
from benchmarks.study.performance import summarise


def write_report(results: pd.DataFrame, folder: Path) -> str:
    """Write report.md and cells.csv into `folder`, and return the page."""
    folder.mkdir(parents=True, exist_ok=True)
    cells = summarise(results).reset_index()
    cells.to_csv(folder / "cells.csv", index=False, float_format="%.4g")
    parts = [
        "# Simulation study",
        f"Seeds {results['seed'].min()} to {results['seed'].max()}. A cell is one estimand, "
        "horizon and pair of arms, and cells.csv lists them all. ± gives one Monte Carlo standard "
        "error.",
        "## True effects at 60 months",
        tables.true_effects(results),
    ]
    parts += [
        "## Each design and method",
        "Coverage is of 95% intervals: the mean over cells, and the lowest cell. Bias is in "
        "posterior standard deviations: the mean size over cells, and the worst cell. RMSE is over "
        "cells, in points of survival or risk, and in months of RMST. Individual coverage is "
        "of 100 patients' own effects on RMST, or on the last cause's risk, at 60 months. R-hat "
        "and ESS are each fit's worst, and the table gives their medians over fits.",
        tables.by_design(results),
    ]
    if (of_paper := results["design"].isin(PAPER)).any():
        parts += _papers_designs(results[of_paper])
    page = "\n\n".join(parts) + "\n"
    (folder / "report.md").write_text(page, encoding="utf-8")
    return page


def _papers_designs(results: pd.DataFrame) -> list[str]:
    summary = summarise(results)
    parts = [
        "## The paper's designs, cell by cell",
        'Three figures are the effects 1−2, 1−3 and 2−3. "Published" is the coverage that Hu et '
        "al. (2022) report.",
    ]
    for estimand in tables.in_order(results["estimand"], tables.TITLES):
        parts += [f"### {tables.TITLES[estimand]}", tables.accuracy(summary, estimand)]
    return parts
