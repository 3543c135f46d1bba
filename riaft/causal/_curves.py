"""Each arm's mean curve, with what was observed beside it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._nonparametric import kaplan_meier_by_arm
from .._utils.types import Floats
from .._utils.warnings import warn
from ..exceptions import OverlapWarning
from ._effects import group_column
from ._estimand import cause_index
from ._follow_up import warn_of_default_times, warn_of_horizon
from ._means import Survival
from ._models import check_convergence
from ._population import Population
from ._study import Study
from .results import SurvivalCurves

_DEFAULT_TIMES = 51
# Nearer than this to 0 or 1, chains can rank differently without any difference that shows.
_FLAT = 0.01


@dataclass(frozen=True, eq=False)
class _Incidence:
    """Reads each cause's risk at each time, cause after cause."""

    times: Floats
    n_causes: int
    is_central, is_bounded = False, True

    @property
    def n_values(self) -> int:
        return self.n_causes * len(self.times)

    def read(self, predictive: Any) -> NDArray[np.floating]:
        risks = predictive.incidence(self.times)
        return risks.reshape(len(risks), self.n_values, -1)


def mean_curves(
    study: Study, population: Population, times: Floats | None, cause: Any
) -> SurvivalCurves:
    target, arms, is_default = study.target, range(len(study.arms)), times is None
    index = cause_index(cause, target)
    if times is None:
        times = np.linspace(0, np.quantile(target.last_seen, 0.95), _DEFAULT_TIMES)
    else:
        warn_of_horizon(study, times.max(), "Pass times that end sooner.")
    if not population.sizes(arms).all():
        warn("Some curves have no rows with common support, and are NaN.", OverlapWarning)
    survival, incidence = _survival_and_incidence(study, population, times)
    if is_default:
        by_arm = survival.mean(axis=0).reshape(-1, len(arms), len(times))
        warn_of_default_times(study, times, np.fmax.reduce(by_arm))
    draws = survival if index is None or incidence is None else incidence[:, :, index]

    flat = draws.reshape(len(draws), -1)
    is_judged = abs(flat.mean(axis=0) - 0.5) < 0.5 - _FLAT
    n_chains, groups = population.rows.posterior.n_chains, population.groups
    figures = check_convergence(np.where(is_judged, flat, 0), n_chains, "points of the curves")
    observed, spans = None, None
    if population.cohort is study.training:
        spans = _entries_and_exits(study, population)
        is_everyone = population.sizes(arms).tolist() == [len(target)]
        if is_everyone and groups is None:
            received = study.training.received
            observed = kaplan_meier_by_arm(target, study.arms.labels, received, cause=index)
    return SurvivalCurves(
        draws,
        study.arms.labels * population.n_groups,
        times,
        observed,
        groups=None if groups is None else groups.repeat(len(arms)).rename(group_column(groups)),
        cause=cause,
        causes=None if incidence is None else list(target.causes),
        incidence=incidence,
        population=population.words,
        convergence=figures,
        _follow_up=spans,
    )


def _survival_and_incidence(
    study: Study, population: Population, times: Floats
) -> tuple[Floats, Floats | None]:
    """Survival, (draws, curves, times), and any causes' risks, (draws, curves, causes, times)."""
    distinct, position = np.unique(times, return_inverse=True)
    n_causes = 0 if study.target.cause is None else len(study.target.causes)
    reading = _Incidence(distinct, n_causes) if n_causes else Survival(distinct)
    (means,) = population.means(reading, [range(len(study.arms))])
    means = means.swapaxes(1, 2).reshape(len(means), -1, max(n_causes, 1), len(distinct))
    # Rounding must not make a curve turn back, or leave its range.
    if not n_causes:
        return np.minimum.accumulate(np.minimum(means[:, :, 0], 1), axis=2)[..., position], None
    incidence = np.maximum.accumulate(means, axis=3)[..., position]
    return np.maximum(1 - incidence.sum(axis=2), 0), incidence


def _entries_and_exits(study: Study, population: Population) -> list[tuple[Floats, Floats]]:
    """For each curve, the times at which those who received its arm entered and left."""
    target, n_arms = study.target, len(study.arms)
    entry = np.zeros(len(target)) if target.entry is None else target.entry
    groups = population.grouping(range(n_arms))
    curve = np.where(groups < 0, -1, groups * n_arms + study.training.received)
    return [
        (entry[curve == index], target.lower[curve == index])
        for index in range(population.n_groups * n_arms)
    ]
