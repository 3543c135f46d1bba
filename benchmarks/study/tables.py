"""Markdown tables. A cell with three figures holds the effects 1−2, 1−3 and 2−3."""

from collections.abc import Iterable, Sequence

import pandas as pd

from benchmarks.study import published
from benchmarks.study.designs import DESIGNS
from benchmarks.study.estimands import KEY
from benchmarks.study.methods import METHODS
from benchmarks.study.performance import summarise

TITLES = {"rmst": "RMST to 60 months", "survival": "Survival at 60 months", "log_time": "Log time"}
HEADLINE = {
    "default": "The default model",
    "doubly-robust": "Doubly robust",
    "paper": "The paper's model",
}
_FORMATS = {"rmst": ".2f", "survival": ".4f", "log_time": ".3f"}


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def in_order(present: Iterable[str], registry: Iterable[str]) -> list[str]:
    """The distinct names in the registry's order, followed by any that it no longer has."""
    names, known = set(present), list(registry)
    return [name for name in known if name in names] + sorted(names.difference(known))


def headline_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells of riaft's methods. Short chains stand in where they have more replicates."""
    own = cells[cells["method"].isin(["default", "default-short"])]
    most = own.sort_values(["replicates", "method"], ascending=[False, True])
    best = own["design"].map(most.groupby("design")["method"].first())
    others = cells[cells["method"].isin(HEADLINE) & (cells["method"] != "default")]
    return pd.concat([own[own["method"] == best].assign(method="default"), others])


def true_effects(results: pd.DataFrame) -> str:
    """Their means over replicates, for each pair of arms. Chances are in points."""
    rows = []
    last = results[results["estimand"].str.fullmatch("survival|rmst|.* 60")]
    for design in in_order(last["design"], DESIGNS):
        truth = last[last["design"] == design].groupby(KEY)["truth"].mean()
        for estimand, own in truth.groupby("estimand"):
            pairs = " / ".join(f"{a}−{b}" for _, a, b in own.index)
            scale = 1 if estimand.startswith("rmst") else 100
            rows.append([design, estimand.removesuffix(" 60"), pairs, _join(scale * own, ".1f")])
    return markdown(["Design", "Estimand", "Arms", "Truth, in points or months"], rows)


def accuracy(summary: pd.DataFrame, estimand: str) -> str:
    cells = summary.xs(estimand, level="estimand").reset_index()
    rows = []
    for design in in_order(cells["design"], DESIGNS):
        of_design = cells[cells["design"] == design]
        for position, method in enumerate(in_order(of_design["method"], METHODS)):
            cell = of_design[of_design["method"] == method]
            reported = published.COVERAGE.get((estimand, method), {}).get(design, ())
            rows.append(
                [
                    "" if position else f"**{design}**",
                    method,
                    *(_join(cell[name], _FORMATS[estimand]) for name in ("bias", "rmse", "width")),
                    _coverage(cell),
                    _join(reported, ".0f"),
                ]
            )
    header = ["Design", "Method", "Bias", "RMSE", "Width", "Coverage, %", "Published, %"]
    shown = len(header) if any(row[-1] for row in rows) else -1
    return markdown(header[:shown], [row[:shown] for row in rows])


def by_design(results: pd.DataFrame) -> str:
    """One line for each design and method, which sums up all of its cells."""
    rows = []
    for design in in_order(results["design"], DESIGNS):
        of_design = results[results["design"] == design]
        for method in in_order(of_design["method"], METHODS):
            rows.append([design, method, *_digest(of_design[of_design["method"] == method])])
    header = ["Design", "Method", "Fits", "Coverage, %", "Lowest", "Bias, sd", "Worst"]
    header += ["RMSE, points", "RMSE, months", "Individual coverage, %", "R-hat", "ESS"]
    header += ["Fit warning, %", "Chain warning, %", "CPU, s"]
    return markdown(header, rows)


def _digest(results: pd.DataFrame) -> list[str]:
    cells = summarise(results).droplevel(["design", "method"])
    covered = 100 * results["truth"].between(results["lower"], results["upper"])
    fits = results.assign(covered=covered).groupby("seed")
    coverage = fits["covered"].mean()
    # The rivals give no standard deviation, but their intervals are symmetric.
    sd = cells.reindex(columns=["sd"])["sd"].fillna(cells["width"] / 3.92)
    bias = cells["bias"] / sd
    estimand, a, b = worst = bias.abs().idxmax()
    error = (cells["bias_se"] / sd)[worst]
    names = cells.index.get_level_values("estimand")
    in_months, in_points = names.str.startswith("rmst"), names.str.match("survival|risk")

    def show(value: float, spec: str) -> str:
        return "" if pd.isna(value) else _join([value], spec)

    def of_fits(column: str, how: str) -> pd.Series:
        return fits[column].agg(how).astype(float) if column in results else pd.Series(dtype=float)

    individual = 100 * of_fits("individual_coverage", "max").dropna()
    return [
        str(len(coverage)),
        f"{coverage.mean():.1f}±{coverage.sem():.1f}",
        show(100 * cells["coverage"].min(), ".0f"),
        show(bias.abs().mean(), ".2f"),
        f"{show(bias[worst], '.2f')}±{error:.2f} ({estimand}, {a}−{b})",
        show(100 * (cells["rmse"][in_points] ** 2).mean() ** 0.5, ".2f"),
        show((cells["rmse"][in_months] ** 2).mean() ** 0.5, ".3f"),
        f"{individual.mean():.1f}±{individual.sem():.1f}" if len(individual) else "",
        show(of_fits("r_hat", "max").dropna().median(), ".3f"),
        show(of_fits("ess", "min").dropna().median(), ".0f"),
        show(100 * of_fits("fit_warning", "max").mean(), ".0f"),
        show(100 * of_fits("chain_warning", "max").mean(), ".0f"),
        show(of_fits("cpu_seconds", "max").mean(), ".1f"),
    ]


def own_model(summary: pd.DataFrame) -> str:
    rows = [
        [
            method,
            TITLES[estimand],
            str(cell["replicates"].min()),
            *(_join(cell[name], _FORMATS[estimand]) for name in ("truth", "bias", "bias_se")),
            _coverage(cell),
        ]
        for (method, estimand), cell in summary.groupby(["method", "estimand"])
    ]
    header = ["Method", "Estimand", "Replicates", "Truth", "Bias", "Its error", "Coverage, %"]
    return markdown(header, rows)


def _join(values: Iterable[float], spec: str) -> str:
    return " / ".join(format(value, f"z{spec}").replace("-", "−") for value in values)


def _coverage(cell: pd.DataFrame) -> str:
    pairs = zip(100 * cell["coverage"], 100 * cell["coverage_se"], strict=True)
    return " / ".join(f"{coverage:.0f}±{error:.0f}" for coverage, error in pairs)
