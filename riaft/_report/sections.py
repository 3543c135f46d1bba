"""The sections of a report. Each yields the blocks that it is made of."""

from __future__ import annotations

import math
import platform
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from .. import plot
from .._base import BaseBART
from ..plot._funnel import draw_funnel
from ..plot._tipping import matching_benchmarks
from ..plot._wording import estimates_in_words, name_contrasts, number
from . import prose
from .analysis import MOST_TIPPING_POINTS, Analysis, Endpoint, Request
from .page import Block, Bullets, Figure, Heading, Paragraph, Table
from .prose import name_column, name_endpoint, name_event, plural, when

Blocks = Iterator[Block]

# The effect of a smaller cluster says too much about its few patients.
SMALLEST_CLUSTER = 5
_MOST_TRACES = 4
_PACKAGES = {
    "riaft": "riaft",
    "numpy": "NumPy",
    "scipy": "SciPy",
    "pandas": "pandas",
    "sklearn": "scikit-learn",
    "sksurv": "scikit-survival",
    "matplotlib": "Matplotlib",
}


def _summary(analysis: Analysis) -> Blocks:
    yield Paragraph(prose.introduction(analysis))
    if analysis.study.design:
        yield Paragraph(analysis.study.design)
    for endpoint in analysis.endpoints:
        yield Paragraph(prose.arm_risks(analysis.request, endpoint))
        yield Bullets(prose.findings(analysis.request, endpoint.differences))
    if cautions := prose.cautions(analysis):
        yield Bullets(cautions, "Read with care")
    yield Paragraph(
        "These are effects of treatment only if everything that sways both the choice of treatment "
        "and the outcome was measured and given to the model. The data cannot show that. The "
        "section on unmeasured confounding says how much it would take to change the answer."
    )


def _patients(analysis: Analysis) -> Blocks:
    balance, study = analysis.balance, analysis.study
    if flow := study.flow:
        yield Table.of("The flow of patients.", {"Who": flow}, {"Number": _counts(flow.values())})
    if len(balance.by_arm):
        names = balance.by_arm["covariate"].map(name_column)
        balance = replace(balance, by_arm=balance.by_arm.assign(covariate=names))
        table = balance.summary()
        figures = {name: table[name] for name in table.columns[2:-3]} | {
            "Missing": _counts(table["missing"]),
            "SMD before": _fixed(table["smd_before"], 2),
            "SMD after": _fixed(table["smd_after"], 2),
        }
        labels = {"Covariate": table["covariate"]}
        labels |= {"Level": table["level"]} if (table["level"] != "").any() else {}
        note = (
            "Mean (standard deviation) or count (%). SMD is the largest standardised difference "
            "between two arms, before and after weighting each patient by the inverse of the "
            "chance of their treatment. Below 0.1 is usually taken as balanced."
        )
        if study.imputed:
            note += f" Missing values are imputed: figures are means over {study.n_fits} tables."
        caption = f"The patients, by the treatment {'started' if study.flow else 'received'}."
        yield Table.of(caption, labels, figures, note)

    arms, events = study.arms, study.events
    counted = {"Patients": arms["patients"]}
    counted |= {"Events" if c is None else f"Events: {c}": own for c, own in events.items()}
    counted["Censored"] = arms["patients"] - events.sum(axis=1)
    counted |= {"Entered late": arms["entered_late"]} if arms["entered_late"].any() else {}
    figures = {name: _counts(own) for name, own in counted.items()}
    figures[_in_unit("Median time last seen", analysis.request)] = _times(arms["last_seen"])
    yield Table.of("Follow-up.", {"Treatment": arms.index}, figures)
    if len(balance.by_arm):
        yield Figure.of(
            "How far the arms differ in each covariate. The model adjusts for the covariates "
            "directly, and does not use these weights. A gap that weighting cannot close points to "
            "poor overlap.",
            balance.plot,
        )


def _overlap(analysis: Analysis) -> Blocks:
    yield Paragraph(
        "A comparison is sound only for patients who could have had either treatment. Where a "
        "patient's chance of a treatment is near zero, no one like them received it."
    )
    yield Figure.of(
        "Each treatment's estimated chance, among those who received each treatment.",
        analysis.overlap.plot,
    )
    rare = analysis.overlap.propensities < 0.01
    yield Table.of(
        "Patients who had almost no chance of a treatment.",
        {"Treatment": rare.columns},
        {"Chance below 1%": [f"{count:,} ({count / len(rare):.1%})" for count in rare.sum()]},
    )
    for endpoint in analysis.endpoints:
        if endpoint.supported is not None:
            table = endpoint.supported.summary()
            yield Table.of(
                f"Differences in the risk of {name_endpoint(endpoint)}, among only those who "
                "had a real chance of both treatments.",
                _labels(table, analysis.request),
                {
                    "Patients kept": _counts(table["n"]),
                    "Left out": _counts(table["n_dropped"]),
                    "Difference, points": _in_percent(table),
                },
            )


def _fit(analysis: Analysis) -> Blocks:
    fit, table = analysis.fit, analysis.fit.summary()
    yield Paragraph(
        "A model that fits can reproduce what happened to each arm's own patients, and to those at "
        "low and high risk. "
        + (
            "This one clearly misses the curves marked below, so its effects may be wrong too."
            if fit.misfit
            else "Here no gap is both beyond chance and large enough to matter."
        )
    )
    caption = f"The observed curves ({fit.method}), and the model's for the same patients."
    yield Figure.of(caption, fit.plot, analysis.request.time_unit)
    labels = {"Treatment": table["treatment"]} | (
        {"Event": table["cause"]} if "cause" in table else {}
    )
    yield Table.of(
        f"{'Risk' if 'cause' in table else 'Survival'} at each curve's clearest gap.",
        labels,
        {
            _in_unit("Time", analysis.request): _times(table["time"]),
            "At risk": _counts(table["at_risk"]),
            "Observed, %": _fixed(100 * table["observed"], 1),
            "Model, % (95% range)": _in_percent(table.assign(estimate=table["model"])),
            "Clear miss": np.where(table["misfit"], "yes", "no"),
        },
    )


def _curves(analysis: Analysis) -> Blocks:
    request, first = analysis.request, analysis.endpoints[0].curves
    if first.causes:
        caption = "The risk of each event if everyone had each treatment, piled up."
        yield Figure.of(caption, partial(first.plot, stacked=True), request.time_unit)
    for endpoint in analysis.endpoints:
        yield from _heading(endpoint)
        what = "survival" if endpoint.cause is None else f"the risk of {name_endpoint(endpoint)}"
        yield Figure.of(
            f"Estimates of {what} if everyone had each treatment, with 95% intervals at each time. "
            "Any numbers at risk are of those who received it.",
            partial(endpoint.curves.plot, kaplan_meier=False),
            request.time_unit,
        )
        yield Figure.of(
            f"Differences in {what}. Each band holds its whole curve with a 95% chance.",
            partial(endpoint.curves.differences(request.reference).plot, simultaneous=True),
            request.time_unit,
        )


def _effects(analysis: Analysis) -> Blocks:
    for endpoint in analysis.endpoints:
        yield from _heading(endpoint)
        yield from _effects_on(endpoint, analysis.request)


def _effects_on(endpoint: Endpoint, request: Request) -> Blocks:
    event, risks = name_endpoint(endpoint), endpoint.risks.summary()
    time = "Restricted mean survival" if endpoint.cause is None else "Time lost"
    meaning = f"spent free of {event}" if endpoint.cause is None else f"lost to {event}"
    yield Table.of(
        "What would happen if everyone had each treatment.",
        _labels(risks, request),
        {
            "Received it": _counts(risks["patients"]),
            "Events": _counts(risks["events"]),
            "Risk, %": _in_percent(risks),
            _in_unit(time, request): estimates_in_words(endpoint.times.summary()),
        },
        f"Events are those seen by the horizon among the patients who received the treatment. "
        f"{time} is the average time {meaning}, up to the horizon.",
    )
    differences, ratios = endpoint.differences.summary(), endpoint.ratios.summary()
    yield Table.of(
        f"Differences in the risk of {event}, and in {time.lower()}.",
        _labels(differences, request),
        {
            "Risk difference, points": _in_percent(differences),
            "Number needed to treat": list(map(_needed, differences.itertuples())),
            _in_unit(f"{time} difference", request): estimates_in_words(
                endpoint.time_differences.summary()
            ),
        },
        "Each is the first treatment minus the second. The number needed to treat is how many "
        "patients must have the first in place of the second for one event fewer (benefit) or one "
        "more (harm), rounded up. Where the difference may be zero, its interval passes through "
        "infinity.",
    )
    yield Figure.of(f"Differences in the risk of {event}, as fractions.", endpoint.differences.plot)
    yield Table.of(
        f"Ratios of the risk of {event}.",
        _labels(ratios, request),
        {
            "Risk ratio": estimates_in_words(ratios, 2),
            "E-value": _fixed(ratios["e_value"], 2),
            "E-value of the interval": _fixed(ratios["e_value_interval"], 2),
        },
        "Each is the mean of the ratio over draws. With few events, that exceeds the ratio of the "
        "two risks above. To explain the median ratio away, an unmeasured confounder would need a "
        "risk ratio of at least the E-value with both the treatment and the outcome. The last "
        "column is what it would need to bring the interval to 1.",
    )


def _other_methods(analysis: Analysis) -> Blocks:
    if refusal := analysis.study.why_incomparable:
        yield Paragraph(f"No other method could be applied. {refusal}")
        return
    yield Paragraph(prose.other_methods(analysis))
    for endpoint in analysis.endpoints:
        result = endpoint.methods
        assert result is not None
        table, event = result.summary(), name_endpoint(endpoint)
        table = table.assign(words=_in_percent(table))
        methods = {
            name.capitalize(): own["words"] for name, own in table.groupby("method", sort=False)
        }
        yield Table.of(
            f"Differences in the risk of {event} by each method, in percentage points.",
            _labels(result.contrasts, analysis.request),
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
        caption = f"The methods at {when(analysis.request, analysis.request.horizons[-1])}."
        yield Figure.of(caption, last.plot)


def _clusters(analysis: Analysis) -> Blocks:
    if (counts := analysis.study.clusters) is None:
        return
    sizes, name = counts.sum(axis=1), name_column(counts.index.name)
    yield Paragraph(
        f"The patients come from {plural(len(sizes), 'cluster')} ({name}) of "
        f"{sizes.min():,} to {sizes.max():,} patients. {(counts > 0).all(axis=1).sum():,} of them "
        "gave every treatment. Each cluster's risk is set against that expected of the same "
        "patients, with the same treatments, at an average cluster. It is not a ranking of care: "
        "unmeasured differences between patients are in it too, and a small cluster's is drawn "
        "toward zero."
    )
    if small := int((sizes < SMALLEST_CLUSTER).sum()):
        yield Paragraph(
            f"To protect their patients, clusters of under {SMALLEST_CLUSTER} are not shown. That "
            f"leaves out {small:,}."
        )
    for endpoint in analysis.endpoints:
        if (result := endpoint.clusters) is None:
            continue
        yield Paragraph(prose.cluster_spread(analysis.request, endpoint, result))
        table = result.summary().query(f"n >= {SMALLEST_CLUSTER}")
        if len(table):
            yield Figure.of(
                f"Each cluster's risk of {name_endpoint(endpoint)}, less the expected. The "
                f"interval is above zero for {np.sum(table['lower'] > 0):,}, and below for "
                f"{np.sum(table['upper'] < 0):,}.",
                partial(draw_funnel, result, 0.95, None, SMALLEST_CLUSTER, "points"),
            )


def _confounding(analysis: Analysis) -> Blocks:
    horizon = when(analysis.request, analysis.request.horizons[-1])
    yield Paragraph(
        "Suppose that the arms differ in ways that were not measured. Let c(a, b) be how much "
        "longer, in log time, those who received a would have gone without the event than those "
        "who received b, had both been given a. The tipping point is the smallest such value at "
        f"which an effect is no longer clear. It is given for up to {MOST_TIPPING_POINTS} of the "
        f"clearest risk differences at {horizon}."
    )
    if not analysis.tipping_points:
        yield Paragraph("No risk difference has an estimate that could be overturned.")
    for result, benchmarks in analysis.tipping_points:
        own = None if benchmarks is None else matching_benchmarks(benchmarks, result)
        yield Paragraph(prose.tipping_verdict(result, own, len(analysis.study.arms)))
        yield Figure.of(
            "The risk difference, corrected for each amount of unmeasured confounding. In the "
            "shaded region its interval includes zero.",
            partial(result.plot, benchmarks=benchmarks),
        )


def _convergence(analysis: Analysis) -> Blocks:
    worst_r_hat, hopeless_r_hat = analysis.study.r_hat_limits
    yield Paragraph(
        "The model is fitted by running random chains, which should end up agreeing. R-hat "
        "compares them: 1 is perfect, and up to about 1.05 is good. riaft warns when that of a "
        f"reported figure is above {worst_r_hat} by more than chance explains. The effective "
        "sample size is the number of "
        "independent draws that the chains are worth. A few hundred are enough for an interval. "
        "The chances of treatment mix more slowly, and only their averages are used, so they are "
        f"held to a looser limit: an R-hat of {hopeless_r_hat}."
    )
    kinds = {
        "Curves": ["curves"],
        "Each treatment's own figures": ["risks", "times"],
        "Effects": ["differences", "ratios", "time_differences"],
    }
    figures = {
        kind: pd.concat(
            [getattr(e, name).convergence for e in analysis.endpoints for name in names]
        )
        for kind, names in kinds.items()
    }
    if analysis.overlap.convergence is not None:
        figures["Chances of treatment"] = analysis.overlap.convergence
    traces = []
    for cause, model in analysis.study.models.items():
        of = "" if cause is None else f" for {name_event(cause)}"
        of += " in the first completed table" * (analysis.study.n_fits > 1)
        table = figures[f"Parameters of the model{of}"] = model.diagnostics()
        # A cluster's own parameter would name the cluster, however small.
        shared = table[~table.index.str.match(r"cluster_\w+\[")]
        worst = shared["r_hat"].fillna(0).nlargest(_MOST_TRACES).index
        caption = f"The chains of the model's shared parameters{of}. They should cover one band."
        traces.append(Figure.of(caption, partial(plot.traces, model, list(worst))))
    yield Table.of(
        "The worst case among each set of figures.",
        {"Figures": list(figures)},
        {
            "Largest R-hat": _fixed([table["r_hat"].max() for table in figures.values()], 2),
            "Smallest effective sample size": _fixed([t["ess"].min() for t in figures.values()], 0),
        },
    )
    yield from traces


def _warnings(analysis: Analysis) -> Blocks:
    if not analysis.warnings:
        yield Paragraph("riaft gave no warning while it fitted the study or wrote this report.")
        return
    yield Paragraph("riaft gave these warnings while it fitted the study or wrote this report.")
    yield Bullets([f"{name}: {message}" for name, message in analysis.warnings])


def _methods(analysis: Analysis) -> Blocks:
    yield from map(Paragraph, prose.methods(analysis))


def _versions(analysis: Analysis) -> Blocks:
    versions = [f"{name} {import_module(module).__version__}" for module, name in _PACKAGES.items()]
    yield Paragraph(
        f"Written on {date.today().isoformat()} with "
        f"{prose.series([*versions, f'Python {platform.python_version()}'])}. The study's seed was "
        f"{analysis.study.seed}: pass it as random_state to repeat the analysis."
    )
    models = {
        "Outcome model" if cause is None else f"Model of {name_event(cause)}": model
        for cause, model in analysis.study.models.items()
    } | {"Chances of treatment": analysis.study.propensity_model()}
    columns = {"Model": list(models), "Settings": list(map(_settings, models.values()))}
    yield Table.of("The models as they were fitted.", columns, {})


def _settings(model: Any) -> str:
    if not isinstance(model, BaseBART):
        return " ".join(repr(model).split())
    settings = model.get_params(deep=False)
    words = (f"{name}={settings[name]!r}" for name in settings if name not in ("n_jobs", "verbose"))
    return f"{type(model).__name__}({', '.join(words)})"


def _heading(endpoint: Endpoint) -> Blocks:
    if endpoint.is_total:
        yield Heading("Any event")
    elif endpoint.cause is not None:
        yield Heading(f"Event: {endpoint.cause}")


def _in_unit(name: str, request: Request) -> str:
    return f"{name}, {request.time_unit}" if request.time_unit else name


def _labels(table: pd.DataFrame, request: Request) -> dict[str, Any]:
    unit = f"\N{NO-BREAK SPACE}{request.time_unit}" if request.time_unit else ""
    horizons = {"Horizon": [f"{time:g}{unit}" for time in table["horizon"]]}
    if "reference" in table:
        return horizons | {"Comparison": name_contrasts(table)}
    return horizons | {"Treatment": table["treatment"]}


def _counts(values: Any) -> list[str]:
    return [f"{int(value):,}" for value in values]


def _times(values: Any) -> list[str]:
    return [number(float(f"{value:.3g}")) for value in values]


def _fixed(values: Any, decimals: int) -> list[str]:
    marks = {"nan": "–", "inf": "∞"}
    return [marks.get(text, text) for text in (number(v, f",.{decimals}f") for v in values)]


def _in_percent(table: pd.DataFrame) -> list[str]:
    return estimates_in_words(100 * table[["estimate", "lower", "upper"]], 1)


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


SECTIONS: dict[str, Callable[[Analysis], Blocks]] = {
    "Summary": _summary,
    "Patients": _patients,
    "Overlap": _overlap,
    "Model fit": _fit,
    "Curves": _curves,
    "Effects": _effects,
    "Other methods": _other_methods,
    "Hospitals or other clusters": _clusters,
    "Unmeasured confounding": _confounding,
    "Convergence": _convergence,
    "Warnings": _warnings,
    "Methods": _methods,
    "Versions and seed": _versions,
}
