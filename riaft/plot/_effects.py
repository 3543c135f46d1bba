"""Forest plots of treatment effects."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._forest import MOST_NAMED, draw_forest, draw_ranked
from ._wording import name_contrasts, name_estimand

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..causal import Effects


def draw_effects(result: Effects, level: float, ax: Axes | None) -> Axes:
    table, is_ratio = result.summary(level), result.estimand == "time_ratio"
    quantity = name_estimand(result.estimand, result.horizon)
    if len(result.contrasts.columns) == 2:
        before = None if result.unadjusted is None else result.unadjusted.summary(level)
        labels = name_contrasts(table)
        return draw_forest(
            table, labels, [], quantity, level, ax, is_ratio=is_ratio, unadjusted=before
        )

    # The table runs group by group, but the eye compares groups within one contrast.
    first = table.drop_duplicates(["treatment", "reference"])
    table = table.iloc[np.arange(len(table)).reshape(-1, len(first)).T.ravel()]
    headings, by = name_contrasts(first), str(table.columns[0])
    groups = [str(group) for group in table.iloc[:, 0]]
    if len(table) > MOST_NAMED * len(headings):
        return draw_ranked(
            table, groups, headings, quantity, level, ax, subject=by, is_ratio=is_ratio
        )
    labels = [f"{by} = {group}" for group in groups]
    return draw_forest(table, labels, headings, quantity, level, ax, is_ratio=is_ratio)
