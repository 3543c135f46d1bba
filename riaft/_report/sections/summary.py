"""The results in plain words, and what to be careful of."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ... import exceptions
from ...causal import Effects
from ...plot._terms import Terms, series
from ..analysis import Analysis, Endpoint, at_last_horizon
from ..blocks import Blocks, Bullets, Paragraph
from ..words import finding, name_arm, percent, plural, with_unit
from .checks import cross_check, fit_until_horizon
from .convergence import reported_chains
from .patients import events_at_zero

MOST_NAMED = 12
# Of each of these kinds, the first warning stands for the rest. It points to a section.
_SECTION_OF = {
    exceptions.OverlapWarning: "Overlap",
    exceptions.ExtrapolationWarning: "Warnings",
    exceptions.RiaftWarning: "Warnings",
}


def summary(analysis: Analysis) -> Blocks:
    yield Paragraph(introduction(analysis))
    if analysis.study.design:
        yield Paragraph(with_unit(analysis.study.design, analysis.terms))
    for endpoint in analysis.endpoints:
        yield Paragraph(arm_risks(analysis, endpoint))
        yield Bullets(findings(analysis.terms, endpoint.differences))
    if found := list(dict.fromkeys(cautions(analysis))):
        yield Bullets(found, "Read with care")
    yield Paragraph(
        "These are effects of treatment only if everything that sways both the choice of treatment "
        "and the outcome was measured and given to the model. The data cannot show that. The "
        "section on unmeasured confounding says how much it would take to change the answer."
    )


def introduction(analysis: Analysis) -> str:
    study, terms, everyone = analysis.study, analysis.terms, analysis.study.everyone
    where = "" if study.clusters is None else f" in {plural(len(study.clusters), 'cluster')}"
    arms = series(study.arms, MOST_NAMED)
    if study.treatment in terms.columns:
        arms = f"{terms.column(study.treatment)}: {arms}"
    events = "the event" + f" ({analysis.request.event})" * bool(analysis.request.event)
    if len(everyone.events) > 1:
        each = series(f"{terms.events[cause]} in {n:,}" for cause, n in everyone.events.items())
        events = f"one of the competing events ({each})"
    return (
        f"This study compares {len(study.arms)} treatments ({arms}) in {everyone.patients:,} "
        f"patients{where}. Of these, {everyone.n_events:,} had {events} during follow-up. The "
        "figures below estimate what would have happened if all of them had been given each "
        "treatment. Ranges in brackets are 95% credible intervals: under the model, each holds the "
        "true value with a 95% chance."
    )


def arm_risks(analysis: Analysis, endpoint: Endpoint) -> str:
    table = at_last_horizon(endpoint.risks)
    risks = (
        f"{percent(row.estimate)}% with {name_arm(row.treatment)}" for row in table.itertuples()
    )
    return (
        f"By {analysis.last_horizon}, the risk of {analysis.terms.events[endpoint.cause]} "
        f"would be {series(risks, MOST_NAMED)}."
    )


def findings(terms: Terms, differences: Effects) -> list[str]:
    """A sentence for each contrast at the last horizon, and one for any earlier reversal."""
    every, sentences = differences.summary(), []
    last = at_last_horizon(differences)
    for row in last.head(MOST_NAMED).itertuples():
        sentence = f"{name_arm(row.treatment)}, compared with {name_arm(row.reference)}: "
        if _side(row):
            sentence += f"the risk is {_gap(row)}."
        else:
            sentence += (
                f"no clear difference. The risk could be from {percent(row.lower)} percentage "
                f"points lower to {percent(row.upper)} higher."
            )
        own = every[(every["treatment"] == row.treatment) & (every["reference"] == row.reference)]
        unlike = [early for early in own.itertuples() if _side(early) not in (0, _side(row))]
        for early in unlike[:1]:
            sentence += f" But at {terms.when(early.horizon)} it is {_gap(early)}."
        sentences.append(sentence)
    if len(last) > MOST_NAMED:
        sentences.append(f"The other {len(last) - MOST_NAMED} comparisons are under Effects.")
    return sentences


def _side(row: Any) -> int:
    """The sign that an interval is sure of, or 0."""
    return int(row.lower > 0) - int(row.upper < 0)


def _gap(row: Any) -> str:
    near, far = sorted([row.lower, row.upper], key=abs)
    direction = "higher" if _side(row) > 0 else "lower"
    return (
        f"{percent(row.estimate)} percentage points {direction} ({percent(near)} to {percent(far)})"
    )


def cautions(analysis: Analysis) -> Iterator[str]:
    def said(kind: type[Warning]) -> list[str]:
        own = (message for name, message in analysis.warnings if name == kind.__name__)
        return [with_unit(finding(message), analysis.terms) for message in own]

    if fit_until_horizon(analysis).misfit:
        yield "The model clearly misses what was observed. See Model fit."
    for kind, section in _SECTION_OF.items():
        yield from (f"{text} See {section}." for text in said(kind)[:1])
    effects, *_ = chains = reported_chains(analysis)
    unsettled, loose = said(exceptions.ConvergenceWarning), [own for own in chains if own.differ]
    if unsettled and loose:
        yield (
            f"The chains differ on {series(own.name for own in loose)} (R-hat up to "
            f"{max(own.r_hat for own in loose):.2f})"
            f"{'' if effects.differ else ', though they agree on the effects'}. See Convergence."
        )
    elif unsettled:
        yield f"{unsettled[0]} See Convergence."
    for text in said(exceptions.DataWarning):
        if text.startswith("y has times of zero"):
            text = events_at_zero(analysis) or text
        yield f"{text} See Warnings."
    method = cross_check(analysis)
    if any(_methods_disagree(endpoint, method) for endpoint in analysis.endpoints):
        yield (
            f"At least one of the model's estimates lies outside the interval of the {method} "
            "cross-check. See Other methods."
        )


def _methods_disagree(endpoint: Endpoint, method: str) -> bool:
    if endpoint.methods is None:
        return False
    table = endpoint.methods.summary()
    model = table.loc[table["method"] == "model", "estimate"].to_numpy()
    robust = table[table["method"] == method]
    return bool(((model < robust["lower"]) | (model > robust["upper"])).any())
