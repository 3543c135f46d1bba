"""Paragraphs to adapt for a paper, made from the actual settings."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ...plot._terms import series
from ...probit import MultinomialProbitBART
from ..analysis import Analysis
from ..blocks import Blocks, Heading, Paragraph
from ..words import name_arm, plural, share_of, time_in_figures, with_unit
from .checks import cross_check
from .convergence import reported_chains
from .patients import events_at_zero
from .summary import MOST_NAMED

_POPULATIONS = {
    "sample": "The intervals take the patients of the study as fixed.",
    "patients": "A Bayesian bootstrap of the patients widened the intervals of the curves and the "
    "effects, so that they apply to the population that the patients came from.",
    "clusters": "A Bayesian bootstrap of whole clusters widened the intervals of the curves and "
    "the effects, so that they apply to the population that the clusters came from.",
}


def methods(analysis: Analysis) -> Blocks:
    parts = {
        "Design": _design,
        "Missing values": _missing_values,
        "Outcome model": _outcome_model,
        "Estimation": _estimation,
        "Checks": _checks,
    }
    for name, part in parts.items():
        if text := " ".join(filter(None, part(analysis))):
            yield Heading(name)
            yield Paragraph(text)


def _design(analysis: Analysis) -> Iterator[str]:
    study, terms, everyone = analysis.study, analysis.terms, analysis.study.everyone
    where = "" if study.clusters is None else f" in {plural(len(study.clusters), 'cluster')}"
    yield (
        f"We compared {len(study.arms)} treatments ({series(study.arms, MOST_NAMED)}) in a cohort "
        f"of {everyone.patients:,} patients{where}."
    )
    yield with_unit(study.design, terms) or (
        "Patients were grouped by the treatment received, which was taken as fixed at time zero."
    )
    if study.has_clones:
        yield (
            "Each patient had one clone for each strategy, which was censored when the patient "
            "started another treatment within the grace period, or at its end if the strategy's "
            "own had not begun. An event before that counted for every clone still following. The "
            "outcome model was fitted to the clones, and the chances of treatment to the patients."
        )
    elif study.flow:
        yield "The outcome model's clock started at the landmark."
    ends = [terms.events[cause] for cause in everyone.events]
    yield f"Follow-up ended at {', '.join(ends)} or censoring, whichever came first."
    if np.isnan(median := everyone.quartiles[1]):
        yield "By reverse Kaplan–Meier, its median length was not reached."
    else:
        length = terms.when(float(time_in_figures(median).replace(",", ""))).removeprefix("time ")
        yield f"By reverse Kaplan–Meier, its median length was {length}."
    yield events_at_zero(analysis)
    if study.covariates:
        yield "Each covariate had one value, so changes in confounders were not followed."


def _missing_values(analysis: Analysis) -> Iterator[str]:
    study, by_arm = analysis.study, analysis.balance.by_arm
    n_patients = study.everyone.patients
    if not study.n_incomplete:
        yield "No covariate had a missing value." * bool(study.covariates)
        return
    yield (
        f"A covariate was missing for {share_of(study.n_incomplete, n_patients)} of the patients, "
        "who were kept in the analysis."
    )
    if not study.imputed:
        if len(gappy := by_arm.loc[by_arm["missing"] > 0, "covariate"].unique()):
            yield (
                f"Missing values of {series(map(analysis.terms.column, gappy), 30)} were not "
                "imputed: the trees learned where to send them. This assumes that a value which "
                "was not recorded did not sway the choice of treatment either."
            )
        return
    each = (
        f"{analysis.terms.column(name)} ({n / n_patients:.1%})" for name, n in study.imputed.items()
    )
    shares = pd.concat(own.differences.summary()["missing_share"] for own in analysis.endpoints)
    yield (
        f"Missing values of {series(each, 30)} were imputed {study.n_fits} times, by chained "
        "equations that are compatible with models of the treatment and of the outcome (Bartlett, "
        "Seaman, White and Carpenter, Statistical Methods in Medical Research, 2015). These used "
        f"the other covariates, the treatment{', the cluster' * (study.clusters is not None)} and "
        "the outcome, and assume that values are missing at random given them. The models were "
        "fitted to each completed table, and their draws were pooled. Missing values caused at "
        f"most {max(shares.max(), 0.01):.0%} of the variance of a risk difference. Any cuts of "
        "follow-up and numbers of chains that follow are those of the first table."
    )


def _outcome_model(analysis: Analysis) -> Iterator[str]:
    study, models = analysis.study, analysis.study.models
    settings = next(iter(models.values())).get_params(deep=False)
    event = "each event" if len(models) > 1 else analysis.terms.events[None]
    others = list(map(analysis.terms.column, study.covariates))
    covariates = f"{plural(len(others), 'covariate')} ({series(others, 30)})"
    yield (
        f"We modelled the time to {event} with an accelerated failure time model whose mean is a "
        f"sum of {plural(settings['n_trees'], 'Bayesian regression tree')} (riAFT-BART; Hu, Ji, "
        "Ennis and Hogan, Statistics in Medicine, 2022). It was given the treatment and "
        f"{covariates if others else 'no covariates'}."
    )
    if study.has_steps:
        yield "These first went through the steps of a pipeline, which may change or drop columns."
    if settings["baseline"] == "flexible":
        strata = settings["strata"]
        each = (
            ""
            if strata is None
            else f", separately for each level of {analysis.terms.column(strata)}"
        )
        yield f"The shape of the survival curve was learned from the data{each}."
    elif settings["residuals"] == "normal" and not any(map(len, study.period_cuts.values())):
        yield "Given these, times were taken to be log-normal."
    yield from _periods(analysis, settings["periods"])
    if isinstance(settings["split_shares"], str):
        yield "Each variable's share of the trees' splits was learned."
    if settings["residuals"] == "mixture":
        yield "The errors followed a mixture of normal distributions."
    if settings["propensity_term"] is not None:
        yield "The mean also had a term in each patient's estimated chances of the treatments."
    if study.clusters is not None:
        yield (
            f"Each cluster ({analysis.terms.column(study.clusters.index.name)}) had a random "
            f"intercept, whose spread had the {settings['cluster_prior']} prior."
        )
        if settings["cluster_interactions"]:
            yield "The trees could also split on the cluster, so effects could differ between them."
        if settings["random_slopes"] is not None:
            slopes = np.atleast_1d(np.asarray(settings["random_slopes"], object))
            yield f"There were random slopes for {series(map(analysis.terms.column, slopes))}."
    if len(models) > 1:
        yield (
            f"We fitted one such model for each of the {len(models)} competing events, with the "
            "others as censoring, and combined them into each event's cumulative incidence."
        )
    if n_late := study.everyone.entered_late:
        yield (
            f"{plural(n_late, 'patient')} came under observation after time zero, and "
            "the likelihood was conditioned on being free of the event at entry."
        )
    if study.has_intervals:
        yield "An event known only to lie between two times was modelled as that interval."
    if study.rounding_step:
        step = analysis.terms.when(float(f"{study.rounding_step:.4g}")).removeprefix("time ")
        yield (
            f"Times were recorded in steps of {step}, and each event was "
            "modelled as lying anywhere within its step."
        )
    yield "Censoring was assumed to be independent of the event, given these variables."


def _periods(analysis: Analysis, setting: Any) -> Iterator[str]:
    for cause, cuts in analysis.study.period_cuts.items():
        whose = "Follow-up" if cause is None else f"For {analysis.terms.events[cause]}, follow-up"
        if len(cuts):
            times = analysis.terms.when(*(float(f"{cut:.4g}") for cut in cuts))
            yield f"{whose} was cut into periods at {times}."
    every = np.concatenate(list(analysis.study.period_cuts.values()))
    if len(every):
        yield "Each period had its own baseline, and its own trees for how prognosis differed."
    if not isinstance(setting, str):
        return
    at_end = every == analysis.study.end_of_clones
    if not at_end.all():
        also = ", and at the end of the grace period" * bool(at_end.any())
        yield f"The cuts were placed where a Cox model's hazard ratios changed most{also}."
    elif not len(every):
        yield (
            "Follow-up was one period, because the events showed no clear change in prognosis over "
            "time, or were too few to show one."
        )


def _chains(analysis: Analysis) -> Iterator[str]:
    settings: dict[str, Any] = next(iter(analysis.study.models.values())).get_params(deep=False)
    thin, n_burn = settings["thin"], settings["n_burn"]
    spacing = "" if thin in ("auto", 1) else f" (one in every {thin} iterations)"
    burn_in = "" if n_burn == "auto" else f", after {plural(n_burn, 'iteration')} of burn-in"
    yield (
        f"We kept {plural(settings['n_draws'], 'draw')}{spacing} in each of "
        f"{plural(settings['n_chains'], 'Markov chain')}{burn_in}."
    ).replace("each of 1 Markov", "one Markov")
    chosen = {"the burn-in": n_burn == "auto", "the length of sampling": thin == "auto"}
    if automatic := [name for name in chosen if chosen[name]]:
        yield f"The software chose {series(automatic)}."
    if np.isfinite((effects := reported_chains(analysis)[0]).r_hat):
        yield (
            f"For the reported effects, R-hat was at most {effects.r_hat:.2f}, and the effective "
            f"sample size at least {effects.ess:,.0f}."
        )


def _estimation(analysis: Analysis) -> Iterator[str]:
    request, last = analysis.request, analysis.endpoints[-1]
    time = "the restricted mean survival time"
    if last.is_total:
        time = "the time lost to each event, and on the restricted mean time free of every event"
    elif last.cause is not None:
        time = f"the time lost to {analysis.terms.events[last.cause]}"
    against = "all pairs of treatments"
    if request.reference is not None:
        against = f"each other treatment with {name_arm(request.reference)}"
    yield (
        "In each posterior draw we predicted every patient's outcome under every treatment, and "
        f"averaged over all patients (g-computation). We compared {against} on the risk and on "
        f"{time}, at {analysis.terms.when(*request.horizons)}. We report posterior means and "
        "equal-tailed 95% credible intervals, with no correction for multiple comparisons."
    )
    yield _POPULATIONS[request.population]
    if request.by:
        yield (
            f"At {analysis.last_horizon} we also averaged within the groups of "
            f"{series(analysis.terms.column(name) for name, _ in request.by)}, and took the "
            "differences between groups in each draw."
        )
    if analysis.study.everyone.entered_late:
        yield (
            "Curves count time from zero, and say nothing of events before the earliest entry. "
            "They are averaged over the patients who entered the study, and those who entered late "
            "are survivors."
        )
    yield from _chains(analysis)
    yield f"We used riaft {import_module('riaft').__version__}."


def _checks(analysis: Analysis) -> Iterator[str]:
    model = analysis.study.propensity_model()
    kind = f"a classifier ({type(model).__name__})"
    if isinstance(model, MultinomialProbitBART):
        intercepts = "" if model.cluster is None else " with cluster intercepts"
        kind = f"multinomial probit BART{intercepts} ({plural(model.n_trees, 'tree')})"
    yield (
        f"To check overlap and balance, we estimated the chance of each treatment with {kind}. We "
        f"checked the model's fit against each arm's {analysis.fit.method} curve."
    )
    if not analysis.study.why_incomparable:
        weighted = "" if analysis.study.has_clones else ", inverse-probability-weighted"
        yield (
            f"We set its estimates beside crude{weighted} and {cross_check(analysis)} ones, with "
            "intervals from a Bayesian bootstrap."
        )
    if any(own.check is not None for own in analysis.variation):
        yield (
            "To test whether effects varied, we predicted them for held-out patients, and "
            "regressed those patients' doubly robust scores on the predictions."
        )
    yield "For risk ratios we give E-values."
    if analysis.tipping_points:
        yield (
            "We found the least unmeasured confounding, as a difference in mean log time between "
            "arms, at which the interval of a risk difference reached zero."
        )
        if analysis.request.benchmarks is not None:
            yield "As a yardstick, we refitted the model without some of the measured covariates."
