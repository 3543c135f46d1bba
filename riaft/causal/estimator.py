"""The meta-estimator: it checks arguments, and hands the work to the modules beside it.

Saved studies name this module, so it must not move.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from itertools import starmap
from operator import iadd
from pathlib import Path
from threading import Lock
from typing import Any, Self, Unpack
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.validation import check_is_fitted

from .. import _inputs as inputs
from .._base import SavedEstimator, concordance_of
from .._inputs.columns import check_same_columns, feature_names
from .._utils.arguments import (
    check_between,
    check_choice,
    check_count,
    check_run_settings,
    check_times,
)
from .._utils.parallel import Verbose
from .._utils.seeds import draw_seed
from .._utils.types import Floats
from .._utils.warnings import each_warning_once, silenced
from ..exceptions import OverlapWarning
from ._checks.balance import check_balance
from ._checks.fit import check_fit
from ._checks.heterogeneity import check_heterogeneity
from ._checks.methods import compare_methods
from ._checks.placebo import check_placebo
from ._checks.scores import check_scorable
from ._clusters import check_clustered, compare_clusters
from ._curves import mean_curves
from ._designs import Design, Layout, choose_design, load_design
from ._effects import arm_outcomes, average_effects, chances_of_best, individual_effects
from ._estimand import Estimand
from ._fitting import Fitting, fit_propensity_models
from ._imputation import Imputer
from ._models import OutcomeModel, preparation, reach
from ._overview import Overview, Request, write_report
from ._pooling import ImputedCohort
from ._population import RowArguments, groups_of, sharing_passes
from ._question import ask, takes_rows
from ._sensitivity.adjustment import RefitPlan, adjusted_effects
from ._sensitivity.benchmarks import check_columns, find_benchmarks
from ._sensitivity.confounding import Shift
from ._sensitivity.tipping import find_tipping_point
from ._study import Cohort, Study
from ._subgroups import find_subgroups
from ._table import Arms, Table, check_arms
from .results import (
    Balance,
    ClusterComparison,
    ConfoundingBenchmarks,
    Effects,
    FitCheck,
    HeterogeneityCheck,
    MethodComparison,
    Outcomes,
    Overlap,
    PlaceboCheck,
    Subgroups,
    SurvivalCurves,
    TippingPoint,
)

# Each study's encoded patients. They live outside it, so that they are never saved or copied.
_TRAINING: WeakKeyDictionary[CausalSurvivalEffect, tuple[Cohort, Layout]] = WeakKeyDictionary()
# Held while a fit is published or read, so that no thread sees parts of two.
_PUBLISHING = Lock()


class CausalSurvivalEffect(SavedEstimator):
    """Effects of two or more treatments on survival, from observational, clustered data.

    One outcome model predicts every row under every arm. The differences are causal effects if the
    covariates and the cluster hold all confounders; `sensitivity` asks what follows if they do not.

    Parameters
    ----------
    treatment : str or int
        The column of `X` that holds the arm, by label or position.
    cluster : str, int or None, default=None
        The column that holds the cluster. It reaches both models.
    treatment_time : str, int or None, default=None
        The column that holds the time from time zero to the start of each row's treatment. It is
        missing for the untreated, who share one label. Neither model is given this column. It
        needs `landmark` or `grace_period`.
    landmark : float, default=None
        Compare those who are followed and free of the event at this time, by the treatment that
        they had started by then. Later starters count as untreated, or are left out if no arm is.
        Horizons still count from time zero, but the clock of ``outcome_model_`` starts here.
    grace_period : float, default=None
        Compare the strategies "start this treatment within so long" and "start none within it",
        among everyone at time zero. The model is fitted to a clone of each patient for each.
    missing : {"route", "impute"}, default="route"
        With "route", the trees learn a side for missing covariates. That is right if whoever chose
        the treatment did not know them either. If only the records lack them, use "impute". It
        fills the gaps several times, fits both models to each table, and pools the draws.
    n_imputations : int, default=10
        The number of completed tables. The default models share their draws out between them, in
        shorter chains. `outcome_params`, or a model that you pass, sets the chains of each table.
        With under five, intervals are clearly too narrow, and over ten gain little.
    outcome_model : estimator, default=None
        A `RandomInterceptAFTBART` or a `CompetingRisksAFTBART`, or a Pipeline or search that ends
        in one, to use in place of the default. The default learns the shape of each arm's curve
        (``baseline="flexible"``, ``strata=treatment``), guards against confounding that shrinkage
        leaves in (``propensity_term=treatment``), and lets effects differ between clusters.
        ``outcome_model_`` shows all its settings.
    outcome_params : dict, default=None
        Settings to lay over the default outcome model, such as ``{"n_chains": 8}``.
    propensity_model : classifier, default=None
        Anything with ``predict_proba``; by default a `MultinomialProbitBART` of 50 trees, with
        ``n_burn=400``. It sees `X` without the treatment, and is fitted when first needed. A model
        with no posterior contributes its point estimate, so sensitivity intervals then leave out
        its uncertainty.
    categorical_features : list of str or int, or boolean mask, default=None
        Columns of numbers to treat as unordered levels. It reaches both models.
    n_jobs : int, default=None
        For refits, imputations, and a model that leaves its own as None. It never changes the
        result.
    random_state : int, Generator, RandomState or None, default=None
        For sensitivity analyses and bootstraps. A model that leaves its own as None gets a
        separate stream from it.
    verbose : "auto" or bool, default="auto"
        "auto" shows a progress bar in a terminal or notebook once work has taken two seconds.

    Attributes
    ----------
    outcome_model_ : estimator
        The fitted clone of `outcome_model`. If `y` has several causes, a `CompetingRisksAFTBART`
        stands in the place of the `RandomInterceptAFTBART`, with a copy of it for each.
    outcome_models_ : list of estimators
        One for each completed table. ``outcome_model_`` is the first, and usually the only one.
    propensity_model_ : classifier
        The fitted clone of `propensity_model`, or that of the first completed table. Reading it
        fits it, if nothing has yet.
    treatments_ : ndarray
        The arms: in a categorical column's own order, or else sorted.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if all are strings.

    Notes
    -----
    Under a landmark, survival is 1 until then, and RMST includes that time. "log_time",
    "time_ratio" and "average_hazard" count from the landmark. Under either design, counts,
    `balance`, `overlap` and ``among`` use the arm that each patient had started in time. Under a
    grace period with no untreated arm, a late starter keeps their own label there. An
    interval-censored event must not lie across a landmark, or begin within a grace period.

    Of imputed values, ``by`` and `subgroups` go by what was recorded. The gaps of new rows are
    drawn from their other covariates and their cluster, and never from their arm. A Pipeline's
    steps get the completed tables. Names, dates, copies of the outcome and columns with one value
    are not imputed.

    Examples
    --------
    >>> from riaft import CausalSurvivalEffect
    >>> from riaft.datasets import make_registry_survival
    >>> data = make_registry_survival(n_rows=500, n_clusters=5, random_state=0)
    >>> study = CausalSurvivalEffect("treatment", "cluster", random_state=0).fit(data.X, data.y)
    >>> study.effect("rmst", horizon=12).summary()[["treatment", "reference"]]
      treatment reference
    0         a         b
    1         a         c
    2         b         c
    """

    outcome_model_: Any
    treatments_: NDArray[Any]
    _X: Any
    _target: inputs.Target
    _design: dict[str, Any]
    _treatment: int
    _cluster: int | None
    _unused: tuple[int, ...]
    _seed: int
    _propensity_model: Any
    _other_outcome_models: list[Any]
    _other_propensity_models: list[Any]
    _imputer: dict[str, Any] | None
    _propensity_is_fitted: bool
    _fit_warnings: list[tuple[str, str]]

    def __init__(
        self,
        treatment: Any,
        cluster: Any = None,
        *,
        treatment_time: Any = None,
        landmark: float | None = None,
        grace_period: float | None = None,
        missing: str = "route",
        n_imputations: int = 10,
        outcome_model: Any = None,
        outcome_params: Mapping[str, Any] | None = None,
        propensity_model: Any = None,
        categorical_features: Any = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: Verbose = "auto",
    ) -> None:
        self.treatment = treatment
        self.cluster = cluster
        self.treatment_time = treatment_time
        self.landmark = landmark
        self.grace_period = grace_period
        self.missing = missing
        self.n_imputations = n_imputations
        self.outcome_model = outcome_model
        self.outcome_params = outcome_params
        self.propensity_model = propensity_model
        self.categorical_features = categorical_features
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def set_params(self, **params: Any) -> Self:
        """Set parameters. ``outcome_params__n_trees=17`` sets one entry of `outcome_params`."""
        keys = [key for key in params if key.startswith("outcome_params__")]
        own = preparation.check_params({key.partition("__")[2]: params.pop(key) for key in keys})
        super().set_params(**params)
        if own:
            self.outcome_params = {**preparation.check_params(self.outcome_params), **own}
        return self

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get parameters. With `deep`, each entry of `outcome_params` has a name of its own too."""
        own = self.outcome_params if deep and isinstance(self.outcome_params, Mapping) else {}
        return super().get_params(deep) | {f"outcome_params__{key}": own[key] for key in own}

    def __dir__(self) -> list[str]:
        # Notebooks and the base class read every listed attribute, and reading this one fits it.
        hidden = None if vars(self).get("_propensity_is_fitted") else "propensity_model_"
        return [name for name in object.__dir__(self) if name != hidden and hasattr(self, name)]

    def get_metadata_routing(self) -> MetadataRouter:
        """Route what the outcome model's ``fit`` requests, such as ``groups`` for a search.

        Returns
        -------
        MetadataRouter
        """
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if self.outcome_model is not None:
            mapping = MethodMapping().add(caller="fit", callee="fit")
            router.add(outcome_model=self.outcome_model, method_mapping=mapping)
        return router

    def fit(self, X: Any, y: Any, **params: Any) -> Self:
        """Fit the outcome model, and keep a copy of the data to average over.

        It gives a `FitWarning` if the model clearly misses the observed survival: see `check_fit`.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            Covariates, the treatment and the cluster.
        y : structured array, or two columns
            Status and time, as from ``sksurv.util.Surv``, or bounds from `interval_target`.
            `survival_target` adds competing causes and delayed entry.
        **params
            Passed to the outcome model's ``fit``, such as ``groups`` for a search.

        Returns
        -------
        self
        """
        check_run_settings(self.n_jobs, self.verbose)
        check_choice("missing", self.missing, ["route", "impute"])
        check_count("n_imputations", self.n_imputations, minimum=2)
        inherited = preparation.Inherited(self.n_jobs, draw_seed(self.random_state), self.verbose)
        design = choose_design(self.treatment_time, self.landmark, self.grace_period)
        with each_warning_once() as seen:
            data = inputs.check_training(X, y, params)
            frame = data.frame
            treatment = inputs.column_position(frame, self.treatment, "treatment")
            start = self.treatment_time
            start = (
                start if start is None else inputs.column_position(frame, start, "treatment_time")
            )
            columns = preparation.find_columns(self, frame, start)
            target = inputs.check_target(data.y, len(frame), competing=True, delayed_entry=True)
            labels = check_arms(data, treatment, columns.cluster, start, target, design == Design())
            given = Table(inputs.snapshot(data.X), treatment, columns.cluster, Arms.of(labels))
            design = design.reading(given, start)
            layout = design.lay_out(given, target)
            design.check(layout, given)
            patients = layout.patients(given)
            patients.warn_of_tiny_arms()
            columns = replace(columns, frame=patients.frame)
            fitting = Fitting(self, patients, layout, data, columns, inherited)
            (outcome, *others), propensity, training = fitting.run()

        names = feature_names(list(frame.columns))
        fitted = {
            "outcome_model_": outcome,
            "_other_outcome_models": others,
            "_imputer": training.imputer.saved() if isinstance(training, ImputedCohort) else None,
            "treatments_": labels.to_numpy(),
            "n_features_in_": frame.shape[1],
            **({} if names is None else {"feature_names_in_": names}),
            "_X": given.X,
            "_target": target,
            "_design": design.saved(),
            "_treatment": treatment,
            "_cluster": columns.cluster,
            "_unused": training.unused,
            "_seed": inherited.random_state,
            "_propensity_model": propensity,
            "_other_propensity_models": [],
            "_propensity_is_fitted": False,
            "_fit_warnings": _as_text(seen),
        }
        with _PUBLISHING:
            self.__dict__.pop("feature_names_in_", None)
            self.__dict__.update(fitted)
            _TRAINING[self] = training, layout
        return self

    @property
    def propensity_model_(self) -> Any:
        return self._study().propensity_models()[0]

    @property
    def outcome_models_(self) -> list[Any]:
        return [self.outcome_model_, *self._other_outcome_models]

    def predict(self, X: Any) -> Floats:
        """Predict risk scores under the arms in `X`: higher means an earlier event.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._mean(X, lambda model, rows: model.predict(rows))

    def predict_survival(self, X: Any, times: ArrayLike) -> Floats:
        """Predict the chance of surviving past each time, under the arms in `X`.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        times : array-like of shape (n_times,)

        Returns
        -------
        ndarray of shape (n_samples, n_times)
        """
        return self._mean(
            X, lambda model, rows: model.predict_survival(rows, self._on_model_clock(times))
        )

    def predict_cumulative_incidence(self, X: Any, times: ArrayLike) -> Floats:
        """Predict the chance of each competing cause by each time, under the arms in `X`.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        times : array-like of shape (n_times,)

        Returns
        -------
        ndarray of shape (n_samples, n_causes, n_times)
            The causes are in the order of the outcome model's ``causes_``. With one kind of event
            there is one cause.
        """

        def risks(model: Any, rows: Any) -> Floats:
            if hasattr(model, "predict_cumulative_incidence"):
                return model.predict_cumulative_incidence(rows, self._on_model_clock(times))
            return 1 - model.predict_survival(rows, self._on_model_clock(times))[:, None]

        return self._mean(X, risks)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the outcome model's concordance, on the rows that the study would fit.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        y : structured array, or two columns
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        float
        """
        fits, y, sample_weight = self._rows_to_score(X, y, sample_weight)
        if fits[1:]:
            risks = np.mean([model.predict(rows) for model, rows in starmap(reach, fits)], axis=0)
            return concordance_of(risks, y, sample_weight, competing=True)
        model, arrived = reach(*fits[0])
        return model.score(arrived, y, sample_weight)

    @takes_rows
    def effect(
        self,
        estimand: str = "log_time",
        horizon: ArrayLike | None = None,
        *,
        reference: Any = None,
        contrast: str | None = None,
        cause: Any = None,
        **rows: Unpack[RowArguments],
    ) -> Effects:
        """Estimate average effects: how the figures of `outcomes` differ between arms.

        The other parameters choose the rows. Every question that averages over rows takes them.

        Parameters
        ----------
        estimand : str, default="log_time"
            At a horizon: "risk", "survival", "rmst" (restricted mean survival time), "time_lost"
            or "average_hazard". Without one: "median_survival", and "log_time", "time_ratio",
            "median_time" and "mean_time", which take in times past the end of follow-up.
        horizon : float or list of float, default=None
            In the unit of `y`. A list gives one set of rows for each, under a ``horizon`` column.
        reference : arm, default=None
            Compare each other arm with this one. By default, all pairs are compared.
        contrast : {"difference", "ratio"}, default=None
            By default a difference, except for "time_ratio".
        cause : label, default=None
            Under competing risks, the cause whose "risk" or "time_lost" is wanted. By default,
            any cause.

        Other Parameters
        ----------------
        X : DataFrame or array-like, default=None
            The rows to average over, with the columns of training. By default, the training rows.
        among : arm, default=None
            Average only over those who received this arm.
        by : str, int or array-like, default=None
            A column, such as the cluster, or one value for each row, such as ``X.age > 65``. Each
            value gets its own effects. Missing values form a group.
        support : {"propensity", "sd", "chisq"}, default=None
            Leave out of each contrast the rows without common support. "propensity" drops those
            whose chance of either arm is under 2%, or under a fifth of a rare arm's share. The
            others drop those whose outcome under either arm is very uncertain.
        weights : array-like or "overlap", default=None
            What each row counts for in the average. "overlap" favours those who could as well have
            had any arm. Weights do not change the fit.
        population : {"sample", "patients", "clusters"}, default="sample"
            "sample" takes the rows as fixed. The others widen the interval for the sampling of
            patients, or of whole clusters, with a Bayesian bootstrap.

        Returns
        -------
        Effects

        Notes
        -----
        A ratio's estimate is its mean over the draws. With few events that is larger than the ratio
        of the arms' estimates, and a warning says if it is far above the median. Unless the
        reference's figure is above zero in every draw, the ratio is NaN, with a warning.

        Under `support`, each contrast keeps its own rows, so contrasts no longer add up, and one
        with no rows is NaN. "sd" and "chisq" compare a row's posterior standard deviation of
        expected log time under another arm with that under its own. "chisq" drops it if their
        squared ratio is over 3.841. "sd" drops it if the first is one standard deviation above the
        largest in its arm. Both often keep rows that had no chance of an arm, and with a few
        discrete covariates "sd" can drop good ones. The bootstrap of `population` takes support
        rules and overlap weights as known.
        """
        study = self._study()
        wanted = Estimand.check(study.target, estimand, horizon, contrast, cause)
        return ask(average_effects, study, wanted, study.arms.pairs(reference), rows)

    @takes_rows
    def outcomes(
        self,
        estimand: str,
        horizon: ArrayLike | None = None,
        *,
        cause: Any = None,
        **rows: Unpack[RowArguments],
    ) -> Outcomes:
        """Estimate each arm's own figure, such as its risk, if all the chosen rows had that arm.

        Parameters
        ----------
        estimand, horizon, cause, **rows
            As in `effect`. For "time_ratio", an arm's figure is its geometric mean time. `support`
            keeps only the rows that support every arm, so that all arms have the same rows.

        Returns
        -------
        Outcomes
        """
        study = self._study()
        wanted = Estimand.check(study.target, estimand, horizon, cause=cause)
        return ask(arm_outcomes, study, wanted, None, rows)

    def individual_effect(
        self,
        X: Any,
        estimand: str = "log_time",
        horizon: ArrayLike | None = None,
        *,
        reference: Any = None,
        level: float = 0.95,
        contrast: str | None = None,
        cause: Any = None,
    ) -> pd.DataFrame:
        """Estimate the effects for each row: the expected ones, at its covariates and cluster.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            With the columns of training. The values in the treatment column do not matter.
        estimand, horizon, reference, contrast, cause
            As in `effect`.
        level : float, default=0.95

        Returns
        -------
        DataFrame
            All rows for one contrast, then all for the next, under the index of `X`. The columns
            are ``treatment, reference, estimate, sd, lower, upper, prob_positive``, after
            ``horizon`` if that is a list. Its ``attrs`` hold the largest ``r_hat`` and the smallest
            ``ess`` of the effects' averages over these rows.
        """
        study = self._study()
        wanted = Estimand.check(study.target, estimand, horizon, contrast, cause)
        wanted.require_row_values("individual_effect")
        pairs, level = study.arms.pairs(reference), check_between("level", level, 0, 1)
        return ask(individual_effects, study, wanted, pairs, {"X": X}, level)

    def best_treatment(
        self, X: Any, estimand: str = "log_time", horizon: float | None = None, *, cause: Any = None
    ) -> pd.DataFrame:
        """Estimate each arm's posterior chance of being the best for each row.

        The best has the longest time or the least risk, by however little. The chances rest on the
        individual effects, which `check_heterogeneity` tests.

        Parameters
        ----------
        X, estimand, horizon, cause
            As in `individual_effect`, with one horizon.

        Returns
        -------
        DataFrame
            Under the index of `X`, a column for each arm. Each row adds up to 1.
        """
        study = self._study()
        wanted = Estimand.check(study.target, estimand, horizon, cause=cause)
        wanted.require_one_horizon("best_treatment")
        wanted.require_row_values("best_treatment")
        return ask(chances_of_best, study, wanted, study.arms.pairs(None), {"X": X})

    @takes_rows
    def compare_clusters(
        self,
        estimand: str,
        horizon: float | None = None,
        *,
        contrast: str | None = None,
        cause: Any = None,
        **rows: Unpack[RowArguments],
    ) -> ClusterComparison:
        """Compare how each cluster's patients fare with how they would at an average cluster.

        The patients keep their covariates and the treatments that they had, so neither case mix nor
        the choice of treatment counts for or against a cluster.

        Parameters
        ----------
        estimand, horizon, contrast, cause, **rows
            As in `outcomes` and `effect`, with one horizon, and no `X` or `by`.

        Returns
        -------
        ClusterComparison
        """
        study = self._study()
        check_clustered(study, rows)
        wanted = Estimand.check(study.target, estimand, horizon, contrast, cause)
        wanted.require_one_horizon("compare_clusters")
        wanted.require_row_values("compare_clusters")
        # No one is given another arm than the one received.
        with silenced(OverlapWarning):
            return ask(compare_clusters, study, wanted, None, rows)

    @takes_rows
    def subgroups(
        self,
        estimand: str = "log_time",
        horizon: float | None = None,
        *,
        reference: Any = None,
        max_depth: int = 2,
        min_share: float = 0.1,
        contrast: str | None = None,
        cause: Any = None,
        **rows: Unpack[RowArguments],
    ) -> Subgroups:
        """Describe who benefits more or less, with a shallow tree on the individual effects.

        A tree splits even where the effect hardly varies. So the search is repeated on the folds
        of `check_heterogeneity`, whose fits it shares, and tested on patients that it has not seen.
        That gives the ``p_value``. It is NaN where that check cannot be made, as for a ratio or an
        estimand with no horizon, and the printed result says why.

        Parameters
        ----------
        estimand, horizon, reference, contrast, cause, **rows
            As in `effect`, with one horizon. Each contrast and group gets its own tree, on the
            columns of `X` other than the treatment, the cluster, and text that has a new level
            every few rows. Weights enter the averages, and not the tree.
        max_depth : int, default=2
            The most splits that lead to a subgroup.
        min_share : float, default=0.1
            The smallest share of the rows that a subgroup may hold.

        Returns
        -------
        Subgroups
        """
        study = self._study()
        wanted = Estimand.check(study.target, estimand, horizon, contrast, cause)
        wanted.require_one_horizon("subgroups")
        wanted.require_row_values("subgroups")
        pairs, max_depth = study.arms.pairs(reference), check_count("max_depth", max_depth)
        min_share = check_between("min_share", min_share, 0, 1)
        return ask(find_subgroups, study, wanted, pairs, rows, max_depth, min_share)

    @takes_rows
    def survival_curves(
        self, times: ArrayLike | None = None, *, cause: Any = None, **rows: Unpack[RowArguments]
    ) -> SurvivalCurves:
        """Estimate the mean survival curve if all the chosen rows had each arm.

        Parameters
        ----------
        times : array-like, default=None
            By default, 51 times from 0 to the 95th percentile of follow-up.
        cause : label, default=None
            Under competing risks, give this cause's cumulative incidence in place of survival.
        **rows
            As in `outcomes`.

        Returns
        -------
        SurvivalCurves
        """
        study = self._study()
        return ask(mean_curves, study, Estimand.of_curves(study.target, times, cause), None, rows)

    def overlap(self) -> Overlap:
        """Estimate each training row's chance of each arm.

        Returns
        -------
        Overlap
        """
        study = self._study()
        training, chances = study.training, study.propensities()
        return Overlap(
            pd.DataFrame(chances.mean, training.index, study.arms.labels, copy=True),
            pd.Series(self.treatments_[training.received], training.index, name="received"),
            population=study.words,
            convergence=chances.convergence,
        )

    def check_fit(self, *, by: Any = None) -> FitCheck:
        """Set observed survival beside what the model expects of those same patients.

        It looks at each arm, and at thirds of predicted risk. The model's curve is built from the
        patients at risk at each time, as Kaplan–Meier's is, so censoring and late entry affect both
        alike. With competing causes, each cause's risk is checked. A good fit says nothing about
        unmeasured confounding.

        Parameters
        ----------
        by : str, int or array-like, default=None
            Check each arm within each of these groups, which are given as in `effect`.

        Returns
        -------
        FitCheck
        """
        study = self._study()
        by = study.layout.for_each_patient(by)
        groups = None if by is None else groups_of(by, study.training)
        check = check_fit(study.followed, study.layout, groups)
        return replace(
            check, population=f"{study.layout.fit_words} {study.training.gap_words}".strip()
        )

    @takes_rows
    def check_placebo(
        self,
        estimand: str = "log_time",
        horizon: ArrayLike | None = None,
        *,
        n_repeats: int = 10,
        reference: Any = None,
        contrast: str | None = None,
        cause: Any = None,
        **rows: Unpack[RowArguments],
    ) -> PlaceboCheck:
        """Ask whether the model would find an effect in these patients where there is none.

        Each repeat gives every patient a made-up arm, by the estimated chances of the real ones,
        and fits the outcome model again. That treatment is confounded as the real one is, but it
        does nothing. So any effect that it shows is the model's own error.

        Parameters
        ----------
        estimand, horizon, reference, contrast, cause, **rows
            As in `effect`.
        n_repeats : int, default=10
            Each costs one fit.

        Returns
        -------
        PlaceboCheck

        Notes
        -----
        The made-up arms are given out at the landmark, or at time zero. So this does not test the
        clones of a grace period.
        """
        study, n_repeats = self._study(), check_count("n_repeats", n_repeats, minimum=2)
        wanted = Estimand.check(study.target, estimand, horizon, contrast, cause)
        return ask(check_placebo, study, wanted, study.arms.pairs(reference), rows, n_repeats)

    @takes_rows
    def check_heterogeneity(
        self,
        estimand: str,
        horizon: ArrayLike,
        *,
        reference: Any = None,
        cause: Any = None,
        **rows: Unpack[RowArguments],
    ) -> HeterogeneityCheck:
        """Ask whether the individual effects rank patients better than chance, out of sample.

        The patients are dealt into five folds. Each but the first gets predicted effects from a fit
        to the folds before it, and they are set against its doubly robust scores. The first call
        makes those four fits, with shorter chains than the default ones.

        Parameters
        ----------
        estimand : {"survival", "risk", "rmst", "time_lost"}
        horizon, reference, cause, **rows
            As in `effect`, but with no `X`. Errors are taken as independent between patients, or
            between clusters if `population` says so.

        Returns
        -------
        HeterogeneityCheck

        Raises
        ------
        ValueError
            If an arm has under ten events by the horizon, or `compare_methods` would refuse.
        """
        study = self._study()
        check_scorable(study.target, estimand, "check_heterogeneity", rows.get("X"))
        wanted = Estimand.check(study.target, estimand, horizon, cause=cause)
        return ask(check_heterogeneity, study, wanted, study.arms.pairs(reference), rows)

    @takes_rows
    def balance(self, **rows: Unpack[RowArguments]) -> Balance:
        """Describe each arm's covariates, and their differences before and after weighting.

        Each patient is weighted by the inverse of the chance of the arm received. The first call
        fits the propensity model.

        Parameters
        ----------
        **rows
            `among`, `support` and `weights` choose whom each arm is weighted to stand for, as in
            `outcomes`. The figures before weighting are always those of the whole arms.

        Returns
        -------
        Balance
        """
        return check_balance(self._study(), rows)

    @takes_rows
    def compare_methods(
        self,
        estimand: str,
        horizon: ArrayLike,
        *,
        reference: Any = None,
        contrast: str | None = None,
        cause: Any = None,
        **rows: Unpack[RowArguments],
    ) -> MethodComparison:
        """Estimate the same effects by three other methods, beside the model's.

        "crude" compares the arms' Kaplan–Meier or Aalen–Johansen curves, and "weighted" those
        curves after the weighting of `balance`. "doubly robust" corrects the model by its weighted
        errors. It is right if either the outcome model is, or both the propensity model and a Cox
        model of censoring are. The first call fits the propensity model. Under a grace period,
        the classical "clone-censor-weight" estimate takes the place of those two.

        Parameters
        ----------
        estimand : {"survival", "risk", "rmst", "time_lost"}
        horizon, reference, contrast, cause, **rows
            As in `effect`, but with no `X`. The crude method ignores `among`, `support` and
            `weights`. The other methods resample patients, or clusters if `population` says so.

        Returns
        -------
        MethodComparison

        Raises
        ------
        ValueError
            If the study has delayed entry, or left- or interval-censored times.
        """
        study = self._study()
        check_scorable(study.target, estimand, "compare_methods", rows.get("X"))
        wanted = Estimand.check(study.target, estimand, horizon, contrast, cause)
        return ask(compare_methods, study, wanted, study.arms.pairs(reference), rows)

    @takes_rows
    def sensitivity(
        self,
        confounding: Any,
        estimand: str = "log_time",
        horizon: ArrayLike | None = None,
        *,
        method: str = "refit",
        unit: str = "log_time",
        n_propensity_draws: int = 30,
        n_confounding_draws: int = 30,
        n_reburn: int = 50,
        reference: Any = None,
        contrast: str | None = None,
        cause: Any = None,
        confounded_cause: Any = None,
        **rows: Unpack[RowArguments],
    ) -> Effects:
        """Estimate average effects, corrected for stated unmeasured confounding.

        Parameters
        ----------
        confounding : dict
            Maps ``(a, b)`` to c(a, b): the mean log time under a of those who got a, minus that of
            those who got b, at equal covariates and cluster. Each is a number, a ``(low, high)``
            uniform range, a frozen scipy distribution, or a function of `X` that returns one value
            a row. Pairs left out are zero.
        estimand, horizon, reference, contrast, cause, **rows
            As in `effect`. The rows of `X` are corrected for the arms that it gives them.
        method : {"refit", "analytic"}, default="refit"
            "refit" corrects the times and samples again, as the paper does. "analytic" corrects
            each existing draw, with fresh confounding, and takes a moment.
        unit : {"log_time", "sigma"}, default="log_time"
            "sigma" reads the values as multiples of the outcome model's ``sigma_``. They then shift
            its right-hand side, which under a flexible baseline can move a curve's plateau.
        n_propensity_draws, n_confounding_draws : int, default=30
            "refit" makes a run for each propensity draw, with a refit for each confounding draw.
            Propensities enter only for "log_time" and "time_ratio" over all patients, and not with
            ``unit="sigma"`` on a flexible baseline. The number of runs is the same either way.
        n_reburn : int, default=50
            The iterations that each refit discards, after it starts where the last one ended. The
            first of a run starts from a draw of the first fit, and discards at least the outcome
            model's ``n_burn``, or 300 if that is "auto".
        confounded_cause : label, default=None
            Under competing risks, the cause whose time is confounded. By default, `cause`.

        Returns
        -------
        Effects
            With the values drawn in ``confounding``. Its ``unadjusted`` effects are those with no
            unmeasured confounding.

        Notes
        -----
        Pairs are drawn independently. Under a landmark, c stretches the time after it. Under a
        grace period it stretches the whole time, though a hidden confounder has less hold on the
        wait, so the figures are rough.

        Where propensities do not enter, a refit corrects the times by the arms' overall shares. It
        adds that back to its predictions, and moves each row for the arm received, as "analytic"
        does.

        Under a log-normal baseline, a hidden confounder that changes the shape of the times biases
        a model with ``residuals="mixture"``, even on log time. Prefer normal residuals there.
        """
        study = self._study()
        wanted = Estimand.check(study.target, estimand, horizon, contrast, cause)
        shift = Shift.check(study, wanted, unit, confounded_cause)
        plan = RefitPlan.check(method, n_propensity_draws, n_confounding_draws, n_reburn)
        pairs = study.arms.pairs(reference)
        return ask(adjusted_effects, study, wanted, pairs, rows, confounding, shift, plan)

    @takes_rows
    def tipping_point(
        self,
        treatment: Any,
        reference: Any,
        estimand: str = "log_time",
        horizon: float | None = None,
        *,
        unit: str = "log_time",
        limit: float | None = None,
        level: float = 0.95,
        contrast: str | None = None,
        cause: Any = None,
        confounded_cause: Any = None,
        **rows: Unpack[RowArguments],
    ) -> TippingPoint:
        """Find the smallest confounding between two arms that overturns their effect.

        It uses the analytic method of `sensitivity`. Those who had any other arm are taken to lie
        midway between the two: c(a, other) = c(a, b) / 2, and c(b, other) = c(b, a) / 2.

        Parameters
        ----------
        treatment, reference : arm
        estimand, horizon, contrast, cause, confounded_cause, **rows
            As in `sensitivity`, with one horizon.
        unit : {"log_time", "sigma"}, default="log_time"
            That of `limit` and of the result.
        limit : float, default=None
            The grid runs from -limit to limit. By default it reaches past where the effect is zero.
        level : float, default=0.95
            That of the interval that must reach no effect.

        Returns
        -------
        TippingPoint
        """
        study = self._study()
        wanted = Estimand.check(study.target, estimand, horizon, contrast, cause)
        wanted.require_one_horizon("tipping_point")
        pair = study.arms.pair(treatment, reference)
        shift = Shift.check(study, wanted, unit, confounded_cause)
        check_between("level", level, 0, 1)
        if limit is not None:
            check_between("limit", limit, 0)
        return ask(find_tipping_point, study, wanted, [pair], rows, shift, limit, level)

    @takes_rows
    def confounding_benchmarks(
        self,
        columns: Any,
        estimand: str = "log_time",
        horizon: float | None = None,
        *,
        reference: Any = None,
        unit: str = "log_time",
        contrast: str | None = None,
        cause: Any = None,
        confounded_cause: Any = None,
        **rows: Unpack[RowArguments],
    ) -> ConfoundingBenchmarks:
        """Find how far leaving out a measured covariate moves the effects, as a confounding value.

        It answers "would a hidden confounder have to be stronger than age?". The outcome model is
        fitted once more for each entry of `columns`.

        Parameters
        ----------
        columns : list
            Covariates or the cluster, by label or position. A list within the list is left out
            together.
        estimand, horizon, reference, unit, contrast, cause, confounded_cause, **rows
            As in `sensitivity`, with one horizon.

        Returns
        -------
        ConfoundingBenchmarks
        """
        study = self._study()
        wanted = Estimand.check(study.target, estimand, horizon, contrast, cause)
        wanted.require_one_horizon("confounding_benchmarks")
        shift = Shift.check(study, wanted, unit, confounded_cause)
        pairs, sets = study.arms.pairs(reference), check_columns(columns, study.training)
        return ask(find_benchmarks, study, wanted, pairs, rows, sets, shift)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        horizons: ArrayLike,
        reference: Any = None,
        cause: Any = None,
        population: str = "sample",
        benchmarks: Any = None,
        time_unit: str | None = None,
        title: str | None = None,
        by: Any = None,
        labels: Mapping[Any, str] | None = None,
        event: str | None = None,
        assets: str | os.PathLike[str] | None = None,
    ) -> Path:
        """Write the whole analysis as one Word or HTML file.

        It holds a plain summary, the flow of patients, Table 1, the checks, curves, effects, a
        tipping point, every warning and a methods section, but no patient rows.

        Parameters
        ----------
        path : str or Path
            One that ends in ".docx" is written for Word, which needs the extra ``riaft[docx]``.
            Any other is HTML that works offline. A file that exists is replaced.
        horizons : float or list of float
            The times at which to give risks. The summary, curves, subgroups and tipping points are
            for the last.
        reference, population
            As in `effect`.
        cause : label, default=None
            Under competing risks, report on this cause alone. By default, on each.
        benchmarks : list, default=None
            Columns for `confounding_benchmarks`, to mark on the tipping-point plots. Each costs
            one more fit.
        time_unit : str, default=None
            The unit of `y`, such as "months".
        title : str, default=None
        by : list, default=None
            Columns whose groups each get their own effect. A named Series, such as
            ``(X.age > 65).rename("Over 65")``, serves as one. It also brings
            `check_heterogeneity`, with its four short fits.
        labels : dict, default=None
            Maps columns of `X` to their printed names.
        event : str, default=None
            Completes "the risk of", as "death" does. Under competing risks it names `cause`, or
            else all causes together.
        assets : str or Path, default=None
            A folder for each figure as PNG and PDF, and each table as CSV, numbered as in the
            report. It is created if need be.

        Returns
        -------
        Path
        """
        study = self._study()
        asked = horizons, reference, cause, population, benchmarks, by
        request = Request.check(study, *asked, labels, event, time_unit, title)
        with sharing_passes():
            overview = Overview.of(study, request, self._fit_warnings)
            return write_report(self, overview, request, path, assets)

    def _study(self) -> Study:
        """The present fit, which a later one does not change."""
        check_is_fitted(self)
        with _PUBLISHING:
            (training, layout), fitted = _TRAINING.get(self, (None, None)), self.outcome_model_
            if not (training and layout and training.is_for(fitted, self.n_jobs)):
                design, table = load_design(self._design), self._table(self._X)
                layout = design.lay_out(table, self._target)
                models = [OutcomeModel(own, design) for own in self.outcome_models_]
                patients, rest = layout.patients(table), (self.n_jobs, self._unused)
                if self._imputer is None:
                    training = Cohort.of(patients, models[0], *rest)
                else:
                    imputer = Imputer(patients, layout, **self._imputer)
                    training = ImputedCohort.pool(imputer, models, *rest)
                _TRAINING[self] = training, layout
            given = [self._propensity_model, *self._other_propensity_models]
            is_fitted = self._propensity_is_fitted

            def propensity_models() -> list[Any]:
                fit = partial(self._fit_chances, given[0], training)
                return given if is_fitted else training.keep("propensity models", fit)

            return Study(training, layout, self._seed, self.verbose, propensity_models, given[0])

    def _fit_chances(self, given: Any, rows: Cohort) -> list[Any]:
        with each_warning_once() as seen:
            models = fit_propensity_models(given, rows, self.verbose)
        with _PUBLISHING:
            # Meanwhile another thread may have fitted the study to other data.
            if self._propensity_model is given:
                self._propensity_model, *self._other_propensity_models = models
                self._propensity_is_fitted = True
                self._fit_warnings = self._fit_warnings + _as_text(seen)
        return models

    def _table(self, X: Any) -> Table:
        return Table(X, self._treatment, self._cluster, Arms.of(self.treatments_))

    def _mean(self, X: Any, predict: Callable[[Any, Any], Floats]) -> Floats:
        """Over the fits, of a prediction from the final model and `X` as it arrives there."""
        check_is_fitted(self)
        design, models = load_design(self._design), self.outcome_models_
        with each_warning_once():
            tables = self._completed(X)
            has_start = design.start_column is not None
            if has_start and inputs.as_frame(tables[0]).shape[1] == self.n_features_in_:
                tables = list(map(design.visible, tables))
            each = starmap(predict, map(reach, models, tables))
            return reduce(iadd, each) / len(models) if models[1:] else next(each)

    def _completed(self, X: Any) -> list[Any]:
        """Other rows, as each fit takes them."""
        if self._imputer is None:
            return [X]
        if X is None:
            inputs.as_frame(X)
        return [fit.X for fit in self._study().training.other(X).fits]

    def _on_model_clock(self, times: ArrayLike) -> Floats:
        return (check_times(times) - load_design(self._design).origin).clip(0)

    def _rows_to_score(self, X: Any, y: Any, weights: Any) -> tuple[list[Any], Any, Any]:
        """Held-out patients: each outcome model with the X that it would be given, then y and the
        weights."""
        check_is_fitted(self)
        if load_design(self._design) == Design() and self._imputer is None:
            return [(self.outcome_model_, X)], y, weights
        data = inputs.check_training(X, y, {"weights": weights})
        layout, patients = self._lay_out(data)
        rows = [layout.to_fit(replace(patients, X=X), data.y) for X in self._completed(patients.X)]
        fits = [(model, X) for model, (X, _) in zip(self.outcome_models_, rows, strict=True)]
        return fits, rows[0][1], layout.for_each_row(data.params)["weights"]

    def _held_out(self, X: Any, y: Any) -> Study:
        """The present fit, with other patients and their outcomes in the place of its own."""
        study = self._study()
        layout, patients = self._lay_out(inputs.check_training(X, y, {}))
        return replace(study, training=study.training.other(patients.X), layout=layout)

    def _lay_out(self, data: inputs.Training) -> tuple[Layout, Table]:
        check_same_columns(data.frame, list(self._table(self._X).frame), type(self).__name__)
        given = self._table(data.X)
        target = inputs.check_target(
            data.y, len(given), for_fit=False, competing=True, delayed_entry=True
        )
        layout = load_design(self._design).lay_out(given, target)
        return layout, layout.patients(given)


def _as_text(warnings: list[Any]) -> list[tuple[str, str]]:
    """Each warning's class and message, in a form that can be saved."""
    return [(type(warning).__name__, str(warning)) for warning in warnings]
