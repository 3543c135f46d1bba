"""Who was studied, what is not known of them, and how long they were followed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ...causal import Balance
from ...plot._flow import MOST_ARMS, draw_flow
from ...plot._long_labels import short_names
from ..analysis import Analysis, Ends
from ..blocks import Blocks, Figure, Paragraph, Table
from ..words import counts, fixed, name_arm, plural, quartiles_in_words, share_of, time_in_figures


def patients(analysis: Analysis) -> Blocks:
    study, balance = analysis.study, analysis.balance
    yield from _flow(analysis)
    if has_covariates := len(balance.by_arm) > 0:
        names = balance.by_arm["covariate"].map(analysis.terms.column)
        balance = replace(balance, by_arm=balance.by_arm.assign(covariate=names))
        yield _table_one(analysis, balance)
    if study.n_incomplete:
        yield _missing(analysis, balance)
    elif has_covariates:
        yield Paragraph("No covariate had a missing value.")
    yield _follow_up(analysis)
    if has_covariates:
        yield Figure(
            "How far the arms differ in each covariate. The model adjusts for the covariates "
            "directly, and does not use these weights. A gap that weighting cannot close points to "
            "poor overlap.",
            balance.plot,
        )


def events_at_zero(analysis: Analysis) -> str:
    n_events, n_censored, bound = analysis.study.at_zero
    sentences = [
        f"{plural(n_events, 'patient')} had the event at time zero, which was taken to mean "
        f"between zero and {analysis.terms.when(bound)}." * bool(n_events),
        f"{plural(n_censored, 'patient')} had no follow-up, and so told the model nothing."
        * bool(n_censored),
    ]
    return " ".join(filter(None, sentences))


def _flow(analysis: Analysis) -> Blocks:
    study = analysis.study
    if flow := study.flow:
        yield Table.of("The flow of patients.", {"Who": flow}, {"Number": counts(flow.values())})
    if len(study.arms) > MOST_ARMS:
        return
    gone = [
        f"{n:,} {who.removeprefix('Left out: ')}"
        for who, n in flow.items()
        if n and who.startswith("Left out: ")
    ]
    n_compared = study.everyone.patients
    left_out = "\n".join(["Left out:", *gone]) if gone else ""
    arms = [
        (
            f"{name}\n{plural(ends.patients, 'patient')}",
            "\n".join(
                [f"By {analysis.last_horizon}"]
                + [f"{why}: {count(ends):,}" for why, count in _by_horizon(analysis)]
            ),
        )
        for name, ends in zip(short_names(map(name_arm, study.arms)), study.follow_up, strict=False)
    ]
    caption = f"The flow of patients, by the treatment {_how_grouped(analysis)}."
    if study.has_clones:
        caption += " Every patient counts toward every strategy, until departing from it."
    boxes = plural(study.n_given, "patient"), left_out, f"{n_compared:,} compared", arms
    yield Figure(caption, partial(draw_flow, *boxes))


def _how_grouped(analysis: Analysis) -> str:
    return "started" if analysis.study.flow else "received"


def _table_one(analysis: Analysis, balance: Balance) -> Table:
    table, study = balance.summary(), analysis.study
    labels = {"Covariate": table["covariate"]}
    labels |= {"Level": table["level"]} if (table["level"] != "").any() else {}
    arms = table.iloc[:, 2:-3].items()
    figures = [(name, own.str.replace("^-", "−", regex=True)) for name, own in arms]
    figures += [(f"SMD {when}", fixed(table[f"smd_{when}"], 2)) for when in ("before", "after")]
    note = (
        "Mean (standard deviation) or count (%). SMD is the largest standardised difference "
        "between two arms, before and after weighting each patient by the inverse of the "
        "chance of their treatment. Below 0.1 is usually taken as balanced."
    )
    if study.imputed:
        note += f" Missing values are imputed: figures are means over {study.n_fits} tables."
    caption = f"The patients, by the treatment {_how_grouped(analysis)}."
    return Table.of(caption, labels, figures, note)


def _missing(analysis: Analysis, balance: Balance) -> Table:
    study = analysis.study
    gaps = pd.DataFrame(
        balance.by_arm["missing"].to_numpy(int).reshape(-1, len(study.arms)),
        balance.by_arm["covariate"][:: len(study.arms)],
    )
    gaps = gaps[~gaps.index.duplicated()].assign(all=lambda own: own.sum(axis=1)).query("all > 0")
    figures = [
        (name, [share_of(count, ends.patients) for count in gaps[column]])
        for (name, ends), column in zip(_columns(analysis), gaps, strict=True)
    ]
    handling = "The trees learned which side of each split to send a missing value to."
    if study.imputed:
        handling = f"Missing values were imputed {study.n_fits} times, and the draws were pooled."
    note = (
        "Count (%), of the covariates that had any. At least one value was missing for "
        f"{share_of(study.n_incomplete, study.everyone.patients)} of the patients, and no one was "
        f"left out for that. {handling}"
    )
    return Table.of("Missing values.", {"Covariate": gaps.index}, figures, note)


def _columns(analysis: Analysis) -> list[tuple[str, Ends]]:
    names = [*map(str, analysis.study.arms), "All"]
    each = zip(names, analysis.study.follow_up, strict=True)
    return [(f"{name} (n={ends.patients:,})", ends) for name, ends in each]


def _name_event(analysis: Analysis, cause: Any) -> str:
    name = analysis.request.name_of(cause)
    return "Event" if name is None else f"Event ({name})"


Count = tuple[str, Callable[[Ends], int]]


def _events(analysis: Analysis, field: str) -> Iterator[Count]:
    def count(cause: Any, ends: Ends) -> int:
        return getattr(ends, field)[cause]

    return ((_name_event(analysis, c), partial(count, c)) for c in analysis.study.everyone.events)


def _by_horizon(analysis: Analysis) -> Iterator[Count]:
    yield from _events(analysis, "events_by_horizon")
    yield "Censored", lambda ends: ends.lost_by_horizon
    if analysis.study.everyone.entered_after_horizon:
        yield "Not yet entered", lambda ends: ends.entered_after_horizon
    yield "Still followed", lambda ends: ends.past_horizon


def _follow_up(analysis: Analysis) -> Table:
    study, terms, each = analysis.study, analysis.terms, analysis.study.follow_up
    has_entry, whole = study.everyone.entered_late > 0, "All follow-up"
    in_all: list[Count] = [("Entered late", lambda ends: ends.entered_late)] * has_entry
    in_all += [*_events(analysis, "events"), ("Censored", lambda e: e.patients - e.n_events)]
    rows = [
        [period, why, *(share_of(count(ends), ends.patients) for ends in each)]
        for period, own in [(f"By {analysis.last_horizon}", _by_horizon(analysis)), (whole, in_all)]
        for why, count in own
    ]
    medians = (quartiles_in_words(ends.quartiles) for ends in each)
    rows.append([whole, terms.in_unit("Median follow-up"), *medians])
    rows.append(
        [whole, terms.in_unit("Person-time"), *(time_in_figures(e.person_time) for e in each)]
    )
    note = (
        "Count (%). The median follow-up, with its quartiles, is by reverse Kaplan–Meier. Lengths "
        f"count from {'entry' if has_entry else 'time zero'}."
        + " An event that lies between two times counts at the later."
        * bool(study.has_intervals or study.rounding_step)
        + " Departures from a strategy do not count as censored here." * study.has_clones
    )
    header = ["Period", "Outcome", *(name for name, _ in _columns(analysis))]
    note = f"{note} {events_at_zero(analysis)}".strip()
    return Table("How follow-up ended, and how long it was.", header, rows, 2, note)
