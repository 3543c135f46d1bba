"""Estimate the same effects by other methods: crude, weighted, and doubly robust."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..._inputs import Target
from ..._nonparametric import FollowUp, RiskSets, ratio
from ..._posterior.blocks import chunks
from ..._utils.types import Floats
from .._means import Bootstrap, Counterfactuals, Survival
from .._question import Question, centres
from .._study import Study
from .._table import FEWEST_PATIENTS
from ..results import MethodComparison
from .balance import arm_weights, chance_floors, covariate_terms, shares_floored, wanted_rows
from .censoring import LEAST_FOLLOWED, Censoring, corrected_outcomes, fit_censoring
from .clone_weights import Spells, weighted_clones

ESTIMANDS = ("survival", "risk", "rmst", "time_lost")
_DRAWS, _DRAWS_FOR_CURVES, _STEPS = 500, 32, 16
# A bootstrap finds no spread in an arm without events. Below this size, that hides much.
_FEWEST_WITHOUT_EVENTS = 100


def check_comparable(target: Target, estimand: Any, X: Any) -> None:
    if not (isinstance(estimand, str) and estimand in ESTIMANDS):
        raise ValueError(
            f"compare_methods takes the estimands {', '.join(map(repr, ESTIMANDS))}, which the "
            f"other methods can read from curves up to a horizon; got {estimand!r}."
        )
    if X is not None:
        raise ValueError(
            "compare_methods takes no X: the other methods need the rows' outcomes, which only the "
            "study's own rows have. Choose among those with by= or weights=."
        )
    if reason := why_incomparable(target):
        raise ValueError(reason)


def why_incomparable(target: Target) -> str | None:
    if not target.is_right_censored_only:
        return (
            "The weighted and doubly robust methods need exact or right-censored times, but some "
            "of these are only known to lie in an interval. check_fit and balance still work."
        )
    if target.entry is not None:
        return (
            "The weighted and doubly robust methods do not allow for delayed entry: they would "
            "need a model of who lives to enter the study. check_fit and balance still work."
        )
    return None


def compare_methods(question: Question) -> MethodComparison:
    study, estimand, population = question.study, question.estimand, question.population
    others, effects = _OtherMethods(question), []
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
    draws, model = np.stack(effects, axis=3).reshape(len(figures), _DRAWS, -1), question.draws()
    return MethodComparison(
        dict(zip(["crude", *adjusted, "model"], [*draws, model], strict=True)),
        question.table(),
        others.share_unfollowed(population.counted(question.comparisons).sum(axis=0) > 0),
        **shares_floored(study, is_capped),
        **question.record(model, *map(centres, draws)),
    )


class _OtherMethods:
    """The crude, weighted, doubly robust and clone-censor-weight methods.

    Each gives the arms' figures as (draws, arms, horizons), by a Bayesian bootstrap of the
    patients, or of their clusters. They are NaN for an arm that gives too little to resample.
    """

    def __init__(self, question: Question) -> None:
        study, estimand, training = question.study, question.estimand, question.study.training
        self.study, self.estimand, self.horizons = study, estimand, estimand.horizons
        self.counts_time = estimand.name in ("rmst", "time_lost")
        self.members = [np.flatnonzero(training.received == a) for a in range(len(study.arms))]
        self.follow_up = FollowUp.of(study.target)
        of_patients = Bootstrap.of(np.arange(len(training)), study.seed)
        self.bootstrap = question.population.rows.bootstrap or of_patients
        self.population, self.columns = question.population, _columns(study)
        self.censoring: list[Censoring] = fit_censoring(
            self.follow_up, self.columns, self.members, self.horizons.max()
        )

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
        for (patient, follow_up, weights), cap in zip(self._clones, caps, strict=True):
            weights = weights * wanted[patient]
            is_capped[patient[weights > cap]] = 1
            arms.append(Spells(patient, follow_up, np.minimum(weights, cap)))
        return {"clone-censor-weight": self._from_spells(arms, wanted)}, is_capped

    @cached_property
    def _clones(self) -> list[Spells]:
        layout = self.study.layout
        return [weighted_clones(layout, arm, self.columns) for arm in range(len(self.members))]

    def share_unfollowed(self, is_in: NDArray[np.bool_]) -> float:
        followed = np.concatenate([own.followed(self.horizons.max()) for own in self.censoring])
        is_in = is_in[np.concatenate(self.members)]
        return float(np.sum(is_in & (followed < LEAST_FOLLOWED)) / max(is_in.sum(), 1))

    def from_curves(self, weights: Floats) -> Floats:
        """Read the figures from weighted Kaplan–Meier or Aalen–Johansen curves."""
        arms = [Spells(rows, self.follow_up.take(rows), weights[rows]) for rows in self.members]
        return self._from_spells(arms, weights)

    def _from_spells(self, arms: list[Spells], wanted: Floats) -> Floats:
        losses = np.full((_DRAWS, len(arms), len(self.horizons)), np.nan)
        for arm, spells in enumerate(arms):
            size, is_used = np.count_nonzero(wanted[self.members[arm]]), spells.weights > 0
            if size < FEWEST_PATIENTS:
                continue
            own, weights = spells.follow_up.take(is_used), spells.weights[is_used, None]
            rows, place = np.unique(spells.patient[is_used], return_inverse=True)
            sets = RiskSets(own)
            worth = self._worth(sets.times[:, None], self.horizons)
            for draws in chunks(np.arange(_DRAWS), len(place)):
                resampled = self.bootstrap.weights(draws, rows).T[place] * weights
                risk = sets.risk(resampled, self.estimand.cause_index)
                losses[draws, arm] = np.diff(risk, axis=0, prepend=0).T @ worth
            if (own.status[own.exit == sets.times[-1]] == 0).any():
                losses[:, arm, self.horizons > sets.times[-1]] = np.nan
            if size < _FEWEST_WITHOUT_EVENTS:
                losses[:, arm, ~losses[:, arm].any(axis=0)] = np.nan
        return self._figures(losses)

    def doubly_robust(self, wanted: Floats, weights: Floats, weighted: Floats) -> Floats:
        """The model's figure, plus the weighted mean of its errors among those who got the arm.

        Each posterior draw gets its own bootstrap weights, which gives the interval. Where the
        `weighted` figure is NaN so is this, which would only repeat the model's.
        """
        if np.isnan(weighted).all() or not wanted.any():
            return weighted * np.nan
        rows = Counterfactuals.of(self.study.training)
        # Posterior draws repeat if there are too few.
        rows = replace(rows, posterior=rows.posterior.spaced(_DRAWS), bootstrap=self.bootstrap)
        figures = replace(rows, weights=wanted).take(wanted > 0).means(self.estimand)
        figures = self.estimand.figures(figures)
        for arm, members in enumerate(self.members):
            if np.isnan(weighted[:, arm]).all():
                continue
            is_used = weights[members] > 0
            corrected = self._figures(self._corrected_losses(arm, weights[members]))[is_used]
            members = members[is_used]
            own = replace(rows, weights=weights).under(arm).take(members)
            fitted = self.estimand.figures(own.means(self.estimand))[:, 0]
            for draws in chunks(np.arange(_DRAWS), len(members)):
                resampled = self.bootstrap.weights(draws, members) * weights[members]
                seen = resampled @ corrected / resampled.sum(axis=1, keepdims=True)
                figures[draws, arm] += seen - fitted[draws]
        return np.where(np.isnan(weighted), np.nan, figures)

    def _corrected_losses(self, arm: int, weights: Floats) -> Floats:
        """Each row's risk or time lost, corrected for censoring: (rows of the arm, horizons)."""
        members, cause = self.members[arm], self.estimand.cause_index
        own, last = self.follow_up.take(members), self.horizons.max()
        shares = np.linspace(0, 1, _STEPS + 1)
        inside = np.r_[own.exit[own.exit < last], last]
        times = np.unique(np.r_[self.horizons, last * shares, np.quantile(inside, shares)])
        survival, risk = self._mean_curves(arm, times)
        is_counted = own.status > 0 if cause is None else own.status == cause + 1
        losses = []
        for horizon in self.horizons:
            end = np.searchsorted(times, horizon) + 1
            worth = self._worth((times[1:end] + times[: end - 1]) / 2, horizon)
            to_come = np.zeros((end, len(members)))
            to_come[:-1] = np.cumsum((np.diff(risk[:end], axis=0) * worth[:, None])[::-1], 0)[::-1]
            most = self._worth(times[:end, None], horizon)
            expected = ratio(to_come, survival[:end]).clip(0, most)
            outcome = is_counted * self._worth(own.exit, horizon)
            losses.append(
                corrected_outcomes(
                    own, self.censoring[arm], weights, times[:end], outcome, expected
                )
            )
        return np.column_stack(losses)

    def _mean_curves(self, arm: int, times: Floats) -> NDArray[np.float32]:
        """Survival and the risk that is asked of, for the arm's own rows: (2, times, rows)."""
        cause = self.estimand.cause_index

        def of_block(block: Counterfactuals) -> NDArray[np.float32]:
            total = np.zeros((2, len(times), len(block)), np.float32)
            for _, (predictive,) in block.predictives(Survival(times)):
                survival = predictive.curves(times)
                risk = 1 - survival if cause is None else predictive.incidence(times)[:, cause]
                total += [survival.sum(axis=0), risk.sum(axis=0)]
            return total / np.float32(len(block.posterior))

        rows = Counterfactuals.of(self.study.training).thinned(_DRAWS_FOR_CURVES)
        blocks = rows.under(arm).take(self.members[arm]).in_blocks(of_block)
        return np.concatenate(list(blocks), axis=2)

    def _worth(self, time: Floats, horizon: Floats | float) -> Floats:
        """What an event at a time adds to the risk, or to the time lost."""
        return np.where(time <= horizon, horizon - time if self.counts_time else 1.0, 0.0)

    def _figures(self, losses: Floats) -> Floats:
        if self.estimand.name in ("risk", "time_lost"):
            return losses
        return (self.horizons if self.counts_time else 1) - losses


def _columns(study: Study) -> sparse.csr_array:
    """The columns of the censoring model: standardised measurements, levels and clusters."""
    training = study.training
    columns = [sparse.csc_array((len(training), 0))]
    for term in covariate_terms(study):
        values = term.values.astype(np.float64)
        if term.level is None:
            known = pd.Series(values)
            values = ((known - known.mean()) / known.std()).fillna(0).clip(-4, 4).to_numpy()
        columns.append(sparse.csc_array(values[:, None]))
    if training.clusters is not None:
        places = np.arange(len(training)), training.clusters
        columns.append(sparse.csc_array((np.ones(len(training)), places)))
    return sparse.hstack(columns, format="csr")
