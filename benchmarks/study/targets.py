"""What riaft's default outcome model should reach on the paper's four configurations."""

from typing import NamedTuple

import pandas as pd

from benchmarks.study.designs import CONFIGURATIONS
from benchmarks.study.estimands import KEY, PAIRS
from benchmarks.study.methods import RIVALS
from benchmarks.study.performance import summarise

CELLS = pd.MultiIndex.from_tuples(
    [(d, e, *pair) for d in CONFIGURATIONS for e in ("rmst", "survival") for pair in PAIRS],
    names=["design", *KEY],
)
REPLICATES = {"default": 250, "paper": 250} | dict.fromkeys(RIVALS, 50)


class Target(NamedTuple):
    goal: str
    measured: str
    verdict: str


def check_targets(results: pd.DataFrame) -> list[Target]:
    """Judge the method "default". A target whose cells have not all been run is left open."""
    summary = summarise(results)

    def cells(measure: str) -> pd.DataFrame:
        return summary[measure].unstack("method").reindex(index=CELLS, columns=list(REPLICATES))

    coverage, width, rmse = 100 * cells("coverage")["default"], cells("width"), cells("rmse")
    width_ratio = width["default"] / width["paper"]
    rmse_ratio = rmse["default"] / rmse[list(RIVALS)].min(axis=1, skipna=False)
    seconds = results.groupby(["design", "method"])["cpu_seconds"].mean().unstack("method")
    seconds = seconds.reindex(index=list(CONFIGURATIONS), columns=list(REPLICATES))
    cost_ratio = seconds["default"] / seconds["paper"]
    counts = cells("replicates").fillna(0).min().astype(int)
    return [
        _judge(
            "Coverage of at least 90% in all 24 RMST and survival cells",
            coverage,
            coverage >= 90,
            f"lowest {coverage.min():.1f}%",
        ),
        _judge(
            "Mean coverage of 93–97%",
            coverage,
            93 <= coverage.mean() <= 97,
            f"{coverage.mean():.1f}%",
        ),
        _judge(
            "Intervals at most 1.3 times as wide as those of the paper's model",
            width_ratio,
            width_ratio <= 1.3,
            f"mean ratio {width_ratio.mean():.2f}, highest {width_ratio.max():.2f}",
        ),
        _judge(
            "A lower RMSE than every rival",
            rmse_ratio,
            rmse_ratio < 1,
            f"mean ratio to the best rival {rmse_ratio.mean():.2f}, highest {rmse_ratio.max():.2f}",
        ),
        _judge(
            "At most 2.5 times the cost of the paper's model",
            cost_ratio,
            bool(cost_ratio.max() <= 2.5),
            f"highest ratio {cost_ratio.max():.2f}",
        ),
        _judge(
            "250 replicates of both riaft models, and 50 of each rival",
            counts,
            bool((counts >= pd.Series(REPLICATES)).all()),
            ", ".join(f"{method} {count}" for method, count in counts.items()),
        ),
    ]


def _judge(goal: str, values: pd.Series, met: pd.Series | bool, measured: str) -> Target:
    if values.isna().any():
        return Target(goal, "results are missing", "open")
    if isinstance(met, pd.Series):
        misses = [f"{design} {name} {a}−{b}" for design, name, a, b in met.index[~met]]
        if misses:
            measured += f"; misses {len(misses)} of {len(met)}"
        if 0 < len(misses) <= 6:
            measured += f": {', '.join(misses)}"
        met = not misses
    return Target(goal, measured, "met" if met else "**not met**")
