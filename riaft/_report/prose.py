"""The sentences that depend on the study: its summary, its cautions and its methods."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .. import exceptions
from ..causal import ClusterComparison, Effects, TippingPoint
from ..probit import MultinomialProbitBART
from .analysis import Analysis, Endpoint, Request, at_last_horizon

_MOST_NAMED = 12
_CAUTIONS: dict[type[Warning], str] = {
    exceptions.OverlapWarning: "Some patients had almost no chance of one of the treatments. For "
    "them the comparison rests on the model, and not on patients like them. See Overlap.",
    exceptions.ExtrapolationWarning: "Some results are for times at which almost no one was still "
    "followed. See Warnings.",
    exceptions.ConvergenceWarning: "The sampler has not settled, so the figures could change in a "
    "longer run. See Convergence.",
    exceptions.DataWarning: "The data may hold a mistake, or were read in a way that you should "
    "check. See Warnings.",
}
_POPULATIONS = {
    "sample": "The intervals take the patients of the study as fixed.",
    "patients": "A Bayesian bootstrap of the patients widened the intervals of the curves and the "
    "effects, so that they apply to the population that the patients came from.",
    "clusters": "A Bayesian bootstrap of whole clusters widened the intervals of the curves and "
    "the effects, so that they apply to the population that the clusters came from.",
}


def series(items: Iterable[object], most: int | None = None) -> str:
    """Such as "a, b and c"."""
    words = list(map(str, items))
    if most is not None and len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} and {words[-1]}" if words[1:] else "".join(words)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def when(request: Request, *times: float) -> str:
    """Such as "12 and 60 months", or with no unit, "times 12 and 60"."""
    words = series(f"{time:g}" for time in times)
    return (
        f"{words} {request.time_unit}"
        if request.time_unit
        else f"time{'s' * (len(times) > 1)} {words}"
    )


def name_column(label: Any) -> str:
    return f"Column {label}" if isinstance(label, int | np.integer) else str(label)


def name_arm(label: Any) -> str:
    """A bare code would read as a figure."""
    return label if isinstance(label, str) and any(map(str.isalpha, label)) else f"arm {label}"


def name_event(cause: Any) -> str:
    return "the event" if cause is None else f"“{cause}”"


def name_endpoint(endpoint: Endpoint) -> str:
    return "any event" if endpoint.is_total else name_event(endpoint.cause)


def percent(share: float) -> str:
    """The size of a share, in hundredths, with a digit to spare if it is tiny."""
    size = abs(100 * share)
    return f"{size:.2f}" if 0 < size < 0.1 else f"{size:.1f}"


def cluster_spread(request: Request, endpoint: Endpoint, result: ClusterComparison) -> str:
    estimate, lower, upper = map(percent, result.spread()[["estimate", "lower", "upper"]])
    words = (
        f"Beyond case mix, the clusters' risks of {name_endpoint(endpoint)} by "
        f"{when(request, request.horizons[-1])} differ with a standard deviation of {estimate} "
        f"percentage points ({lower} to {upper})."
    )
    if columns := result.cluster_covariates:
        words += (
            f" About {percent(result.taken_up)} points more are taken up by "
            f"{series(map(name_column, columns))}: what is constant within clusters counts as "
            "case mix."
        )
    return words


def introduction(analysis: Analysis) -> str:
    study, counts = analysis.study, analysis.study.events.sum()
    arms, clusters, n_patients = study.arms.index, study.clusters, study.arms["patients"].sum()
    where = "" if clusters is None else f" in {plural(len(clusters), 'cluster')}"
    events = f"{counts.sum():,} had the event during follow-up."
    if len(counts) > 1:
        each = series(f"{count:,} {name_event(cause)}" for cause, count in counts.items())
        events = f"{counts.sum():,} had one of the competing events: {each}."
    return (
        f"This study compares {len(arms)} treatments ({series(arms, _MOST_NAMED)}) in "
        f"{n_patients:,} patients{where}. Of these, {events} The figures below estimate what "
        "would have happened if all of them had been given each treatment. Ranges in brackets are "
        "95% credible intervals: under the model, each holds the true value with a 95% chance."
    )


def arm_risks(request: Request, endpoint: Endpoint) -> str:
    table = at_last_horizon(endpoint.risks)
    risks = (
        f"{percent(row.estimate)}% with {name_arm(row.treatment)}" for row in table.itertuples()
    )
    return (
        f"By {when(request, request.horizons[-1])}, the risk of {name_endpoint(endpoint)} "
        f"would be {series(risks, _MOST_NAMED)}."
    )


def findings(request: Request, differences: Effects) -> list[str]:
    """A sentence for each contrast at the last horizon, and one for any earlier reversal."""
    every, sentences = differences.summary(), []
    last = at_last_horizon(differences)
    for row in last.head(_MOST_NAMED).itertuples():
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
            sentence += f" But at {when(request, early.horizon)} it is {_gap(early)}."
        sentences.append(sentence)
    if len(last) > _MOST_NAMED:
        sentences.append(f"The other {len(last) - _MOST_NAMED} comparisons are under Effects.")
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


def cautions(analysis: Analysis) -> list[str]:
    given = dict(analysis.warnings)
    found = [text for kind, text in _CAUTIONS.items() if kind.__name__ in given]
    if analysis.fit.misfit:
        found.insert(0, "The model clearly misses what was observed. See Model fit.")
    method = _cross_check(analysis)
    if any(_methods_disagree(endpoint, method) for endpoint in analysis.endpoints):
        found.append(
            f"At least one of the model's estimates lies outside the interval of the {method} "
            "cross-check. See Other methods."
        )
    return found


def _methods_disagree(endpoint: Endpoint, method: str) -> bool:
    if endpoint.methods is None:
        return False
    table = endpoint.methods.summary()
    model = table.loc[table["method"] == "model", "estimate"].to_numpy()
    robust = table[table["method"] == method]
    return bool(((model < robust["lower"]) | (model > robust["upper"])).any())


def other_methods(analysis: Analysis) -> str:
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


def _cross_check(analysis: Analysis) -> str:
    return "clone-censor-weight" if analysis.study.has_clones else "doubly robust"


def tipping_verdict(result: TippingPoint, benchmarks: pd.DataFrame | None, n_arms: int) -> str:
    (row,) = result.summary().itertuples()
    arms = [name_arm(row.treatment), name_arm(row.reference)]
    size, subject = row.tipping_point, " compared with ".join(arms)
    subject += "" if result.cause is None else f", for {name_event(result.cause)}"
    if size == 0:
        return f"{subject}: the interval includes no effect even without unmeasured confounding."
    if np.isnan(size):
        reach = result.grid["c_treatment"].max()
        return f"{subject}: no confounding of up to {reach:.2g} in log time overturns the effect."
    longer, shorter = arms if row.c_treatment > 0 else arms[::-1]
    verdict = (
        f"{subject}: the tipping point is {size:.2g}. The interval would reach no effect if, for "
        f"unmeasured reasons and on the same treatment, those who received {longer} would have "
        f"gone {np.exp(size):.2f} times as long without the event as those who received {shorter}, "
        "whichever of the two treatments that was"
    )
    verdict += ", and those who received another lay midway between them." if n_arms > 2 else "."
    if benchmarks is None:
        return verdict
    strong = benchmarks.loc[~(benchmarks["strength"] < size), "column"]
    if len(strong):
        return f"{verdict} Confounding as strong as that by {series(strong)} would be enough."
    return f"{verdict} That is more than the confounding by {series(benchmarks['column'])}."


def methods(analysis: Analysis) -> list[str]:
    """Paragraphs to adapt for a paper."""
    parts = _design, _missing_values, _outcome_model, _estimation, _checks
    return list(filter(None, (" ".join(part(analysis)) for part in parts)))


def _design(analysis: Analysis) -> Iterator[str]:
    study = analysis.study
    if not study.flow:
        return
    yield study.design
    if study.has_clones:
        yield (
            "Each patient had one clone for each strategy, which was censored when the patient "
            "started another treatment within the grace period, or at its end if the strategy's "
            "own had not begun. An event before that counted for every clone still following. The "
            "outcome model was fitted to the clones, and the chances of treatment to the patients."
        )
    else:
        yield "The outcome model's clock started at the landmark."
    yield "Each covariate had one value, so confounders that changed over time were not followed."


def _missing_values(analysis: Analysis) -> Iterator[str]:
    study, by_arm = analysis.study, analysis.balance.by_arm
    if not study.imputed:
        if len(gappy := by_arm.loc[by_arm["missing"] > 0, "covariate"].unique()):
            yield (
                f"Missing values of {series(map(name_column, gappy), 30)} were not imputed: the "
                "trees learned where to send them. This assumes that a value which was not "
                "recorded did not sway the choice of treatment either."
            )
        return
    n_patients = study.arms["patients"].sum()
    each = (f"{name_column(name)} ({n / n_patients:.1%})" for name, n in study.imputed.items())
    shares = pd.concat(own.differences.summary()["missing_share"] for own in analysis.endpoints)
    yield (
        f"Missing values of {series(each, 30)} were imputed {study.n_fits} times, by chained "
        "equations that are compatible with models of the treatment and of the outcome (Bartlett, "
        "Seaman, White and Carpenter, Statistical Methods in Medical Research, 2015). These used "
        f"the other covariates, the treatment{', the cluster' * (study.clusters is not None)} and "
        "the outcome, and assume that values are missing at random given them. The models were "
        "fitted to each completed table, and their draws were pooled. Missing values caused at "
        f"most {shares.max():.0%} of the variance of a risk difference. Any cuts of follow-up and "
        "numbers of chains that follow are those of the first table."
    )


def _outcome_model(analysis: Analysis) -> Iterator[str]:
    study, models = analysis.study, analysis.study.models
    settings = next(iter(models.values())).get_params(deep=False)
    others = list(map(name_column, study.covariates))
    covariates = f"{plural(len(others), 'covariate')} ({series(others, 30)})"
    yield (
        "We modelled the time to the event with an accelerated failure time model whose mean is a "
        f"sum of {plural(settings['n_trees'], 'Bayesian regression tree')} (riAFT-BART; Hu, Ji, "
        "Ennis and Hogan, Statistics in Medicine, 2022). It was given the treatment and "
        f"{covariates if others else 'no covariates'}."
    )
    if study.has_steps:
        yield "These first went through the steps of a pipeline, which may change or drop columns."
    if settings["baseline"] == "flexible":
        strata = settings["strata"]
        each = "" if strata is None else f", separately for each level of {name_column(strata)}"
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
            f"Each cluster ({name_column(study.clusters.index.name)}) had a random "
            f"intercept, whose spread had the {settings['cluster_prior']} prior."
        )
        if settings["cluster_interactions"]:
            yield "The trees could also split on the cluster, so effects could differ between them."
        if settings["random_slopes"] is not None:
            slopes = np.atleast_1d(np.asarray(settings["random_slopes"], object))
            yield f"There were random slopes for {series(map(name_column, slopes))}."
    if len(models) > 1:
        yield (
            f"We fitted one such model for each of the {len(models)} competing events, with the "
            "others as censoring, and combined them into each event's cumulative incidence."
        )
    if n_late := study.arms["entered_late"].sum():
        yield (
            f"{n_late:,} patients came under observation after time zero, and "
            "their likelihood was conditioned on being free of the event at entry."
        )
    if study.has_intervals:
        yield "An event known only to lie between two times was modelled as that interval."
    if study.rounding_step:
        yield (
            f"Times were recorded in steps of {study.rounding_step:.4g}, and each event was "
            "modelled as lying anywhere within its step."
        )
    yield "Censoring was assumed to be independent of the event, given these variables."
    yield from _chains(settings)


def _periods(analysis: Analysis, setting: Any) -> Iterator[str]:
    unit = analysis.request.time_unit
    for cause, cuts in analysis.study.period_cuts.items():
        whose = "Follow-up" if cause is None else f"For {cause}, follow-up"
        if len(cuts):
            times = series([f"{cut:.4g}" for cut in cuts])
            when = f"{times} {unit}" if unit else f"time {times}"
            yield f"{whose} was cut into periods at {when}."
    if any(map(len, analysis.study.period_cuts.values())):
        yield "Each period had its own baseline, and its own trees for how prognosis differed."
        if isinstance(setting, str):
            also = ", and at the end of the grace period" * analysis.study.has_clones
            yield f"The cuts were placed where a Cox model's hazard ratios changed most{also}."
    elif isinstance(setting, str):
        yield "A Cox model showed no change in prognosis over time, so follow-up was one period."


def _chains(settings: dict[str, Any]) -> Iterator[str]:
    thin, n_burn = settings["thin"], settings["n_burn"]
    spacing = "" if thin in ("auto", 1) else f" (one in every {thin} iterations)"
    burn_in = "a burn-in of automatic length"
    if n_burn != "auto":
        burn_in = f"{plural(n_burn, 'iteration')} of burn-in"
    yield (
        f"We ran {plural(settings['n_chains'], 'Markov chain')}, and from each kept "
        f"{plural(settings['n_draws'], 'draw')}{spacing} after {burn_in}."
    )
    if thin == "auto":
        yield "The chains were lengthened and thinned until they agreed, or reached a cap."


def _estimation(analysis: Analysis) -> Iterator[str]:
    request, competes = analysis.request, len(analysis.study.models) > 1
    time = "the time lost to each event" if competes else "the restricted mean survival time"
    if analysis.endpoints[-1].is_total:
        time += ", and on the restricted mean time free of every event"
    against = "all pairs of treatments"
    if request.reference is not None:
        against = f"each other treatment with {name_arm(request.reference)}"
    yield (
        "In each posterior draw we predicted every patient's outcome under every treatment, and "
        f"averaged over all patients (g-computation). We compared {against} on the risk and on "
        f"{time}, at {when(request, *request.horizons)}. We report posterior means and "
        "equal-tailed 95% credible intervals, with no correction for multiple comparisons."
    )
    yield _POPULATIONS[request.population]
    if analysis.study.arms["entered_late"].any():
        yield (
            "Curves count time from zero, and say nothing of events before the earliest entry. "
            "They are averaged over the patients who entered the study, and those who entered late "
            "are survivors."
        )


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
            f"We set its estimates beside crude{weighted} and {_cross_check(analysis)} ones, with "
            "intervals from a Bayesian bootstrap."
        )
    yield "For risk ratios we give E-values."
    if analysis.tipping_points:
        yield (
            "We found the least unmeasured confounding, as a difference in mean log time between "
            "arms, at which the interval of a risk difference reached zero."
        )
        if analysis.request.benchmarks is not None:
            yield "As a yardstick, we refitted the model without some of the measured covariates."
