"""The questions that a report asks of a study, and their answers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._utils.progress import Progress
from .._utils.warnings import each_warning_once, silenced
from ..causal import (
    Balance,
    CausalSurvivalEffect,
    ClusterComparison,
    ConfoundingBenchmarks,
    Effects,
    FitCheck,
    HeterogeneityCheck,
    MethodComparison,
    Outcomes,
    Overlap,
    SurvivalCurves,
    TippingPoint,
)
from ..causal._overview import CannotHoldOut, Overview, Request
from ..causal._overview import Ends as Ends
from ..exceptions import ExtrapolationWarning, OverlapWarning
from ..plot._terms import Terms

Answer = TypeVar("Answer")

MOST_TIPPING_POINTS = 3
# The figure of a smaller cluster or group says too much about its few patients.
FEWEST_SHOWN = 5
# Shares of the way to the last horizon. They lie closer together early on, where curves bend most.
_TIMES = np.linspace(0, 1, 21) ** 1.7


@dataclass(frozen=True, eq=False)
class Endpoint:
    """The answers about one kind of event."""

    cause: Any
    is_total: bool
    """Whether it is for several causes together."""
    curves: SurvivalCurves
    risks: Outcomes
    differences: Effects
    ratios: Effects
    times: Outcomes
    """The restricted mean survival time, or the time lost to the cause."""
    time_differences: Effects
    methods: MethodComparison | None
    supported: Effects | None
    """Where overlap is poor, the differences among those who could have had either arm."""
    clusters: ClusterComparison | None
    """Their risks at the last horizon, if there are several."""


@dataclass(frozen=True, eq=False)
class Variation:
    """How one endpoint's risk differences vary between patients, at the last horizon."""

    by: list[Effects]
    """For each of the request's ways to group them."""
    check: HeterogeneityCheck | None
    why_unchecked: str = ""


def at_last_horizon(result: Outcomes | Effects) -> pd.DataFrame:
    table = result.summary()
    return table[table["horizon"] == table["horizon"].max()].reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Analysis:
    study: Overview
    request: Request
    overlap: Overlap
    balance: Balance
    fit: FitCheck
    endpoints: list[Endpoint]
    tipping_points: list[tuple[TippingPoint, ConfoundingBenchmarks | None]]
    variation: list[Variation]
    """For each endpoint, if subgroups were asked for."""
    warnings: list[tuple[str, str]]

    @cached_property
    def terms(self) -> Terms:
        request, causes = self.request, [cause for cause in self.study.models if cause is not None]
        events: dict[Any, str] = {None: "any event" if causes else "the event"}
        events |= {c: f"“{c}”" if isinstance(c, str) else f"cause {c}" for c in causes}
        events |= {request.causes[-1]: request.event} if request.event else {}
        return Terms(request.time_unit, events, request.labels, in_percent=True)

    @property
    def last_horizon(self) -> str:
        return self.terms.when(self.request.horizons[-1])


def _curve_times(study: Overview, last: float) -> np.ndarray:
    """Rounded times say nothing of a curve within their first step, and chains wander there."""
    times = study.origin * (1 - _TIMES) + last * _TIMES
    first = min(study.origin + (study.rounding_step or 0), last)
    return np.union1d([0, study.origin], np.maximum(times[1:], first))


def count_steps(request: Request) -> int:
    """How often `analyse` advances the progress bar."""
    return 4 + (5 + bool(request.by)) * len(request.causes)


def analyse(
    estimator: CausalSurvivalEffect, study: Overview, request: Request, progress: Progress
) -> Analysis:
    def done(answer: Answer) -> Answer:
        progress.advance(1)
        return answer

    def endpoint(cause: Any) -> Endpoint:
        own: dict[str, Any] = {"cause": cause, "population": request.population}
        pairs, horizons = own | {"reference": request.reference}, request.horizons
        time, is_total = "time_lost" if cause is not None else "rmst", cause not in study.models
        curves = done(estimator.survival_curves(_curve_times(study, horizons[-1]), **own))
        is_poor = any(isinstance(warning, OverlapWarning) for warning in seen)
        return Endpoint(
            cause,
            is_total,
            curves,
            done(estimator.outcomes("risk", horizons, **own)),
            estimator.effect("risk", horizons, **pairs),
            estimator.effect("risk", horizons, contrast="ratio", **pairs),
            done(estimator.outcomes(time, horizons, **own)),
            estimator.effect(time, horizons, **pairs),
            done(
                None
                if study.why_incomparable
                else estimator.compare_methods("risk", horizons, **pairs)
            ),
            estimator.effect("risk", horizons, support="propensity", **pairs) if is_poor else None,
            done(
                estimator.compare_clusters("risk", horizons[-1], cause=cause)
                if study.clusters is not None and len(study.clusters) > 1
                else None
            ),
        )

    with each_warning_once() as seen:
        checks = done(estimator.overlap()), done(estimator.balance()), done(estimator.check_fit())
        endpoints = [endpoint(cause) for cause in request.causes]
        variation = [
            done(_variation(estimator, study, request, c)) for c in request.causes if request.by
        ]
        # These would say again of two arms what has been said of all.
        with silenced(OverlapWarning), silenced(ExtrapolationWarning):
            tipping_points = done(_tipping_points(estimator, request, endpoints))
    given = [*study.warnings, *((type(warning).__name__, str(warning)) for warning in seen)]
    warnings = list(dict.fromkeys(given))
    return Analysis(study, request, *checks, endpoints, tipping_points, variation, warnings)


def _variation(
    estimator: CausalSurvivalEffect, study: Overview, request: Request, cause: Any
) -> Variation:
    asked: dict[str, Any] = {"horizon": request.horizons[-1], "reference": request.reference}
    asked |= {"cause": cause, "population": request.population}
    by = [estimator.effect("risk", by=groups, **asked) for _, groups in request.by]
    if study.why_incomparable:
        return Variation(by, None, study.why_incomparable)
    try:
        return Variation(by, estimator.check_heterogeneity("risk", **asked))
    except CannotHoldOut as error:
        # Only trying tells whether the models can be fitted to a part of the patients.
        return Variation(by, None, str(error))


def _tipping_points(
    estimator: CausalSurvivalEffect, request: Request, endpoints: list[Endpoint]
) -> list[tuple[TippingPoint, ConfoundingBenchmarks | None]]:
    """Those of the clearest effects. If none is clear, that of the nearest to it.

    Confounding acts on one cause, so a total over causes has none.
    """
    effects = [
        (abs(row.estimate) / row.sd, row.lower * row.upper > 0, endpoint.cause, row)
        for endpoint in endpoints
        for row in at_last_horizon(endpoint.differences).itertuples()
        if row.sd > 0 and not endpoint.is_total
    ]
    effects.sort(key=lambda effect: -effect[0])
    chosen = [effect for effect in effects if effect[1]][:MOST_TIPPING_POINTS] or effects[:1]
    asked: dict[str, Any] = {"horizon": request.horizons[-1], "population": request.population}
    benchmarks = {
        cause: estimator.confounding_benchmarks(
            request.benchmarks, "risk", reference=request.reference, cause=cause, **asked
        )
        for cause in dict.fromkeys(cause for _, _, cause, _ in chosen)
        if request.benchmarks is not None
    }
    return [
        (
            estimator.tipping_point(row.treatment, row.reference, "risk", cause=cause, **asked),
            benchmarks.get(cause),
        )
        for _, _, cause, row in chosen
    ]
