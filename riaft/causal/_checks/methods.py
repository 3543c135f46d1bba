"""Estimate the same effects by other methods: crude, weighted, and doubly robust."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._nonparametric import FollowUp, RiskSets, ratio
from ..._posterior.blocks import chunks
from ..._utils.types import Floats
from .._means import Bootstrap, Counterfactuals
from .._question import Question, centres
from .._table import FEWEST_PATIENTS
from ..results import MethodComparison
from .balance import arm_weights, chance_floors, shares_floored, wanted_rows
from .censoring import LEAST_FOLLOWED
from .clone_weights import Spells
from .scores import Scoring

_DRAWS = 500
# A bootstrap finds no spread in an arm without events. Below this size, that hides much.
_FEWEST_WITHOUT_EVENTS = 100


def compare_methods(question: Question) -> MethodComparison:
    fits = question.fits
    if not question.study.layout.has_clones:
        question.study.propensities()
    # The fits share the resamples out between them.
    size = -(-_DRAWS // len(fits))
    each = [_by_others(_OtherMethods(fit, size, j * size), fit) for j, fit in enumerate(fits)]
    by_fit, unfollowed, is_capped = zip(*each, strict=True)
    draws = {method: np.vstack([own[method] for own in by_fit]) for method in by_fit[0]}
    model = question.draws()
    return MethodComparison(
        draws | {"model": model},
        question.table(),
        float(np.mean(unfollowed)),
        **shares_floored(question.study, np.mean(is_capped, axis=0)),
        **question.record(model, *map(centres, draws.values())),
    )


def _by_others(
    others: _OtherMethods, question: Question
) -> tuple[dict[str, Floats], float, Floats]:
    """For one fit: each method's draws, the share who are hardly followed, and who was capped."""
    study, estimand, population = question.study, question.estimand, question.population
    effects = []
    adjust = others.by_clones if study.layout.has_clones else others.by_propensities
    is_capped = np.full(len(study.training), np.nan)
    for group, (a, b), is_in in question.cells():
        is_first = (a, b) == question.pairs[0]
        if is_first:
            crude = others.from_curves(1.0 * (population.codes == group))
        # A support rule gives each pair of arms rows of its own.
        if is_first or population.supported is not None:
            adjusted, capped = adjust(is_in)
            is_capped = np.fmax(is_capped, capped)
        figures = np.array([crude, *adjusted.values()])
        if estimand.is_ratio:
            # With no event in an arm, or a correction that passes zero, a ratio has no interval.
            figures = np.where((figures <= 0).any(axis=1, keepdims=True), np.nan, figures)
        effects.append(estimand.contrast(figures[:, :, a], figures[:, :, b]))
    draws = np.stack(effects, axis=3).reshape(len(figures), others.n_draws, -1)
    is_counted = population.counted(question.comparisons).sum(axis=0) > 0
    by_method = dict(zip(["crude", *adjusted], draws, strict=True))
    return by_method, others.share_unfollowed(is_counted), is_capped


class _OtherMethods:
    """The crude, weighted, doubly robust and clone-censor-weight methods.

    Each gives the arms' figures as (draws, arms, horizons), by a Bayesian bootstrap of the
    patients, or of their clusters. They are NaN for an arm that gives too little to resample.
    """

    def __init__(self, question: Question, n_draws: int, first_draw: int) -> None:
        study, estimand, training = question.study, question.estimand, question.study.training
        self.study, self.estimand, self.horizons = study, estimand, estimand.horizons
        self.members = [np.flatnonzero(training.received == a) for a in range(len(study.arms))]
        self.follow_up = FollowUp.of(study.target)
        of_patients = Bootstrap.of(np.arange(len(training)), study.seed)
        self.bootstrap = replace(
            question.population.rows.bootstrap or of_patients, first=first_draw
        )
        self.n_draws = n_draws
        self.population, self.scoring = question.population, Scoring(study, estimand)

    def by_propensities(self, is_in: NDArray[np.bool_]) -> tuple[dict[str, Floats], Floats]:
        """Each method's figures for these rows, and whose weights were capped."""
        population, received = self.population, self.study.training.received
        weights, is_capped = arm_weights(self.study, population, is_in)
        is_chosen = True if population.among is None else received == population.among
        weighted = self.from_curves(weights)
        robust = self.doubly_robust(is_in * is_chosen * population.weights, weights, weighted)
        return {"weighted": weighted, "doubly robust": robust}, is_capped

    def by_clones(self, is_in: NDArray[np.bool_]) -> tuple[dict[str, Floats], Floats]:
        wanted, is_capped = (
            wanted_rows(self.study, self.population, is_in),
            np.where(is_in, 0, np.nan),
        )
        caps = ratio((wanted**2).sum(), wanted.sum()) / chance_floors(self.study)
        arms = []
        for (patient, follow_up, weights), cap in zip(self.scoring.clones, caps, strict=True):
            weights = weights * wanted[patient]
            is_capped[patient[weights > cap]] = 1
            arms.append(Spells(patient, follow_up, np.minimum(weights, cap)))
        return {"clone-censor-weight": self._from_spells(arms, wanted)}, is_capped

    def share_unfollowed(self, is_in: NDArray[np.bool_]) -> float:
        last, scoring = self.horizons.max(), self.scoring
        followed = np.concatenate([own.followed(last) for own in scoring.censoring])
        is_in = is_in[np.concatenate(scoring.members)]
        return float(np.sum(is_in & (followed < LEAST_FOLLOWED)) / max(is_in.sum(), 1))

    def from_curves(self, weights: Floats) -> Floats:
        """Read the figures from weighted Kaplan–Meier or Aalen–Johansen curves."""
        arms = [Spells(rows, self.follow_up.take(rows), weights[rows]) for rows in self.members]
        return self._from_spells(arms, weights)

    def _from_spells(self, arms: list[Spells], wanted: Floats) -> Floats:
        losses = np.full((self.n_draws, len(arms), len(self.horizons)), np.nan)
        for arm, spells in enumerate(arms):
            size, is_used = np.count_nonzero(wanted[self.members[arm]]), spells.weights > 0
            if size < FEWEST_PATIENTS:
                continue
            own, weights = spells.follow_up.take(is_used), spells.weights[is_used, None]
            rows, place = np.unique(spells.patient[is_used], return_inverse=True)
            sets = RiskSets(own)
            worth = self.scoring.worth(sets.times[:, None], self.horizons)
            for draws in chunks(np.arange(self.n_draws), len(place)):
                resampled = self.bootstrap.weights(draws, rows).T[place] * weights
                risk = sets.risk(resampled, self.estimand.cause_index)
                losses[draws, arm] = np.diff(risk, axis=0, prepend=0).T @ worth
            if (own.status[own.exit == sets.times[-1]] == 0).any():
                losses[:, arm, self.horizons > sets.times[-1]] = np.nan
            if size < _FEWEST_WITHOUT_EVENTS:
                losses[:, arm, ~losses[:, arm].any(axis=0)] = np.nan
        return self.scoring.figures(losses)

    def doubly_robust(self, wanted: Floats, weights: Floats, weighted: Floats) -> Floats:
        """The model's figure, plus the weighted mean of its errors among those who got the arm.

        Each posterior draw gets its own bootstrap weights, which gives the interval. Where the
        `weighted` figure is NaN so is this, which would only repeat the model's.
        """
        if np.isnan(weighted).all() or not wanted.any():
            return weighted * np.nan
        whole = Counterfactuals.of(self.study.training)
        # Posterior draws repeat if there are too few.
        rows = replace(
            whole, posterior=whole.posterior.spaced(self.n_draws), bootstrap=self.bootstrap
        )
        figures = replace(rows, weights=wanted).take(wanted > 0).means(self.estimand)
        figures = self.estimand.figures(figures)
        for arm, members in enumerate(self.members):
            if np.isnan(weighted[:, arm]).all():
                continue
            members = members[weights[members] > 0]
            corrected = self.scoring.corrected(arm, whole.take(members), weights[members])
            own = replace(rows, weights=weights).under(arm).take(members)
            fitted = self.estimand.figures(own.means(self.estimand))[:, 0]
            for draws in chunks(np.arange(self.n_draws), len(members)):
                resampled = self.bootstrap.weights(draws, members) * weights[members]
                seen = resampled @ corrected / resampled.sum(axis=1, keepdims=True)
                figures[draws, arm] += seen - fitted[draws]
        return np.where(np.isnan(weighted), np.nan, figures)
