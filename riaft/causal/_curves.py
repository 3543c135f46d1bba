"""Each arm's mean curve, with what was observed beside it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._nonparametric import kaplan_meier_by_arm
from .._posterior.predictive import Predictive
from .._utils.types import Floats
from ._means import Survival
from ._question import Question
from .results import SurvivalCurves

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

    def read(self, predictive: Predictive) -> NDArray[np.floating]:
        risks = predictive.incidence(self.times)
        return risks.reshape(len(risks), self.n_values, -1)


def mean_curves(question: Question) -> SurvivalCurves:
    study, population, (arms,) = question.study, question.population, question.comparisons
    target, groups, index = study.target, population.groups, question.estimand.cause_index
    survival, incidence = _survival_and_incidence(question)
    draws = survival if index is None or incidence is None else incidence[:, :, index]
    observed, spans = None, None
    if population.cohort is study.training:
        received, grouping = study.training.received, population.grouping(arms)
        entry = np.zeros(len(target)) if target.entry is None else target.entry
        curve = np.where((grouping >= 0) & (received >= 0), grouping * len(arms) + received, -1)
        order = np.argsort(curve, kind="stable")
        _, *own = np.split(order, np.searchsorted(curve[order], np.arange(draws.shape[1])))
        spans = [(entry[rows], target.lower[rows]) for rows in own]
        if groups is None and population.sizes(arms).tolist() == [len(target)]:
            observed = kaplan_meier_by_arm(target, study.arms.labels, received, cause=index)
    flat = draws.reshape(len(draws), -1)
    is_judged = abs(flat.mean(axis=0) - 0.5) < 0.5 - _FLAT
    # The draws can be too many to copy, so the flat ones are blanked only while they are judged.
    kept, flat[:, ~is_judged] = flat[:, ~is_judged], 0
    asked = question.record(flat)
    flat[:, ~is_judged] = kept
    asked["horizon"] = None
    return SurvivalCurves(
        draws,
        study.arms.labels * population.n_groups,
        question.estimand.horizons,
        observed,
        groups=None if groups is None else groups.repeat(len(arms)),
        causes=None if incidence is None else list(target.causes),
        incidence=incidence,
        _follow_up=spans,
        **asked,
    )


def _survival_and_incidence(question: Question) -> tuple[Floats, Floats | None]:
    """Survival, (draws, curves, times), and any causes' risks, (draws, curves, causes, times)."""
    distinct, position = np.unique(question.estimand.horizons, return_inverse=True)
    target = question.study.target
    n_causes = 0 if target.cause is None else len(target.causes)
    (means,) = question.means(_Incidence(distinct, n_causes) if n_causes else Survival(distinct))
    means = means.swapaxes(1, 2).reshape(len(means), -1, max(n_causes, 1), len(distinct))
    # Rounding must not make a curve turn back, or leave its range.
    steady = np.maximum if n_causes else np.minimum
    for draw in means:
        steady.accumulate(np.minimum(draw, 1), axis=2, out=draw)
    if not np.array_equal(distinct, question.estimand.horizons):
        means = means[..., position]
    return (np.maximum(1 - means.sum(axis=2), 0), means) if n_causes else (means[:, :, 0], None)
