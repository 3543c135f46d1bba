"""The curves, and the effects at each horizon."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...causal import CurveDifferences, SurvivalCurves
from ...plot._wording import estimates_in_words
from ..analysis import Analysis, Endpoint
from ..blocks import Blocks, Figure, Heading, Table
from ..words import counts, fixed, in_percent, row_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def heading(analysis: Analysis, endpoint: Endpoint) -> Blocks:
    if len(analysis.study.models) > 1:
        yield Heading(f"The risk of {analysis.terms.events[endpoint.cause]}")


def curves(analysis: Analysis) -> Blocks:
    if (first := analysis.endpoints[0].curves).causes:
        caption = "The risk of each event if everyone had each treatment, piled up."
        yield Figure(caption, partial(first.plot, stacked=True))
    for endpoint in analysis.endpoints:
        yield from heading(analysis, endpoint)
        event, risks = analysis.terms.events[endpoint.cause], endpoint.curves
        # The tables give risks, and a difference in survival would have the other sign.
        if risks.estimand == "survival":
            risks = replace(risks, draws=1 - risks.draws, estimand="risk", kaplan_meier=None)
        yield Figure(
            f"The risk of {event} if everyone had each treatment, with 95% intervals at each time. "
            "Numbers at risk, where shown, count "
            + (
                "people, grouped as in the table of patients, and not their clones."
                if analysis.study.has_clones
                else "those who received it."
            ),
            partial(_draw_in_steps, risks, kaplan_meier=False),
        )
        yield Figure(
            f"Differences in the risk of {event}. Each band holds its whole curve with a 95% "
            "chance.",
            partial(
                _draw_in_steps, risks.differences(analysis.request.reference), simultaneous=True
            ),
        )


def _draw_in_steps(result: SurvivalCurves | CurveDifferences, **options: Any) -> Axes:
    """If round steps lead to the horizon, it gets a tick, and so its numbers at risk."""
    ax, horizon = result.plot(**options), result.times.max()
    for n_steps in 5, 6, 4, 7, 8:
        if (step := horizon / n_steps) in (float(f"{step:.1g}"), 12, 15, 25):
            ax.set_xticks(step * np.arange(n_steps + 1))
            ax.set_xlim(ax.get_xlim())
            break
    return ax


def effects(analysis: Analysis) -> Blocks:
    for endpoint in analysis.endpoints:
        yield from heading(analysis, endpoint)
        yield from _effects_on(analysis, endpoint)


def _effects_on(analysis: Analysis, endpoint: Endpoint) -> Blocks:
    event, risks = analysis.terms.events[endpoint.cause], endpoint.risks.summary()
    time = "Restricted mean survival" if endpoint.cause is None else "Time lost"
    meaning = f"spent free of {event}" if endpoint.cause is None else f"lost to {event}"
    yield Table.of(
        f"The risk of {event} if everyone had each treatment.",
        row_labels(risks, analysis.terms),
        {
            "Received it": counts(risks["patients"]),
            "Events": counts(risks["events"]),
            "Risk, %": in_percent(risks),
            analysis.terms.in_unit(time): estimates_in_words(endpoint.times.summary()),
        },
        f"Events are those seen by the horizon among the patients who received the treatment. "
        f"{time} is the average time {meaning}, up to the horizon."
        + " Under the grace period, an event while waiting counts toward every strategy's risk, so "
        "the risks need not follow these counts." * analysis.study.has_clones,
    )
    differences, ratios = endpoint.differences.summary(), endpoint.ratios.summary()
    yield Table.of(
        f"Differences in the risk of {event}, and in {time.lower()}.",
        row_labels(differences, analysis.terms),
        {
            "Risk difference, points": in_percent(differences),
            "Number needed to treat": list(map(_needed, differences.itertuples())),
            analysis.terms.in_unit(f"{time} difference"): estimates_in_words(
                endpoint.time_differences.summary()
            ),
        },
        "Each is the first treatment minus the second, and points are percentage points. The "
        "number needed to treat is how many patients must have the first in place of the second "
        "for one event fewer (benefit) or one more (harm), rounded up. Where the difference may be "
        "zero, its interval passes through infinity.",
    )
    shown, (first, *later) = endpoint.differences, analysis.request.horizons
    if not later:
        shown = replace(shown, contrasts=shown.contrasts.drop(columns="horizon"), horizon=first)
    yield Figure(f"Differences in the risk of {event}.", shown.plot)
    yield Table.of(
        f"Ratios of the risk of {event}.",
        row_labels(ratios, analysis.terms),
        {
            "Risk ratio": estimates_in_words(ratios, 2),
            "E-value": fixed(ratios["e_value"], 2),
            "E-value of the interval": fixed(ratios["e_value_interval"], 2),
        },
        "Each is the mean of the ratio over draws. With few events, that exceeds the ratio of the "
        "two risks above. To explain the median ratio away, an unmeasured confounder would need a "
        "risk ratio of at least the E-value with both the treatment and the outcome. The last "
        "column is what it would need to bring the interval to 1.",
    )


def _needed(row: Any) -> str:
    """By convention, a number needed to treat is rounded up."""

    def size(value: float) -> str:
        return f"{math.ceil(abs(value)):,}" if abs(value) < 1e7 else "∞"

    if np.isnan(row.estimate):
        return "no estimate"
    estimate = f"{'benefit' if row.nnt > 0 else 'harm'} {size(row.nnt)}"
    if row.lower * row.upper > 0:
        near, far = sorted([row.nnt_lower, row.nnt_upper], key=abs)
        return f"{estimate} ({size(near)} to {size(far)})"
    return f"{estimate} (benefit {size(row.nnt_lower)} to ∞ to harm {size(row.nnt_upper)})"
