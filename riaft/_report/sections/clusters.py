"""How the clusters differ, beyond their patients and their choice of treatment."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import pandas as pd

from ...causal import ClusterComparison
from ...plot._funnel import draw_funnel
from ...plot._terms import series
from ..analysis import FEWEST_SHOWN, Analysis, Endpoint
from ..blocks import Blocks, Figure, Paragraph
from ..words import percent, plural


def clusters(analysis: Analysis) -> Blocks:
    if (counts := analysis.study.clusters) is None:
        return
    sizes, name = counts.sum(axis=1), analysis.terms.column(counts.index.name)
    if len(sizes) == 1:
        yield Paragraph(f"All the patients come from one cluster ({name}).")
        return
    size = " to ".join(f"{size:,}" for size in dict.fromkeys([sizes.min(), sizes.max()]))
    n_full = int((counts > 0).all(axis=1).sum())
    full = {0: "none", len(sizes): "each"}.get(n_full, f"{n_full:,}")
    yield Paragraph(
        f"The patients come from {len(sizes):,} clusters ({name}) of size {size}. Every treatment "
        f"was given in {full} of them. Each cluster's risk is set against that expected of the "
        "same patients, with the same treatments, at an average cluster. It is not a ranking of "
        "care: unmeasured differences between patients are in it too, and a small cluster's is "
        "drawn toward zero."
    )
    if small := int((sizes < FEWEST_SHOWN).sum()):
        yield Paragraph(
            f"To protect their patients, clusters of under {FEWEST_SHOWN} are not shown. That "
            f"leaves out {plural(small, 'cluster')}."
        )
    for endpoint in analysis.endpoints:
        if (result := endpoint.clusters) is None:
            continue
        yield Paragraph(_spread(analysis, endpoint, result))
        if len(table := result.summary().query(f"n >= {FEWEST_SHOWN}")):
            if counts.index.name in analysis.terms.columns:
                named = result.clusters.set_axis([name, *result.clusters.columns[1:]], axis=1)
                result = replace(result, clusters=named)
            yield Figure(
                f"Each cluster's risk of {analysis.terms.events[endpoint.cause]}, less the "
                f"expected. {standing_out(table)}",
                partial(draw_funnel, result, 0.95, None, FEWEST_SHOWN),
            )


def standing_out(table: pd.DataFrame) -> str:
    sides = {"above": int((table["lower"] > 0).sum()), "below": int((table["upper"] < 0).sum())}
    found = [
        f"clearly {side} the expected in {plural(n, 'cluster')}" for side, n in sides.items() if n
    ]
    return f"The risk is {', and '.join(found)}." if found else "No cluster clearly stands out."


def _spread(analysis: Analysis, endpoint: Endpoint, result: ClusterComparison) -> str:
    estimate, lower, upper = map(percent, result.spread()[["estimate", "lower", "upper"]])
    words = (
        f"Beyond case mix, the clusters' risks of {analysis.terms.events[endpoint.cause]} by "
        f"{analysis.last_horizon} differ with a standard deviation of {estimate} percentage points "
        f"({lower} to {upper})."
    )
    if (columns := result.cluster_covariates) and result.taken_up >= 0.0005:
        words += (
            f" About {percent(result.taken_up)} points more are taken up by "
            f"{series(map(analysis.terms.column, columns))}: what is constant within clusters "
            "counts as case mix."
        )
    return words
