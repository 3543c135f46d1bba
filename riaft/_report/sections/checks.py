"""Overlap, the fit to what was observed, and the same effects by other methods."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...causal import FitCheck
from ...plot._fit import draw_fit_check
from ...plot._terms import series
from ..analysis import Analysis
from ..blocks import Blocks, Figure, Paragraph, Table
from ..words import counts, finding, fixed, in_percent, row_labels, share_of, time_in_figures

_BALANCED = 0.1
# Curves are checked at the times of events, of which the last falls a little short of a horizon.
_NEARLY_ALL = 0.9


def overlap(analysis: Analysis) -> Blocks:
    yield Paragraph(
        "A comparison is sound only for patients who could have had either treatment. Where a "
        "patient's chance of a treatment is near zero, no one like them received it."
    )
    yield Figure(
        "Each treatment's estimated chance, among those who received each treatment.",
        analysis.overlap.plot,
    )
    rare = analysis.overlap.propensities < 0.01
    if rare.any(axis=None):
        yield Table.of(
            "Patients who had almost no chance of a treatment.",
            {"Treatment": rare.columns},
            {"Chance below 1%": [share_of(count, len(rare)) for count in rare.sum()]},
        )
    else:
        yield Paragraph("Every patient had a chance of at least 1% of each treatment.")
    after = analysis.balance.summary().groupby("covariate", sort=False)["smd_after"].max()
    if len(gaps := after[after > _BALANCED]):
        names = series(map(analysis.terms.column, gaps.sort_values(ascending=False).index), 8)
        yield Paragraph(
            f"After weighting, the arms still differ in {names}, by a standardised difference of "
            f"up to {gaps.max():.2f}. In a small study chance alone leaves such gaps. Where they "
            "are large, the effects lean on the outcome model."
        )
    for endpoint in analysis.endpoints:
        if endpoint.supported is not None:
            table = endpoint.supported.summary()
            yield Table.of(
                f"Differences in the risk of {analysis.terms.events[endpoint.cause]}, among "
                "only those who had a real chance of both treatments.",
                row_labels(table, analysis.terms),
                {
                    "Patients kept": counts(table["n"]),
                    "Left out": counts(table["n_dropped"]),
                    "Difference, points": in_percent(table),
                },
            )


def fit_until_horizon(analysis: Analysis, past: bool = False) -> FitCheck:
    """With `past`, each curve keeps one more time, so that it can be drawn up to the horizon."""

    def cut(table: pd.DataFrame) -> pd.DataFrame:
        names = list(table.loc[:, :"time"])[:-1]
        before = table.groupby(names, sort=False)["time"].shift()
        is_early = table["time"] <= horizon
        kept = is_early | before.isna() | ((before < horizon) & past)
        return table.assign(misfit=table["misfit"] & is_early)[kept]

    fit, horizon = analysis.fit, analysis.request.horizons[-1]
    return replace(
        fit, curves=cut(fit.curves), thirds=None if fit.thirds is None else cut(fit.thirds)
    )


def model_fit(analysis: Analysis) -> Blocks:
    fit, until = fit_until_horizon(analysis), analysis.last_horizon
    span = analysis.study.origin, analysis.request.horizons[-1]
    verdict = f"Up to {until}, no gap is both beyond chance and large enough to matter."
    reach = analysis.fit.curves.groupby("treatment")["time"].max().min()
    if reach - span[0] < _NEARLY_ALL * (span[1] - span[0]):
        verdict = (
            "No gap is both beyond chance and large enough to matter, but an arm has too few "
            f"patients or events to be checked past {analysis.terms.when(float(f'{reach:.3g}'))}."
        )
    if fit.misfit:
        verdict = (
            "This one clearly misses the curves marked below, so its effects may be wrong too."
        )
    elif analysis.fit.misfit:
        verdict += " It does miss later, so look again before asking about later times."
    yield Paragraph(
        "A model that fits can reproduce what happened to each arm's own patients, and to those at "
        f"low and high risk. {verdict}"
    )
    yield Figure(
        f"The observed curves ({fit.method}), and the model's for the same patients: in each arm, "
        "and in thirds of the risk that the model predicts, and of the risk of an early event.",
        partial(draw_fit_check, fit_until_horizon(analysis, past=True), None, span),
    )
    arms, thirds = fit.summary(), fit.summary(thirds=True).query("misfit")
    whom = [f"{row.third.capitalize()} third of {row.ranking}" for row in thirds.itertuples()]
    table = pd.concat([arms, thirds])
    labels = {"Patients": [*arms["treatment"], *whom]}
    if "cause" in table:
        labels["Event"] = list(map(analysis.request.name_of, table["cause"]))
    yield Table.of(
        f"{'Risk' if 'cause' in table else 'Survival'} at each curve's clearest gap by {until}.",
        labels,
        {
            analysis.terms.in_unit("Time"): map(time_in_figures, table["time"]),
            "At risk": counts(table["at_risk"]),
            "Observed, %": fixed(100 * table["observed"], 1),
            "Model, % (95% range)": in_percent(table.assign(estimate=table["model"])),
            "Clear miss": np.where(table["misfit"], "yes", "no"),
        },
        "Each curve is of those who still kept to its strategy, so a patient who is waiting is at "
        "risk in all of them." * analysis.study.has_clones,
    )


def other_methods(analysis: Analysis) -> Blocks:
    if refusal := analysis.study.why_incomparable:
        yield Paragraph(f"No other method could be applied. {finding(refusal)}")
        return
    yield Paragraph(_how_they_differ(analysis))
    for endpoint in analysis.endpoints:
        result = endpoint.methods
        assert result is not None
        table, event = result.summary(), analysis.terms.events[endpoint.cause]
        table = table.assign(words=in_percent(table))
        methods = {
            name.capitalize(): own["words"] for name, own in table.groupby("method", sort=False)
        }
        yield Table.of(
            f"Differences in the risk of {event} by each method, in percentage points.",
            row_labels(result.contrasts, analysis.terms),
            methods,
            " ".join(filter(None, result._cautions())),
        )
        is_last = (result.contrasts["horizon"] == analysis.request.horizons[-1]).to_numpy()
        last = replace(
            result,
            draws={method: draws[:, is_last] for method, draws in result.draws.items()},
            contrasts=result.contrasts[is_last].drop(columns="horizon").reset_index(drop=True),
            horizon=analysis.request.horizons[-1],
        )
        caption = f"Differences in the risk of {event} by {analysis.last_horizon}, by each method."
        yield Figure(caption, last.plot)


def _how_they_differ(analysis: Analysis) -> str:
    adjusted = (
        "the measured confounding. The weighted one relies on the chances of treatment, and not on "
        "the outcome model. The doubly robust one is right if either of the two is."
    )
    if analysis.study.has_clones:
        adjusted = (
            "the measured confounding and the immortal time. The clone-censor-weight one relies on "
            "models of who starts treatment and when, and not on the outcome model."
        )
    return (
        "The crude estimate compares the arms as they are, so its distance from the others shows "
        f"{adjusted} All rest on the same covariates, so their agreement says nothing of "
        "unmeasured confounding."
    )


def cross_check(analysis: Analysis) -> str:
    return "clone-censor-weight" if analysis.study.has_clones else "doubly robust"
