"""The dot plot of coverage."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.study.designs import DESIGNS
from benchmarks.study.tables import HEADLINE, headline_cells, in_order

# From Okabe and Ito's colour-blind-safe palette.
COLOURS = dict(zip(HEADLINE, ("#0072B2", "#009E73", "#D55E00"), strict=True))


def coverage_figure(cells: pd.DataFrame) -> Figure:
    """A panel for each method, a row for each design, and a dot for each effect."""
    cells = headline_cells(cells)
    designs, methods = in_order(cells["design"], DESIGNS), in_order(cells["method"], HEADLINE)
    figure = Figure(
        figsize=(1.5 + 3 * len(methods), 1.5 + 0.3 * len(designs)), layout="constrained"
    )
    axes = figure.subplots(1, len(methods), sharey=True, squeeze=False)[0]
    for ax, method in zip(axes, methods, strict=True):
        ax.axvline(95, color="0.2", linewidth=1)
        for design, own in cells[cells["method"] == method].groupby("design"):
            row, coverage = designs.index(design), 100 * own["coverage"]
            # Spread out, so that effects with the same coverage can all be seen.
            heights = row + np.linspace(-0.25, 0.25, len(own))
            ax.plot(coverage, heights, "o", color=COLOURS[method], markersize=3, alpha=0.7, mew=0)
            ax.plot(coverage.mean(), row, "D", color="black", mfc="white", markersize=4.5)
        ax.set(title=HEADLINE[method], xlabel="Intervals that hold the truth, %")
        ax.grid(axis="y", color="0.92")
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_yticks(range(len(designs)), designs)
    axes[0].set_ylim(len(designs) - 0.5, -0.5)
    figure.suptitle(
        "Each dot is one effect, and each diamond their mean. The line marks 95%.", size="medium"
    )
    return figure
