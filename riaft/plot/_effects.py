"""Forest plots of treatment effects."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._posterior.summaries import summarise
from ._canvas import set_title
from ._forest import MOST_NAMED, draw_forest, draw_ranked
from ._wording import name_contrasts, name_estimand

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..causal import Effects, Subgroups

_RULE_WIDTH = 48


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
    n_pairs = len(table.drop_duplicates(["treatment", "reference"]))
    table = table.iloc[np.arange(len(table)).reshape(-1, n_pairs).T.ravel()]
    blocks, by = name_contrasts(table), str(table.columns[0])
    groups = [str(group) for group in table.iloc[:, 0]]
    if len(table) > MOST_NAMED * n_pairs:
        return draw_ranked(
            table, groups, blocks, quantity, level, ax, subject=by, is_ratio=is_ratio
        )
    labels = [f"{by} = {group}" for group in groups]
    return draw_forest(table, labels, blocks, quantity, level, ax, is_ratio=is_ratio)


def draw_subgroups(result: Subgroups, level: float, ax: Axes | None) -> Axes:
    """Each contrast's subgroups, and under them its effect over all rows."""
    table, overall = result.summary(level), summarise(result.overall, level)
    parts = []
    for _, own in table.groupby(["treatment", "reference"], sort=False, observed=True):
        parts.append(own.assign(is_overall=len(own) == 1))
        if len(own) > 1:
            figures = overall.loc[own.index[0]].to_dict()
            parts.append(
                own[:1].assign(rule="Overall", n=own["n"].sum(), is_overall=True, **figures)
            )
    table = pd.concat(parts)
    labels = [_wrap(row.rule, f"(n = {row.n:,})") for row in table.itertuples()]
    ax = draw_forest(
        table,
        labels,
        name_contrasts(table),
        name_estimand(result.estimand, result.horizon),
        level,
        ax,
        is_ratio=result.estimand == "time_ratio",
        totals=table["is_overall"].to_numpy(),
    )
    set_title(ax, "Exploratory subgroups")
    return ax


def _wrap(rule: str, size: str) -> str:
    lines = textwrap.wrap(rule, _RULE_WIDTH, break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines) + f" {size}"
