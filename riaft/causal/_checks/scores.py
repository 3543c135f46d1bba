"""A doubly robust score for each patient and arm: a noisy figure whose mean is the true one.

It is the model's figure plus, for a patient who followed the arm, the model's error over the chance
of having followed it for so long. Its mean is right if the model is, or if those chances are.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..._inputs import Target
from ..._nonparametric import FollowUp, ratio
from ..._utils.types import Floats
from .._estimand import Estimand
from .._means import Counterfactuals, Positions, Survival
from .._study import Study
from .balance import chance_floors, covariate_terms
from .censoring import LEAST_FOLLOWED, Censoring, corrected_outcomes, fit_censoring
from .clone_weights import Spells, weighted_clones

ESTIMANDS = ("survival", "risk", "rmst", "time_lost")
_DRAWS_FOR_MEANS, _DRAWS_FOR_CURVES, _STEPS = 200, 32, 16


def why_no_score(estimand: Any, asker: str) -> str | None:
    if isinstance(estimand, str) and estimand in ESTIMANDS:
        return None
    return (
        f"{asker} takes the estimands {', '.join(map(repr, ESTIMANDS))}, which have a doubly "
        f"robust score because they end at a horizon; got {estimand!r}."
    )


def why_unscorable(target: Target) -> str | None:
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


def check_scorable(target: Target, estimand: Any, asker: str, X: Any = None) -> None:
    if reason := why_no_score(estimand, asker):
        raise ValueError(reason)
    if X is not None:
        raise ValueError(
            f"{asker} takes no X: its scores need the rows' outcomes, which only the study's own "
            "rows have. Choose among those with by= or weights=."
        )
    if reason := why_unscorable(target):
        raise ValueError(reason)


def expected_figures(rows: Counterfactuals, estimand: Estimand) -> Floats:
    """Each row's posterior mean: (arms, rows, horizons)."""
    means = rows.thinned(_DRAWS_FOR_MEANS).map_rows(estimand, lambda draws: draws.mean(axis=0))
    return estimand.figures(np.hstack(list(means)))


class Scoring:
    """What was seen of a study's patients, ready to be set against any outcome model.

    The models of censoring and of keeping to a strategy have few parameters, so they are fitted to
    these same patients. Outcome and propensity models can learn a row by heart, and are handed in.
    """

    def __init__(self, study: Study, estimand: Estimand) -> None:
        self.study, self.estimand, self.horizons = study, estimand, estimand.horizons
        self.counts_time = estimand.name in ("rmst", "time_lost")
        layout, self.columns = study.layout, _columns(study)
        own = [np.flatnonzero(layout.arm == arm) for arm in range(len(study.arms))]
        self.members = [layout.patient[rows] for rows in own]
        """The patients who follow each arm. With clones, that is everyone at first."""
        follow_up, whole = FollowUp.of(layout.followed), layout.target.take(layout.patient)
        self.follow_ups = [follow_up.take(rows) for rows in own]
        # A clone that departs from its strategy was not lost.
        departs = (layout.followed.lower < whole.lower) | (layout.followed.upper > whole.upper)
        losses = follow_up._replace(status=follow_up.status + departs)
        self.censoring: list[Censoring] = fit_censoring(
            losses, self.columns[layout.patient], own, self.horizons.max()
        )

    @cached_property
    def clones(self) -> list[Spells]:
        layout = self.study.layout
        return [weighted_clones(layout, arm, self.columns) for arm in range(len(self.members))]

    def scores(self, rows: Counterfactuals, chances: Floats) -> tuple[Floats, Floats]:
        """The model's figures for some patients, and their scores. Each is (arms, rows, horizons).

        `rows` are in the patients' order, and `chances` is (rows, arms).
        """
        expected = expected_figures(rows, self.estimand)
        scores, weights = expected.copy(), 1 / np.maximum(chances, chance_floors(self.study))
        if self.study.layout.has_clones:
            weights = np.ones_like(weights)
        for arm, members in enumerate(self.members):
            if len(own := np.flatnonzero(np.isin(rows.positions, members))):
                seen = self.corrected(arm, rows.take(own), weights[own, arm])
                scores[arm, own] += weights[own, arm, None] * (seen - expected[arm, own])
        return expected, scores

    def corrected(self, arm: int, rows: Counterfactuals, weights: Floats) -> Floats:
        """What became of some of an arm's members, corrected for censoring: (rows, horizons)."""
        places, cause = (
            np.searchsorted(self.members[arm], rows.positions),
            self.estimand.cause_index,
        )
        own, censoring = self.follow_ups[arm].take(places), self.censoring[arm]
        censoring = replace(censoring, relative_hazard=censoring.relative_hazard[places])

        def inverse_chance(until: Floats) -> Floats:
            stays = self._strategy_weights(arm, rows.positions, until)
            return stays / np.maximum(censoring.followed(until), LEAST_FOLLOWED)

        times = self._steps(own.exit)
        survival, risk = self._mean_curves(rows.under(arm), times)
        is_counted = own.status > 0 if cause is None else own.status == cause + 1
        losses = []
        for horizon in self.horizons:
            end = np.searchsorted(times, horizon) + 1
            worth = self.worth((times[1:end] + times[: end - 1]) / 2, horizon)
            to_come = np.zeros((end, len(rows)))
            to_come[:-1] = np.cumsum((np.diff(risk[:end], axis=0) * worth[:, None])[::-1], 0)[::-1]
            most = self.worth(times[:end, None], horizon)
            expected = ratio(to_come, survival[:end]).clip(0, most)
            outcome = is_counted * self.worth(own.exit, horizon)
            losses.append(
                corrected_outcomes(own, inverse_chance, weights, times[:end], outcome, expected)
            )
        return self.figures(np.column_stack(losses))

    def worth(self, time: Floats, horizon: Floats | float) -> Floats:
        """What an event at a time adds to the risk, or to the time lost."""
        return np.where(time <= horizon, horizon - time if self.counts_time else 1.0, 0.0)

    def figures(self, losses: Floats) -> Floats:
        if self.estimand.name in ("risk", "time_lost"):
            return losses
        return (self.horizons if self.counts_time else 1) - losses

    def _steps(self, exits: Floats) -> Floats:
        last, shares, layout = self.horizons.max(), np.linspace(0, 1, _STEPS + 1), self.study.layout
        times = [
            self.horizons,
            last * shares,
            np.quantile(np.r_[exits[exits < last], last], shares),
        ]
        if layout.has_clones:
            # Many clones depart at once when the grace period ends, so that instant is a step.
            times.append(np.minimum(layout.design.end * np.array([1, 1 + 1e-9]), last))
        return np.unique(np.concatenate(times))

    def _strategy_weights(self, arm: int, patients: Positions, until: Floats) -> Floats | float:
        """One over each clone's chance of having kept to its strategy until a time."""
        if not self.study.layout.has_clones:
            return 1.0
        spells, times = self.clones[arm], np.full(len(self.study.training), np.nan)
        times[patients] = until
        at = times[spells.patient]
        is_in = (spells.follow_up.entry < at) & (at <= spells.follow_up.exit)
        weights = np.bincount(spells.patient, spells.weights * is_in, len(times))[patients]
        return weights.clip(1, 1 / chance_floors(self.study)[arm])

    def _mean_curves(self, rows: Counterfactuals, times: Floats) -> NDArray[np.float32]:
        """Survival and the risk that is asked of: (2, times, rows)."""
        cause = self.estimand.cause_index

        def of_block(block: Counterfactuals) -> NDArray[np.float32]:
            total = np.zeros((2, len(times), len(block)), np.float32)
            for _, (predictive,) in block.predictives(Survival(times)):
                survival = predictive.curves(times)
                risk = 1 - survival if cause is None else predictive.incidence(times)[:, cause]
                total += [survival.sum(axis=0), risk.sum(axis=0)]
            return total / np.float32(len(block.posterior))

        return np.concatenate(list(rows.thinned(_DRAWS_FOR_CURVES).in_blocks(of_block)), axis=2)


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
