"""The effect in groups that the user named, and whether effects vary at all."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...causal import Effects
from ...plot._forest_plot import MOST_NAMED, draw_forest
from ...plot._heterogeneity import MOST_PANELS
from ...plot._long_labels import short_names
from ...plot._terms import name_quantity, scaled
from ...plot._wording import estimates_in_words, name_p_value
from ..analysis import FEWEST_SHOWN, Analysis, Endpoint, Variation, at_last_horizon
from ..blocks import Blocks, Figure, Paragraph, Table
from ..words import counts, finding, in_percent, name_arm, plural, row_labels, with_unit
from .effects import heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL_OF_TESTS = 0.05


def subgroups(analysis: Analysis) -> Blocks:
    if not analysis.variation:
        return
    yield Paragraph(
        "To tell whether an effect differs between groups, read the interval of their difference. "
        "An effect that is clear in one group and not in another is no evidence of that. The model "
        "draws the groups' effects toward each other. And where a treatment works alike in "
        "everyone, the group at higher risk still tends to have the larger risk difference."
    )
    sizes = pd.concat(own.summary()["n"] for own in analysis.variation[0].by)
    n_pairs = len(at_last_horizon(analysis.endpoints[0].differences))
    if n_hidden := int((sizes < FEWEST_SHOWN).sum()) // n_pairs:
        yield Paragraph(
            f"To protect their patients, groups of under {FEWEST_SHOWN} are not shown. That leaves "
            f"out {plural(n_hidden, 'group')}."
        )
    for endpoint, variation in zip(analysis.endpoints, analysis.variation, strict=True):
        yield from heading(analysis, endpoint)
        for pair in range(n_pairs):
            parts = _parts(analysis, variation.by, pair, n_pairs)
            rows = pd.concat([_overall(endpoint, pair), *parts], ignore_index=True)
            yield from _comparison(analysis, endpoint, rows)
        yield from _heterogeneity(analysis, variation)


def _overall(endpoint: Endpoint, pair: int) -> pd.DataFrame:
    effects = endpoint.differences
    last = np.flatnonzero(effects.contrasts["horizon"] == effects.contrasts["horizon"].max())
    return _rows(effects).iloc[[last[pair]]].assign(by="Overall", group="All patients", role="")


def _rows(effects: Effects) -> pd.DataFrame:
    figures = effects.summary()[["treatment", "reference", "n", "estimate", "lower", "upper"]]
    assert effects.counts is not None
    seen = effects.counts[["events", "patients", "reference_events", "reference_patients"]]
    words = ["{:,}/{:,} vs {:,}/{:,}".format(*row) for row in seen.to_numpy(int)]
    return figures.assign(seen=words)


def _parts(
    analysis: Analysis, by: list[Effects], pair: int, n_pairs: int
) -> Iterator[pd.DataFrame]:
    """For each way to group, the rows of one contrast, each with its gap from the first."""
    for (name, _), effects in zip(analysis.request.by, by, strict=True):
        rows = _rows(effects).assign(
            by=analysis.terms.column(name), group=effects.contrasts.iloc[:, 0]
        )
        rows = rows.iloc[pair::n_pairs]
        is_shown = rows["n"] >= FEWEST_SHOWN
        if not is_shown.any():
            continue
        # Each group is compared with all that come before it, so the first's gaps are a run.
        first, gaps = int(is_shown.argmax()), effects.differences().iloc[pair::n_pairs]
        start = sum(len(rows) - 1 - earlier for earlier in range(first))
        gaps = gaps.iloc[start : start + len(rows) - 1 - first][is_shown.to_numpy()[first + 1 :]]
        rows = rows[is_shown]
        ends = {f"gap_{end}": [np.nan, *gaps[end]] for end in ("estimate", "lower", "upper")}
        roles = ["reference", *[None] * len(gaps)]
        yield rows.assign(group=list(map(_name_group, rows["group"])), role=roles, **ends)


def _name_group(label: object) -> str:
    """Whole numbers turn into floats in a column that has gaps."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _comparison(analysis: Analysis, endpoint: Endpoint, rows: pd.DataFrame) -> Blocks:
    gaps = rows.reindex(columns=["gap_estimate", "gap_lower", "gap_upper"])
    gaps = in_percent(gaps.set_axis(["estimate", "lower", "upper"], axis=1))
    rows = rows.assign(gap=np.where(rows["role"].isna(), gaps, rows["role"]))
    arms = " minus ".join(map(name_arm, rows[["treatment", "reference"]].iloc[0]))
    subject = (
        f"The difference in the risk of {analysis.terms.events[endpoint.cause]} by "
        f"{analysis.last_horizon} in each subgroup: {arms}"
    )
    draw = partial(_draw, rows, endpoint.differences, analysis.request.horizons[-1])
    if len(rows) <= MOST_NAMED:
        yield Figure(f"{subject}. The last column sets each against its first group.", draw)
    yield Table.of(
        f"{subject}.",
        {"Subgroup": rows["by"], "Level": rows["group"]},
        {
            "Patients": counts(rows["n"]),
            "Events/patients": rows["seen"],
            "Risk difference, points": in_percent(rows),
            "Against the first group, points": rows["gap"],
        },
        "Events are those seen by the horizon, among those who received each of the two "
        "treatments. No interval is corrected for the number of subgroups.",
    )


def _draw(rows: pd.DataFrame, effects: Effects, horizon: float) -> Axes:
    sizes = zip(short_names(rows["group"]), rows["n"], strict=True)
    return draw_forest(
        scaled(rows, effects),
        [f"{group} (n = {size:,})" for group, size in sizes],
        short_names(rows["by"]),
        name_quantity(replace(effects, horizon=horizon)),
        0.95,
        None,
        counts=("Against the first", rows["gap"].tolist()),
        totals=np.arange(len(rows)) == 0,
        decimals=1,
    )


def _heterogeneity(analysis: Analysis, variation: Variation) -> Blocks:
    if (check := variation.check) is None:
        reason = with_unit(finding(variation.why_unchecked), analysis.terms)
        yield Paragraph(f"Whether the effects vary could not be checked. {reason}")
        return
    table = check.summary()
    yield Paragraph(
        "As a check that does not rest on these groups, each patient's effect was predicted from "
        f"other patients, and set against what happened. {_verdict(table)}"
    )
    slopes = estimates_in_words(table.rename(columns={"slope": "estimate"}), 2)
    yield Table.of(
        f"Do the effects at {analysis.last_horizon} vary as predicted?",
        row_labels(table, analysis.terms),
        {
            "Patients held out": counts(table["n"]),
            "Calibration slope": slopes,
            "One-sided test": ["–" if np.isnan(p) else name_p_value(p) for p in table["p_value"]],
        },
        "The slope is 1 if effects differ as much as predicted, and 0 if the predicted differences "
        "are noise. Its interval is a 95% confidence interval.",
    )
    if len(table) <= MOST_PANELS and table["slope"].notna().any():
        yield Figure("The effect in each fifth of the predicted one.", check.plot)


def _verdict(table: pd.DataFrame) -> str:
    if not (n_tests := table["p_value"].count()):
        return "There were too few patients to tell, or all had the same prediction."
    n_clear = (table["p_value"] < _LEVEL_OF_TESTS / n_tests).sum()
    if not n_clear:
        return (
            "The predictions did not clearly rank patients better than chance. So rely on the "
            "overall effect, though differences may have been missed."
        )
    where = f" in {n_clear} of {len(table)} comparisons" * (len(table) > 1)
    return f"The predictions ranked patients better than chance{where}, so the effect does vary."
