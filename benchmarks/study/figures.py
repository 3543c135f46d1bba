"""The paper's box plots of relative bias."""

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.study.designs import CONFIGURATIONS, DESCRIPTIONS
from benchmarks.study.estimands import PAIRS
from benchmarks.study.methods import COMPARED
from benchmarks.study.tables import TITLES, in_order

# Okabe and Ito's colour-blind-safe palette. Boxes also keep the legend's order.
COLOURS = ("#0072B2", "#56B4E9", "#E69F00", "#009E73", "#CC79A7")


def relative_bias_figure(results: pd.DataFrame, estimand: str) -> Figure:
    """One panel a configuration, one group a pair of arms, and one box a method."""
    rows = results[(results["estimand"] == estimand) & results["design"].isin(CONFIGURATIONS)]
    rows = rows[rows["method"].isin(COMPARED)]
    rows = rows.assign(bias=100 * (rows["estimate"] / rows["truth"] - 1))
    methods = in_order(rows["method"], COMPARED)
    step = 0.8 / len(methods)

    figure = Figure(figsize=(10, 7), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    handles = {}
    for ax, design in zip(axes.flat, CONFIGURATIONS, strict=True):
        ax.axhline(0, color="0.4", linewidth=0.8, zorder=0)
        boxes = rows[rows["design"] == design].groupby(["method", "treatment", "reference"])
        for (method, *pair), bias in boxes["bias"]:
            shift = (methods.index(method) - (len(methods) - 1) / 2) * step
            handles[method] = ax.boxplot(
                bias,
                positions=[PAIRS.index(tuple(pair)) + shift],
                widths=0.8 * step,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": COLOURS[COMPARED.index(method)]},
                medianprops={"color": "black"},
                flierprops={"marker": ".", "markersize": 3},
            )["boxes"][0]
        ax.set_title(DESCRIPTIONS[design].capitalize(), fontsize=10)
        ax.set_xticks(range(len(PAIRS)), [f"{a} − {b}" for a, b in PAIRS])
        ax.spines[["top", "right"]].set_visible(False)

    # A few wild estimates would flatten every box, so they are counted rather than drawn.
    low, high = axes[0, 0].get_ylim()
    axes[0, 0].set(xlim=(-0.55, len(PAIRS) - 0.45), ylim=(max(low, -200), min(high, 200)))
    hidden = (rows["bias"].abs() > 200).sum()
    note = f"\n{hidden} of {len(rows)} estimates lie beyond ±200%" if hidden else ""
    figure.suptitle(TITLES[estimand] + note)
    figure.supylabel("Relative bias, %", fontsize=11)
    for ax in axes[-1]:
        ax.set_xlabel("Pair of treatments")
    figure.legend(
        [handles[method] for method in methods],
        methods,
        loc="outside lower center",
        ncols=len(methods),
        frameon=False,
    )
    return figure
