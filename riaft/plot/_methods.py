"""The same effects by several methods, as a forest plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._forest_plot import draw_forest
from ._terms import name_quantity, scale_of, scaled
from ._wording import name_comparisons

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..causal import MethodComparison


def draw_methods(result: MethodComparison, level: float, ax: Axes | None) -> Axes:
    table = scaled(result.summary(level), result)
    return draw_forest(
        table,
        table["method"].str.capitalize().tolist(),
        name_comparisons(table),
        name_quantity(result),
        level,
        ax,
        is_ratio=result._is_ratio,
        totals=(table["method"] == "model").to_numpy(),
        interval="interval",
        decimals=None if scale_of(result) == 1 else 1,
    )
