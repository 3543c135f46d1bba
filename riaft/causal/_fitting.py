"""Fit a study's models: once, or once to each completed table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._inputs import Training
from .._utils.parallel import Verbose, run_fits
from ..probit import MultinomialProbitBART
from ._checks.fit import warn_of_misfit
from ._designs import Layout
from ._imputation import Gaps, Imputer
from ._models import OutcomeModel, fit_propensity_model, preparation
from ._models.column_checks import encode_before_fit, refuse_lost_columns
from ._models.wrappers import unwrap
from ._pooling import ImputedCohort
from ._study import Cohort
from ._table import Table


@dataclass(frozen=True, eq=False)
class Fitting:
    study: Any
    """The estimator, whose arguments are read."""
    patients: Table
    layout: Layout
    data: Training
    columns: preparation.Columns
    inherited: preparation.Inherited

    def run(self) -> tuple[list[Any], Any, Cohort]:
        """Return the fitted outcome models, the unfitted propensity model, and the encoded rows."""
        study, patients, layout = self.study, self.patients, self.layout
        design, arms, chances = layout.design, patients.arms.labels, study.propensity_model
        params = layout.for_each_row(self.data.params)
        hidden = () if design.start_column is None else (design.start_column,)
        visible = [j for j in range(patients.frame.shape[1]) if j not in hidden]
        columns, treatment = self.columns.without(hidden), visible.index(patients.treatment)

        def prepare_outcome(settings: Any) -> Any:
            rest = columns, treatment, layout.target, self.inherited
            return preparation.prepare_outcome_model(study.outcome_model, settings, *rest)

        outcome = prepare_outcome(study.outcome_params)
        preparation.refuse_offset(outcome, params)
        if layout.followed is not layout.given:
            preparation.refuse_frozen(outcome, "A landmark or a grace period")
        imputer = self._imputer([visible[j] for j in columns.unordered(outcome)])
        n_fits, whole = 1, patients
        if imputer is not None:
            preparation.refuse_frozen(outcome, 'missing="impute"')
            n_fits, whole = study.n_imputations, replace(patients, X=imputer.typical(patients))
            if study.outcome_model is None:
                settings = preparation.chains_for(n_fits) | dict(study.outcome_params or {})
                outcome = prepare_outcome(settings)
        prepare = partial(preparation.prepare_propensity_model, chances, outcome, columns)
        propensity = prepare([treatment], arms, self.inherited, n_fits)
        X, y = layout.to_fit(whole, self.data.y)
        tables = map(design.visible, whole.under_each_arm())
        if not params and (versions := encode_before_fit(outcome, X, y, tables)):
            refuse_lost_columns(versions, arms, patients.clusters)

        if imputer is None:
            outcome.fit(X, y, **params)
            outcomes = [outcome]
            training = Cohort.of(patients, OutcomeModel(outcome, design), study.n_jobs, hidden)
        else:
            copies = preparation.for_each_fit(outcome, n_fits)
            fits = [partial(_fit, copy, patients, layout, y, params) for copy in copies]
            imputer, outcomes = imputer.run(fits, _n_jobs(outcome, study.n_jobs), study.verbose)
            models = [OutcomeModel(own, design) for own in outcomes]
            training = ImputedCohort.pool(imputer, models, study.n_jobs, hidden)
        # Any other propensity model than riaft's own chooses its columns itself.
        is_own = isinstance(chances, MultinomialProbitBART | None)
        refuse_lost_columns(training.fits[0].versions, arms, training.clusters)
        if is_own and (dropped := training.dropped_columns(None if chances else layout.target)):
            training = replace(training, unused=(*hidden, *dropped))
            unseen = [treatment, *map(visible.index, dropped)]
            propensity = prepare(unseen, arms, self.inherited, n_fits)
        warn_of_misfit(training.followed(layout), layout)
        return outcomes, propensity, training

    def _imputer(self, unordered: list[int]) -> Imputer | None:
        gaps = Gaps(self.patients, self.layout, unordered, self.inherited.random_state)
        if self.study.missing == "impute":
            return gaps.to_impute()
        gaps.warn_of_routing()
        return None


def _fit(model: Any, patients: Table, layout: Layout, y: Any, params: Any, X: Any) -> Any:
    model.fit(layout.design.visible(layout.rows(replace(patients, X=X))), y, **params)
    return model


def _n_jobs(model: Any, of_study: int | None) -> int | None:
    """Fits take the place of a model's chains, as the work to share out."""
    return getattr(unwrap(model, fitted=False).final, "n_jobs", None) or of_study


def fit_propensity_models(given: Any, training: Cohort, verbose: Verbose) -> list[Any]:
    """One for each fit."""
    fits, shared = training.fits, (training.arms.labels, training.received)
    models = preparation.for_each_fit(given, len(fits))
    jobs = [(model, fit.covariates) for model, fit in zip(models, fits, strict=True)]
    if not fits[1:]:
        return [_fit_chances(shared, jobs[0])]
    return run_fits(_fit_chances, shared, jobs, training.n_jobs, verbose, "Propensities")


def _fit_chances(shared: tuple[Any, Any], job: tuple[Any, Any]) -> Any:
    return fit_propensity_model(*job, *shared)
