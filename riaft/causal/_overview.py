"""All that the report is handed. For every estimate, it calls the study's public methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import singledispatch
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from sksurv.nonparametric import kaplan_meier_estimator

from .._inputs import Target, column_position
from .._inputs.messages import listing, show
from .._posterior.summaries import ENOUGH_ESS
from .._utils.arguments import check_times
from .._utils.warnings import silenced
from ._checks.balance import covariate_terms
from ._checks.folds import CannotHoldOut as CannotHoldOut
from ._checks.scores import why_unscorable
from ._estimand import Estimand, cause_index
from ._models import HOPELESS_R_HAT, WORST_R_HAT, fitted_model
from ._population import choose_bootstrap, groups_of
from ._sensitivity.benchmarks import check_columns
from ._study import Study

_MOST_GROUPS = 20


@singledispatch
def write_report(
    estimator: Any, overview: Overview, request: Request, path: Any, assets: Any
) -> Path:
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
    benchmarks: list[list[Any]] | None
    """The columns that are left out together."""
    by: list[tuple[Any, Any]]
    """The name of each way to group the patients, and its `by`."""
    labels: dict[Any, str]
    event: str | None
    """The name of the last of `causes`."""
    time_unit: str | None
    title: str

    def name_of(self, cause: Any) -> Any:
        """The name that was given to a cause, or else its own label."""
        return self.event if self.event and cause == self.causes[-1] else cause

    @classmethod
    def check(
        cls,
        study: Study,
        horizons: Any,
        reference: Any,
        cause: Any,
        population: str,
        benchmarks: Any,
        by: Any,
        labels: Any,
        event: Any,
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
            sets = check_columns(benchmarks, study.training, "benchmarks")
            benchmarks = [list(study.training.frame.columns[own]) for own in sets]
        for name, text in {"event": event, "time_unit": time_unit, "title": title}.items():
            if not (text is None or isinstance(text, str)):
                raise TypeError(f"{name} must be text or None; got {text!r}.")
        causes = [*causes, None] if index is None else [causes[index]]
        title = title or "Effects of treatment on survival"
        asked = times.tolist(), reference, causes, population, benchmarks, _check_by(by, study)
        return cls(*asked, _check_labels(labels, study.training.frame), event, time_unit, title)


def _check_by(by: Any, study: Study) -> list[tuple[Any, Any]]:
    if by is None:
        return []
    entries = list(by) if pd.api.types.is_list_like(by) else [by]
    if isinstance(by, pd.Series) or len(entries) == len(study.layout.given):
        entries = [by]
    named = []
    for entry in entries:
        # Any warning comes when the effects are asked for.
        with silenced():
            groups, _ = groups_of(study.layout.for_each_patient(entry), study.training)
        if not 2 <= len(groups) <= _MOST_GROUPS:
            raise ValueError(
                f"A report compares from 2 to {_MOST_GROUPS} groups, and by={show(groups.name)} "
                f"makes {len(groups):,}. Group the values, as in pandas.qcut(X.age, 3), or leave "
                "the column out."
            )
        named.append((groups.name, entry))
    return named


def _check_labels(labels: Any, frame: pd.DataFrame) -> dict[Any, str]:
    if labels is None:
        return {}
    if not isinstance(labels, Mapping):
        raise TypeError(
            "labels must map columns to their printed names, as in {'psa': 'PSA, ng/mL'}; got a "
            f"{type(labels).__name__}."
        )
    checked = {}
    for column, text in labels.items():
        if not (isinstance(text, str) and text.strip()):
            raise TypeError(f"The label of {show(column)} must be some text; got {text!r}.")
        if isinstance(column, str) and column not in frame.columns:
            raise ValueError(
                f"labels renames columns, but {show(column)} is not in X, whose columns are "
                f"{listing(frame.columns, 50)}. To rename an arm or a level, recode it before fit."
            )
        checked[frame.columns[column_position(frame, column, "labelled")]] = text
    printed = [checked.get(column, column) for column in frame.columns]
    for text in checked.values():
        if printed.count(text) > 1:
            raise ValueError(f"labels gives two columns one name, {text!r}. Tell them apart.")
    return checked


@dataclass(frozen=True, eq=False)
class Ends:
    """How some patients' follow-up ended, and how long it was."""

    patients: int
    entered_late: int
    events: dict[Any, int]
    """Those of each cause, or under None of the only one."""
    events_by_horizon: dict[Any, int]
    lost_by_horizon: int
    entered_after_horizon: int
    person_time: float
    quartiles: list[float]
    """Of the time from entry to censoring, by reverse Kaplan–Meier. NaN if it was not reached."""

    @property
    def n_events(self) -> int:
        return sum(self.events.values())

    @property
    def past_horizon(self) -> int:
        gone = self.lost_by_horizon + sum(self.events_by_horizon.values())
        return self.patients - self.entered_after_horizon - gone

    @classmethod
    def of(cls, target: Target, horizon: float) -> Self:
        entry = np.zeros(len(target)) if target.entry is None else target.entry
        causes = enumerate(target.causes or [None])
        had = {cause: target.for_cause(index).observed for index, cause in causes}
        length, quartiles = target.last_seen - entry, [np.nan] * 3
        if len(target):
            times, left = kaplan_meier_estimator(target.observed, length, reverse=True)
            reached = (times[left <= share + 1e-12] for share in (0.75, 0.5, 0.25))
            quartiles = [own[0] if len(own) else np.nan for own in reached]
        return cls(
            len(target),
            int(np.sum(entry > 0)),
            {cause: int(own.sum()) for cause, own in had.items()},
            {cause: int(np.sum(own & (target.upper <= horizon))) for cause, own in had.items()},
            int(np.sum(~target.observed & (target.lower < horizon))),
            int(np.sum(entry >= horizon)),
            float(length.sum()),
            quartiles,
        )


@dataclass(frozen=True, eq=False)
class Overview:
    """What a study was given, and how it was fitted."""

    treatment: Any
    """The label of its column."""
    arms: pd.Index
    follow_up: list[Ends]
    """Of each arm, and last of all together."""
    n_given: int
    """The patients before the design left any out."""
    at_zero: tuple[int, int, float]
    """The events at time zero, those censored then, and the time by which such events came."""
    n_incomplete: int
    """The patients who lack a value of some covariate."""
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
    end_of_clones: float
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
    enough_ess = ENOUGH_ESS

    @property
    def everyone(self) -> Ends:
        return self.follow_up[-1]

    @property
    def period_cuts(self) -> dict[Any, Any]:
        """Of each model, as times since time zero."""
        return {cause: self.clock_start + own.period_cuts_ for cause, own in self.models.items()}

    @classmethod
    def of(cls, study: Study, request: Request, warnings: list[tuple[str, str]]) -> Self:
        training, target, causes = study.training, study.target, study.target.causes or [None]
        names, arms = training.frame.columns, pd.Index(study.arms.labels)
        members = [training.received == arm for arm in range(len(arms))]
        at_zero = (
            np.zeros(len(target), bool) if target.event_at_zero is None else target.event_at_zero
        )
        n_lost_at_zero = int(np.sum(~target.observed & (target.lower == 0)))
        with silenced():
            gaps = [term.missing for term in covariate_terms(study)]
        clusters = None
        if training.cluster is not None:
            clusters = pd.crosstab(training.clusters, training.received)
            clusters.index.name = names[training.cluster]
        return cls(
            names[training.treatment],
            arms,
            [Ends.of(own, request.horizons[-1]) for own in (*map(target.take, members), target)],
            len(study.layout.given),
            (int(at_zero.sum()), n_lost_at_zero, target.upper[at_zero].max(initial=0)),
            int(np.any(gaps, axis=0).sum()),
            clusters,
            study.layout.words,
            study.layout.flow,
            study.origin,
            study.layout.design.origin,
            study.layout.has_clones,
            study.layout.followed.end_of_clones,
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
