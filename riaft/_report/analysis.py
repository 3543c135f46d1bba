"""The questions that a report asks of a study, and their answers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from .._utils.arguments import check_choice, check_times
from .._utils.progress import Progress
from .._utils.warnings import each_warning_once, silenced
from ..causal import (
    Balance,
    CausalSurvivalEffect,
    ConfoundingBenchmarks,
    Effects,
    FitCheck,
    MethodComparison,
    Outcomes,
    Overlap,
    SurvivalCurves,
    TippingPoint,
)
from ..causal._effects import contrast_outcomes
from ..causal._estimand import cause_index
from ..causal._models import fitted_model
from ..causal._sensitivity.benchmarks import check_columns
from ..causal._study import Study
from ..exceptions import OverlapWarning

Answer = TypeVar("Answer")

MOST_TIPPING_POINTS = 3
# Shares of the last horizon. They lie closer together early on, where curves bend most.
_TIMES = np.linspace(0, 1, 21) ** 1.7


@dataclass(frozen=True)
class Request:
    horizons: list[float]
    """In order. The summary, the curves and the tipping points are for the last."""
    reference: Any
    causes: list[Any]
    """The causes to report on. None stands for the only kind of event, or for all together."""
    population: str
    benchmarks: Any
    time_unit: str | None
    title: str

    @classmethod
    def check(
        cls,
        study: Study,
        horizons: Any,
        reference: Any,
        cause: Any,
        population: str,
        benchmarks: Any,
        time_unit: Any,
        title: Any,
    ) -> Self:
        times = np.unique(check_times(horizons, "horizons"))
        if times[0] == 0:
            raise ValueError("horizons must be above zero: by time 0 nothing has happened.")
        study.arms.pairs(reference)
        causes: list[Any] = list(study.target.causes)
        index = cause_index(cause, study.target)
        kinds = ["sample", "patients"] + ["clusters"] * (study.training.cluster is not None)
        check_choice("population", population, kinds)
        if benchmarks is not None:
            check_columns(benchmarks, study.training, "benchmarks")
        for name, text in {"time_unit": time_unit, "title": title}.items():
            if not (text is None or isinstance(text, str)):
                raise TypeError(f"{name} must be text or None; got {text!r}.")
        causes = [*causes, None] if index is None else [causes[index]]
        title = title or "Effects of treatment on survival"
        return cls(times.tolist(), reference, causes, population, benchmarks, time_unit, title)

    @property
    def n_questions(self) -> int:
        """How often `analyse` advances the progress bar."""
        return 5 + 3 * len(self.causes)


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
    methods: MethodComparison | str
    """Or why there are no others."""
    supported: Effects | None
    """Where overlap is poor, the differences among those who could have had either arm."""


def at_last_horizon(result: Outcomes | Effects) -> pd.DataFrame:
    table = result.summary()
    return table[table["horizon"] == table["horizon"].max()].reset_index(drop=True)


@dataclass(eq=False)
class Analysis:
    study: Study
    request: Request
    overlap: Overlap
    balance: Balance
    fit: FitCheck
    endpoints: list[Endpoint]
    tipping_points: list[tuple[TippingPoint, ConfoundingBenchmarks | None]]
    warnings: list[tuple[str, str]] = field(default_factory=list)
    """The name of each one's class, and its message."""

    @property
    def models(self) -> dict[Any, Any]:
        """The fitted model of each cause, or under None the only one."""
        return dict(zip(self.study.target.causes or [None], self.study.model.models, strict=True))

    @property
    def propensity_model(self) -> Any:
        return fitted_model(self.study.propensity_model())

    def has_warning(self, kind: type[Warning]) -> bool:
        return any(name == kind.__name__ for name, _ in self.warnings)


def analyse(
    estimator: CausalSurvivalEffect, study: Study, request: Request, progress: Progress
) -> Analysis:
    def done(answer: Answer) -> Answer:
        progress.advance(1)
        return answer

    horizons, rows = request.horizons, {"population": request.population}
    pairs = study.arms.pairs(request.reference)
    overlap, balance = done(estimator.overlap()), done(estimator.balance())
    fit = done(estimator.check_fit())
    curves = done(estimator.survival_curves(horizons[-1] * _TIMES, **rows))

    def endpoint(cause: Any) -> Endpoint:
        own: dict[str, Any] = {"cause": cause, **rows}
        with each_warning_once() as seen:
            risks = done(estimator.outcomes("risk", horizons, **own))
        supported = None
        if any(isinstance(warning, OverlapWarning) for warning in seen):
            supported = estimator.effect(
                "risk", horizons, reference=request.reference, support="propensity", **own
            )
        # The others would say the same of the same rows, in slightly different words.
        with silenced(OverlapWarning):
            time = "rmst" if cause is None else "time_lost"
            times = done(estimator.outcomes(time, horizons, **own))
            methods = done(_other_methods(estimator, request, cause))
        return Endpoint(
            cause,
            cause is None and bool(study.target.causes),
            _curves_of(curves, cause),
            risks,
            contrast_outcomes(study, risks, "difference", pairs),
            contrast_outcomes(study, risks, "ratio", pairs),
            times,
            contrast_outcomes(study, times, "difference", pairs),
            methods,
            supported,
        )

    endpoints = [endpoint(cause) for cause in request.causes]
    tipping_points = done(_tipping_points(estimator, request, endpoints))
    return Analysis(study, request, overlap, balance, fit, endpoints, tipping_points)


def _curves_of(curves: SurvivalCurves, cause: Any) -> SurvivalCurves:
    """One pass over the rows has given every cause's curves."""
    if cause is None or curves.incidence is None or curves.causes is None:
        return curves
    draws = curves.incidence[:, :, curves.causes.index(cause)]
    return replace(curves, draws=draws, cause=cause, kaplan_meier=None)


def _other_methods(
    estimator: CausalSurvivalEffect, request: Request, cause: Any
) -> MethodComparison | str:
    try:
        return estimator.compare_methods(
            "risk", request.horizons, reference=request.reference, cause=cause
        )
    except ValueError as refusal:
        return str(refusal)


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
    asked = "risk", request.horizons[-1]
    benchmarks = {
        cause: estimator.confounding_benchmarks(
            request.benchmarks, *asked, reference=request.reference, cause=cause
        )
        for cause in dict.fromkeys(cause for _, _, cause, _ in chosen)
        if request.benchmarks is not None
    }
    return [
        (
            estimator.tipping_point(row.treatment, row.reference, *asked, cause=cause),
            benchmarks.get(cause),
        )
        for _, _, cause, row in chosen
    ]
