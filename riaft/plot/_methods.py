"""The same effects by several methods, as a forest plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._forest_plot import draw_forest
from ._wording import name_contrasts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..causal import MethodComparison


def draw_methods(result: MethodComparison, level: float, ax: Axes | None) -> Axes:
    table = result.summary(level)
    blocks = name_contrasts(table)
    if "horizon" in table:
        blocks = [f"{name}, time {t:g}" for name, t in zip(blocks, table["horizon"], strict=True)]
    return draw_forest(
        table,
        table["method"].str.capitalize().tolist(),
        blocks,
        result._label,
        level,
        ax,
        is_ratio=result._is_ratio,
        totals=(table["method"] == "model").to_numpy(),
        interval="interval",
    )
