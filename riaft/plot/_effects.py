"""Forest plots of the arms' figures and of treatment effects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._posterior.summaries import summarise
from ..causal.results._heterogeneity import count_clear
from ._canvas import set_title
from ._forest_plot import MOST_NAMED, draw_forest, draw_ranked
from ._long_labels import short_name, short_names, wrapped
from ._terms import name_quantity, name_time, scale_of, scaled
from ._wording import name_comparisons, name_contrasts, name_pairs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..causal import Effects, Outcomes, Subgroups

_RULE_WIDTH, _RULE_LINES, _HEADING_WIDTH = 48, 6, 28


def draw_outcomes(result: Outcomes, level: float, ax: Axes | None) -> Axes:
    table = result.summary(level)
    arms = short_names(table["treatment"])
    horizons, groups, by = _horizons_and_groups(result.arms.iloc[:, :-1], result.horizon)
    counts = ("Events/patients", _events(table)) if "events" in table else _sizes(table)
    if len(set(groups)) > MOST_NAMED:
        return _draw(result, table, groups, [arms, horizons], level, ax, by=by, has_null=False)
    blocks = [horizons, _named(by, groups)]
    return _draw(result, table, arms, blocks, level, ax, counts=counts, has_null=False)


def draw_effects(result: Effects, level: float, differences: bool, ax: Axes | None) -> Axes:
    if differences:
        return _draw_group_differences(result, level, ax)
    table, counts = result.summary(level), result.counts
    contrasts = name_contrasts(table)
    horizons, groups, by = _horizons_and_groups(result.contrasts.iloc[:, :-2], result.horizon)
    options: dict[str, Any] = {"is_ratio": result._is_ratio}
    if len(set(groups)) > MOST_NAMED:
        return _draw(result, table, groups, [contrasts, horizons], level, ax, by=by, **options)
    if result.unadjusted is not None:
        options["uncorrected"] = result.unadjusted.summary(level)
    elif counts is None:
        options["counts"] = _sizes(table)
    else:
        sides = zip(_events(counts), _events(counts, "reference_"), strict=True)
        options["counts"] = "Events/patients", [f"{one} vs {other}" for one, other in sides]
    # The eye compares the groups, or else the horizons, within one contrast.
    labels, *blocks = [names for names in (_named(by, groups), horizons, contrasts) if names]
    return _draw(result, table, labels, blocks[::-1], level, ax, **options)


def _draw_group_differences(result: Effects, level: float, ax: Axes | None) -> Axes:
    table = result.differences(level)
    labels = name_pairs(table["group"], table["reference_group"])
    if len(set(labels)) > MOST_NAMED:
        raise ValueError(
            f"The groups make {len(set(labels)):,} pairs, but a figure names up to {MOST_NAMED}. "
            "Use fewer groups, or read the table from differences()."
        )
    is_several = isinstance(result.horizon, tuple)
    horizons = list(map(name_time, table["horizon"])) if is_several else []
    blocks, is_ratio = [name_contrasts(table), horizons], result._is_ratio
    ax = _draw(result, table, labels, blocks, level, ax, is_ratio=is_ratio)
    operation = "over" if is_ratio else "minus"
    set_title(ax, f"By {short_name(result._by)}: one group {operation} another")
    return ax


def _horizons_and_groups(leading: pd.DataFrame, horizon: Any) -> tuple[list[str], list[str], str]:
    """Each row's horizon and group in words, and the groups' column name. Any may be empty."""
    is_several = isinstance(horizon, tuple)
    horizons = list(map(name_time, leading.iloc[:, 0])) if is_several else []
    if leading.shape[1] == is_several:
        return horizons, [], ""
    return horizons, short_names(leading.iloc[:, -1]), short_name(leading.columns[-1])


def _named(by: str, groups: list[str]) -> list[str]:
    return [f"{by} = {group}" for group in groups]


def _events(table: pd.DataFrame, side: str = "") -> list[str]:
    counts = table[[f"{side}events", f"{side}patients"]].to_numpy(int)
    return [f"{events:,}/{patients:,}" for events, patients in counts]


def _sizes(table: pd.DataFrame) -> tuple[str, list[str]]:
    return "Patients", [f"{size:,}" for size in table["n"]]


def _draw(
    result: Outcomes | Effects,
    table: pd.DataFrame,
    labels: list[str],
    blocks: list[list[str]],
    level: float,
    ax: Axes | None,
    by: str | None = None,
    **options: Any,
) -> Axes:
    """Gather the rows under headings made of `blocks`. With `by`, they are too many to name."""
    headings = [", ".join(parts) for parts in zip(*filter(None, blocks), strict=True)]
    order = np.arange(len(table))
    if headings:
        order = np.lexsort([pd.factorize(pd.Series(part))[0] for part in blocks[::-1] if part])
        headings = [headings[row] for row in order]
    if "counts" in options:
        options["counts"] = options["counts"][0], [options["counts"][1][row] for row in order]
    if "uncorrected" in options:
        options["uncorrected"] = scaled(options["uncorrected"].iloc[order], result)
    rows = scaled(table.iloc[order], result), [labels[row] for row in order], headings
    if by is not None:
        return draw_ranked(*rows, name_quantity(result), level, ax, subject=by, **options)
    if scale_of(result) != 1:
        # On a report's page, a wider figure would have smaller letters.
        rows, options["decimals"] = (*rows[:2], [wrapped(h, _HEADING_WIDTH) for h in headings]), 1
    return draw_forest(*rows, name_quantity(result), level, ax, **options)


def draw_subgroups(result: Subgroups, level: float, ax: Axes | None) -> Axes:
    """Each contrast's subgroups, and under them its effect over all rows."""
    table, overall = result.summary(level), summarise(result.overall, level)
    parts = []
    for _, own in table.groupby(np.array(name_comparisons(table)), sort=False):
        parts.append(own.assign(is_overall=len(own) == 1))
        if len(own) > 1:
            figures = overall.loc[own.index[0]].to_dict()
            parts.append(
                own[:1].assign(rule="Overall", n=own["n"].sum(), is_overall=True, **figures)
            )
    table = pd.concat(parts)
    rules = short_names(table["rule"], _RULE_WIDTH * _RULE_LINES)
    sizes = zip(rules, table["n"], strict=True)
    labels = [f"{wrapped(rule, _RULE_WIDTH)} (n = {size:,})" for rule, size in sizes]
    ax = draw_forest(
        table,
        labels,
        name_comparisons(table),
        result._label,
        level,
        ax,
        is_ratio=result._is_ratio,
        totals=table["is_overall"].to_numpy(),
    )
    p_values = result._p_value_of_trees
    is_chance = bool(p_values.count()) and not count_clear(p_values)[0]
    set_title(ax, "Exploratory subgroups" + ": none stands out" * is_chance)
    return ax
