"""All that the report is handed. For every estimate, it calls the study's public methods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from .._utils.arguments import check_times
from ._checks.scores import why_unscorable
from ._estimand import Estimand, cause_index
from ._models import HOPELESS_R_HAT, WORST_R_HAT, fitted_model
from ._population import choose_bootstrap
from ._sensitivity.benchmarks import check_columns
from ._study import Study


@singledispatch
def write_report(estimator: Any, overview: Overview, request: Request, path: Any) -> Path:
    """riaft._report registers its writer, since it builds on the plots."""
    raise TypeError(f"There is no report of a {type(estimator).__name__}.")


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
        Estimand.check(study.target, "risk", times).since(
            study.origin, study.layout.design.origin > 0
        )
        study.arms.pairs(reference)
        causes: list[Any] = list(study.target.causes)
        index = cause_index(cause, study.target)
        choose_bootstrap(population, study.training, study.seed)
        if benchmarks is not None:
            check_columns(benchmarks, study.training, "benchmarks")
        for name, text in {"time_unit": time_unit, "title": title}.items():
            if not (text is None or isinstance(text, str)):
                raise TypeError(f"{name} must be text or None; got {text!r}.")
        causes = [*causes, None] if index is None else [causes[index]]
        title = title or "Effects of treatment on survival"
        return cls(times.tolist(), reference, causes, population, benchmarks, time_unit, title)


@dataclass(frozen=True, eq=False)
class Overview:
    """What a study was given, and how it was fitted."""

    arms: pd.DataFrame
    """Each arm's ``patients``, how many ``entered_late``, and the median time ``last_seen``."""
    events: pd.DataFrame
    """For each arm, those of each cause, or under None of the only one."""
    clusters: pd.DataFrame | None
    """The patients in each cluster and arm. The index has the name of the cluster's column."""
    design: str
    """What is compared, and among whom, if treatment starts after time zero."""
    flow: dict[str, int]
    origin: float
    """Before it, no one was at risk."""
    clock_start: float
    """When the outcome model's own clock starts."""
    has_clones: bool
    covariates: list[Any]
    imputed: dict[Any, int]
    """The number of imputed values in each column that had any."""
    n_fits: int
    """One for each completed table. `models` and `propensity_model` are those of the first."""
    has_steps: bool
    has_intervals: bool
    rounding_step: float | None
    """The usual step of times that the user said were rounded."""
    why_incomparable: str | None
    """Why `compare_methods` would refuse."""
    models: dict[Any, Any]
    """The fitted model of each cause, or under None the only one."""
    propensity_model: Callable[[], Any]
    seed: int
    warnings: list[tuple[str, str]]
    """The name of each one's class, and its message."""
    r_hat_limits = WORST_R_HAT, HOPELESS_R_HAT

    @property
    def period_cuts(self) -> dict[Any, Any]:
        """Of each model, as times since time zero."""
        return {cause: self.clock_start + own.period_cuts_ for cause, own in self.models.items()}

    @classmethod
    def of(cls, study: Study, warnings: list[tuple[str, str]]) -> Self:
        training, target, causes = study.training, study.target, study.target.causes or [None]
        names, arms = training.frame.columns, pd.Index(study.arms.labels)
        late = False if target.entry is None else target.entry > 0
        rows = pd.DataFrame({"patients": 1, "entered_late": late, "last_seen": target.last_seen})
        sums = {"patients": "sum", "entered_late": "sum", "last_seen": "median"}
        events = np.transpose([target.for_cause(j).observed for j in range(len(causes))])
        clusters = None
        if training.cluster is not None:
            clusters = pd.crosstab(training.clusters, training.received)
            clusters.index.name = names[training.cluster]
        return cls(
            rows.groupby(training.received).agg(sums).set_axis(arms),
            pd.DataFrame(events, columns=causes).groupby(training.received).sum().set_axis(arms),
            clusters,
            study.layout.words,
            study.layout.flow,
            study.origin,
            study.layout.design.origin,
            study.layout.has_clones,
            list(names.delete([*training.roles, *training.unused])),
            training.imputed,
            len(training.fits),
            study.model.has_steps,
            not target.is_right_censored_only,
            target.rounding_step,
            why_unscorable(target),
            dict(zip(causes, study.model.models, strict=True)),
            lambda: fitted_model(study.propensity_models()[0]),
            study.seed,
            list(warnings),
        )
