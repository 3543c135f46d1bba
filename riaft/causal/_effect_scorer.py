"""Score a study's individual effects on held-out rows, so that a search can tune for them."""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import dataclass, replace
from threading import Lock
from typing import Any

import joblib
import numpy as np
import pandas as pd

from .._inputs import check_target, column_position, column_positions, with_column
from .._inputs.covariates import dates_as_years, unreadable_columns
from .._inputs.labels import factorize
from .._utils.types import Floats
from .._utils.warnings import silenced
from ._checks.folds import check_events
from ._checks.scores import Scoring, check_scorable, expected_figures
from ._designs import Design
from ._estimand import Estimand
from ._imputation import Gaps
from ._means import Counterfactuals
from ._models import held_out_chances
from ._study import Study
from ._table import Arms, Table
from .estimator import CausalSurvivalEffect

_JUDGE = {"n_chains": 2, "n_draws": 50, "thin": 4}
_IMPUTATIONS = 3
# A search meets each split once for every candidate. The scores depend on the split alone, so
# keeping them changes no result, and each process can keep its own.
_MOST_SPLITS = 64
_kept: OrderedDict[str, Floats] = OrderedDict()
_KEEPING = Lock()


def score_effects(
    estimator: CausalSurvivalEffect, X: Any, y: Any, name: str, horizon: float, cause: Any
) -> tuple[Floats, Study]:
    """For each held-out patient, how much nearer to the scores the effects are than zero is."""
    study, held = estimator._study(), estimator._held_out(X, y)
    for own in study, held:
        check_scorable(own.target, name, "make_effect_scorer")
    estimand = Estimand.check(study.target, name, horizon, cause=cause)
    estimand = estimand.since(study.origin, study.layout.design.origin > 0)
    check_events(held, estimand, n_folds=1)
    scores = _Split.of(estimator, held, X, estimand).scores()
    predicted = expected_figures(Counterfactuals.of(held.training), estimand)
    a, b = np.transpose(study.arms.pairs(None))
    effects, seen = ((own[a] - own[b])[..., 0] for own in (predicted, scores))
    return np.mean(effects * (2 * seen - effects), axis=0), held


@dataclass(frozen=True, eq=False)
class _Split:
    """All that the scores depend on. It holds none of a candidate's models or seeds."""

    roles: dict[str, Any]
    training: tuple[pd.DataFrame, Any]
    held_out: tuple[pd.DataFrame, Any]
    estimand: Estimand
    imputes: bool

    @classmethod
    def of(cls, estimator: CausalSurvivalEffect, held: Study, X: Any, estimand: Estimand) -> _Split:
        tables, own = [estimator._table(own).frame for own in (estimator._X, X)], held.training
        if held.model.has_steps:
            # The default model must read the table without those steps.
            tables = [dates_as_years(table) for table in tables]
            for position in {*own.unused, *unreadable_columns(tables[0], own.roles)}:
                if position != held.layout.design.start_column:
                    tables = [with_column(table, position, 0) for table in tables]
        names = "treatment", "treatment_time", "landmark", "grace_period", "categorical_features"
        roles = {name: getattr(estimator, name) for name in names}
        roles["cluster"] = None if own.cluster is None else tables[0].columns[own.cluster]
        outcomes = estimator._target.to_y(), held.layout.given.to_y()
        training, held_out = zip(tables, outcomes, strict=True)
        return cls(roles, training, held_out, estimand, estimator.missing == "impute")

    def scores(self) -> Floats:
        key = joblib.hash(self)
        with _KEEPING:
            scores = _kept.get(key)
        if scores is None:
            with silenced():
                scores = np.mean([own._work_out() for own in self._completed()], axis=0)
            with _KEEPING:
                _kept[key] = scores
                if len(_kept) > _MOST_SPLITS:
                    _kept.popitem(last=False)
        return scores

    def _completed(self) -> list[_Split]:
        """Routed gaps would leave the scores confounded. So they are imputed in both parts at once,
        from every row's own arm and outcome."""
        if not self.imputes:
            return [self]
        (X, y), (held, outcomes), roles = self.training, self.held_out, self.roles
        whole = pd.concat([X, held.set_axis(X.columns, axis=1)], ignore_index=True)
        treatment, cluster, start = (
            None if roles[name] is None else column_position(whole, roles[name], name)
            for name in ("treatment", "cluster", "treatment_time")
        )
        assert treatment is not None
        table = Table(whole, treatment, cluster, Arms.of(factorize(whole.iloc[:, treatment])[0]))
        target = check_target(np.concatenate([y, outcomes]), competing=True)
        declared = column_positions(whole, roles["categorical_features"], "categorical_features")
        imputer = Gaps(table, Design(start).lay_out(table, target), declared, 0).to_impute()
        if imputer is None:
            return [self]
        tables = (imputer.completed(table, imputer.draw(fit)) for fit in range(_IMPUTATIONS))
        return [
            replace(self, training=(own[: len(X)], y), held_out=(own[len(X) :], outcomes))
            for own in tables
        ]

    def _work_out(self) -> Floats:
        judge = CausalSurvivalEffect(
            **self.roles, outcome_params=_JUDGE, random_state=0, verbose=False
        ).fit(*self.training)
        held = judge._held_out(*self.held_out)
        both, n_rows = (judge._study().training, held.training), len(held.training)
        covariates = pd.concat([pd.DataFrame(own.covariates) for own in both], ignore_index=True)
        received = np.concatenate([own.received for own in both])
        # Grouped folds hold out whole clusters, whose habits of treatment only their own rows show.
        # So each half of the held-out rows helps to estimate the chances of the other.
        chances = np.empty((n_rows, len(held.arms)))
        for half in np.array_split(np.random.default_rng(0).permutation(n_rows), 2):
            model, own = held.given_propensity_model, len(received) - n_rows + half
            chances[half] = held_out_chances(model, covariates, held.arms.labels, received, own)
        return Scoring(held, self.estimand).scores(Counterfactuals.of(held.training), chances)[1]
