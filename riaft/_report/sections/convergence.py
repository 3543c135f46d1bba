"""Whether the chains agree, and whether it matters where they do not."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import plot
from ..analysis import Analysis
from ..blocks import Blocks, Figure, Paragraph, Table
from ..words import fixed

_MOST_TRACES = 4


class Chains(NamedTuple):
    """The ``r_hat`` and ``ess`` of some figures."""

    name: str
    table: pd.DataFrame
    limit: float
    consequence: str = ""
    steady: tuple[float, float] = (0.0, np.inf)
    """An R-hat up to the first is excused by as many effective draws as the second."""

    @property
    def r_hat(self) -> float:
        """The largest, as it is printed."""
        return round(float(self.table["r_hat"].max()), 2)

    @property
    def ess(self) -> float:
        return float(self.table["ess"].min())

    @property
    def differ(self) -> bool:
        r_hat, (most, fewest) = self.table["r_hat"].round(2), self.steady
        is_steady = (r_hat <= most) & (self.table["ess"] >= fewest)
        return bool(((r_hat > self.limit) & ~is_steady).any())


def reported_chains(analysis: Analysis) -> list[Chains]:
    """Those of each kind of figure that the report rests on. The effects come first."""
    good, hopeless = analysis.study.r_hat_limits

    def of(*names: str) -> list[Any]:
        return [getattr(endpoint, name) for endpoint in analysis.endpoints for name in names]

    kinds = [
        ("the effects", of("differences", "ratios", "time_differences"), good, ""),
        (
            "each treatment's own figures",
            of("risks", "times"),
            good,
            "A longer run could shift them.",
        ),
        ("the curves", of("curves"), good, "A longer run could shift them at some times."),
        (
            "the subgroups' effects",
            [effects for own in analysis.variation for effects in own.by],
            good,
            "Take their intervals as rough.",
        ),
        (
            "the clusters' risks",
            of("clusters"),
            good,
            "Take their intervals, and the spread between them, as rough.",
        ),
        (
            "the chances of treatment",
            [analysis.overlap],
            hopeless,
            "A longer run could shift the checks of overlap and balance, and the weighted methods.",
        ),
    ]
    found = []
    for name, results, limit, consequence in kinds:
        tables = [
            own.convergence for own in results if getattr(own, "convergence", None) is not None
        ]
        if tables:
            steady = hopeless, analysis.study.enough_ess
            found.append(Chains(name, pd.concat(tables), limit, consequence, steady))
    return found


def convergence(analysis: Analysis) -> Blocks:
    study, reported = analysis.study, reported_chains(analysis)
    good, hopeless = study.r_hat_limits
    parameters, traces = [], []
    for cause, model in study.models.items():
        of = "" if cause is None else f" for {analysis.terms.events[cause]}"
        of += " in the first completed table" * (study.n_fits > 1)
        table = model.diagnostics()
        parameters.append(Chains(f"the model's parameters{of}", table, good))
        # A cluster's own parameter would name the cluster, however small.
        shared = table[~table.index.str.match(r"cluster_\w+\[")]
        worst = shared["r_hat"].fillna(0).nlargest(_MOST_TRACES).index
        caption = (
            f"The chains of the model's shared parameters{of}. Where they agree, they overlap."
        )
        traces.append(Figure(caption, partial(plot.traces, model, list(worst))))

    yield Paragraph(" ".join(_on_effects(analysis, reported[0])))
    steady = "The effective draws are enough all the same, so these are steady."
    if others := [
        f"On {own.name}, R-hat reaches {own.r_hat:.2f}. {own.consequence if own.differ else steady}"
        for own in reported[1:]
        if own.r_hat > own.limit
    ]:
        yield Paragraph(" ".join(others))
    if loose := [own for own in parameters if own.differ]:
        yield Paragraph(_on_parameters(max(own.r_hat for own in loose), reported[0]))
    every = reported + parameters
    yield Table.of(
        "How well the chains agree.",
        {"Figures": [own.name[0].upper() + own.name[1:] for own in every]},
        {
            "Largest R-hat": fixed([own.r_hat for own in every], 2),
            "Above its limit": [
                f"{(own.table['r_hat'].round(2) > own.limit).sum():,} of "
                f"{own.table['r_hat'].count():,}"
                for own in every
            ],
            "Smallest effective sample size": fixed([own.ess for own in every], 0),
        },
        f"R-hat compares the chains: 1 is perfect, and the usual limit is {good}."
        + f" For the chances of treatment it is {hopeless}, since only their averages are used."
        * (analysis.overlap.convergence is not None)
        + " The effective sample size is the number of independent draws that the chains are "
        "worth. A few hundred are enough for an interval.",
    )
    yield from traces


def _on_effects(analysis: Analysis, effects: Chains) -> Iterator[str]:
    yield "The model is fitted by running random chains, which should agree on what is reported."
    if np.isnan(effects.r_hat):
        yield "These are too short to tell whether they do."
        return
    figures = (
        f"R-hat is at most {effects.r_hat:.2f}, with at least {effects.ess:,.0f} effective draws"
    )
    if effects.r_hat <= effects.limit:
        yield f"On the effects they do: {figures}."
    elif not effects.differ:
        yield f"On the effects they do well enough: {figures}, so the estimates are steady."
    elif effects.r_hat <= analysis.study.r_hat_limits[1]:
        yield f"On the effects they nearly do: {figures}. A longer run would firm up the intervals."
    else:
        yield f"On the effects they do not: {figures}. Run them longer before relying on these."
    table = pd.concat(endpoint.differences.summary() for endpoint in analysis.endpoints)
    if (error := 100 * (table["sd"] / np.sqrt(table["ess"])).max()) > 0:
        size = np.format_float_positional(float(f"{error:.2g}"), trim="-")
        yield f"The Monte Carlo error of a risk difference is at most {size} percentage points."


def _on_parameters(r_hat: float, effects: Chains) -> str:
    matters = "They agree on the effects, so this does not matter for those."
    if effects.differ or np.isnan(effects.r_hat):
        matters = "Judge the run by the effects, which here fall short too."
    return (
        f"On the model's own parameters, R-hat reaches {r_hat:.2f}. No result is read from one of "
        "these alone. A parameter such as σ (sigma) trades off against the trees and the shape of "
        f"the curve, so chains can differ on it and still give the same risks. {matters}"
    )
