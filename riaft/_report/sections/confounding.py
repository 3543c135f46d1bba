"""How much unmeasured confounding would change the answer."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...causal import ConfoundingBenchmarks, TippingPoint
from ...plot._terms import series
from ...plot._tipping import matching_benchmarks
from ..analysis import Analysis
from ..blocks import Blocks, Figure, Paragraph
from ..words import name_arm


def confounding(analysis: Analysis) -> Blocks:
    n_given = len(analysis.tipping_points)
    which = f"{n_given} clearest risk differences" if n_given > 1 else "clearest risk difference"
    yield Paragraph(
        "Suppose that the arms differ in ways that were not measured. Let c(a, b) be how much "
        "longer, in log time, those who received a would have gone without the event than those "
        "who received b, had both been given a. The tipping point is the smallest such value at "
        "which an effect is no longer clear."
        + " Here c acts on the time that remains after the landmark."
        * bool(analysis.study.clock_start)
        + " Under a grace period it is rough: c stretches the whole time, though a hidden "
        "confounder has less hold on the wait."
        * analysis.study.has_clones
        + f" We give the tipping point of the {which} at {analysis.last_horizon}." * bool(n_given)
    )
    if not analysis.tipping_points:
        yield Paragraph("No risk difference has an estimate that could be overturned.")
    for result, benchmarks in analysis.tipping_points:
        benchmarks = None if benchmarks is None else _labelled(analysis, benchmarks)
        own = None if benchmarks is None else matching_benchmarks(benchmarks, result)
        yield Paragraph(_verdict(analysis, result, own))
        yield Figure(
            "The risk difference in percentage points, corrected for each amount of unmeasured "
            "confounding. In the shaded region its interval includes zero.",
            partial(result.plot, benchmarks=benchmarks),
        )


def _labelled(analysis: Analysis, benchmarks: ConfoundingBenchmarks) -> ConfoundingBenchmarks:
    table, sets = benchmarks.summary(), analysis.request.benchmarks or []
    names = [", ".join(map(analysis.terms.column, columns)) for columns in sets]
    return replace(
        benchmarks, _table=table.assign(column=np.repeat(names, len(table) // len(sets)))
    )


def _verdict(analysis: Analysis, result: TippingPoint, benchmarks: pd.DataFrame | None) -> str:
    (row,) = result.summary().itertuples()
    arms = [name_arm(row.treatment), name_arm(row.reference)]
    size, subject = row.tipping_point, " compared with ".join(arms)
    subject += "" if result.cause is None else f", for {analysis.terms.events[result.cause]}"
    if size == 0:
        return f"{subject}: the interval includes no effect even without unmeasured confounding."
    if np.isnan(size):
        reach = result.grid["c_treatment"].max()
        return f"{subject}: no confounding of up to {reach:.2g} in log time overturns the effect."
    longer, shorter = arms if row.c_treatment > 0 else arms[::-1]
    since = ", counting from the landmark," * bool(analysis.study.clock_start)
    verdict = (
        f"{subject}: the tipping point is {size:.2g}. The interval would reach no effect if, for "
        f"unmeasured reasons and on the same treatment, those who received {longer} would have "
        f"gone {np.exp(size):.2f} times as long without the event{since} as those who received "
        f"{shorter}, whichever of the two treatments that was"
    )
    n_arms = len(analysis.study.arms)
    verdict += ", and those who received another lay midway between them." if n_arms > 2 else "."
    if benchmarks is None:
        return verdict
    strong = benchmarks.loc[~(benchmarks["strength"] < size), "column"]
    if len(strong):
        return f"{verdict} Confounding as strong as that by {series(strong)} would be enough."
    return f"{verdict} That is more than the confounding by {series(benchmarks['column'])}."
