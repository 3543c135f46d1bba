"""The meta-estimator: it checks arguments, and hands the work to the modules beside it.

Saved studies name this module, so it must not move.
"""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.validation import check_is_fitted

from .. import _inputs as inputs
from .._base import SavedEstimator
from .._inputs.columns import feature_names
from .._utils.arguments import (
    check_between,
    check_choice,
    check_count,
    check_run_settings,
    check_times,
)
from .._utils.parallel import Verbose
from .._utils.seeds import draw_seed, seed_sequence
from .._utils.types import Floats
from .._utils.warnings import each_warning_once
from ..aft import RandomInterceptAFTBART
from . import _overlap
from ._arms import Arms, Pairs
from ._cohort import Cohort
from ._effects import average_effects, individual_effects, mean_curves
from ._estimand import Estimand
from ._models import preparation
from ._models.arrival import check_arrival, rehearse_arrival
from ._models.propensity import Propensities, fit_propensity_model
from ._models.wrappers import reach, unwrap
from ._sensitivity.adjustment import Adjustment, adjusted_effects, analytic_means, refit_means
from ._sensitivity.confounding import Confounding
from ._sensitivity.tipping import find_tipping_point
from ._subgroups import find_subgroups
from .results import Effects, Overlap, Subgroups, SurvivalCurves, TippingPoint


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
    outcome_model : estimator, default=None
        A `RandomInterceptAFTBART`, or a Pipeline or search that ends in one. The default has
        ``cluster_interactions=True`` where there is a cluster, ``cluster_prior="half-t"``,
        ``split_shares={treatment: 1 / 3}`` and ``tree_beta=1``.
    propensity_model : classifier, default=None
        Anything with ``predict_proba``; by default a `MultinomialProbitBART`. It sees `X` without
        the treatment, and is fitted when first needed. A model with no posterior contributes its
        point estimate, so sensitivity intervals then leave out its uncertainty.
    n_jobs : int, default=None
        For refits, and for a model that leaves its own as None. It never changes the result.
    random_state : int, Generator, RandomState or None, default=None
        For sensitivity analyses, and for a model that leaves its own as None.
    verbose : "auto" or bool, default="auto"
        "auto" shows a progress bar in a terminal or notebook once work has taken two seconds.

    Attributes
    ----------
    outcome_model_ : estimator
        The fitted clone of `outcome_model`.
    propensity_model_ : classifier
        The fitted clone of `propensity_model`. Reading it fits it, if nothing has yet.
    treatments_ : ndarray
        The arms: in a categorical column's own order, or else sorted.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if all are strings.

    Examples
    --------
    >>> from riaft import CausalSurvivalEffect
    >>> from riaft.datasets import make_clustered_survival
    >>> data = make_clustered_survival(n_clusters=5, cluster_size=100, random_state=0)
    >>> study = CausalSurvivalEffect("treatment", "cluster", random_state=0).fit(data.X, data.y)
    >>> study.effect("rmst", horizon=12).summary()[["treatment", "reference"]]
       treatment  reference
    0          1          2
    1          1          3
    2          2          3
    """

    outcome_model_: Any
    treatments_: NDArray[Any]
    _X: Any
    _target: inputs.Target
    _treatment: int
    _cluster: int | None
    _seed: int
    _propensity_model: Any
    _propensity_is_fitted: bool

    def __init__(
        self,
        treatment: Any,
        cluster: Any = None,
        *,
        outcome_model: Any = None,
        propensity_model: Any = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: Verbose = "auto",
    ) -> None:
        self.treatment = treatment
        self.cluster = cluster
        self.outcome_model = outcome_model
        self.propensity_model = propensity_model
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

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

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            Covariates, the treatment and the cluster.
        y : structured array, or two columns
            Status and time, as from ``sksurv.util.Surv``, or bounds from `interval_target`.
        **params
            Passed to the outcome model's ``fit``, such as ``groups`` for a search.

        Returns
        -------
        self
        """
        check_run_settings(self.n_jobs, self.verbose)
        if any(name.rpartition("__")[2] == "offset" for name in params):
            raise TypeError("CausalSurvivalEffect takes no offset: `sensitivity` builds its own.")
        with each_warning_once():
            data = inputs.check_training(X, y, params)
            X, y, params, frame = data.X, data.y, data.params, data.frame
            treatment = inputs.column_position(frame, self.treatment, "treatment")
            cluster = preparation.find_cluster(self.cluster, self.outcome_model, frame)
            inherited = preparation.Inherited(
                self.n_jobs, draw_seed(self.random_state), self.verbose
            )
            columns = frame, treatment, cluster
            target = inputs.check_target(y, len(frame))
            labels, _ = inputs.check_treatment(*columns, target)
            outcome = preparation.prepare_outcome_model(self.outcome_model, *columns, inherited)
            propensity = preparation.prepare_propensity_model(
                self.propensity_model, outcome, *columns, inherited
            )
            training = Cohort(X, outcome, treatment, cluster, Arms.of(labels), self.n_jobs)
            if not params:
                rehearse_arrival(training, y)
            outcome.fit(X, y, **params)
            check_arrival(training)

        names = feature_names(list(frame.columns))
        fitted = {
            "outcome_model_": outcome,
            "treatments_": labels.to_numpy(),
            "n_features_in_": frame.shape[1],
            **({} if names is None else {"feature_names_in_": names}),
            "_X": inputs.snapshot(X),
            "_target": target,
            "_treatment": treatment,
            "_cluster": cluster,
            "_seed": inherited.random_state,
            "_propensity_model": propensity,
            "_propensity_is_fitted": False,
        }
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update(fitted)
        return self

    @property
    def propensity_model_(self) -> Any:
        check_is_fitted(self)
        if not self._propensity_is_fitted:
            model = fit_propensity_model(self._propensity_model, self._training())
            self.__dict__.update(_propensity_model=model, _propensity_is_fitted=True)
        return self._propensity_model

    def predict(self, X: Any) -> Floats:
        """Predict risk scores under the arms in `X`: minus the expected log time.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        model, arrived = self._reach(X)
        return model.predict(arrived)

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
        model, arrived = self._reach(X)
        return model.predict_survival(arrived, times)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the outcome model's concordance.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        y : structured array, or two columns
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        float
        """
        model, arrived = self._reach(X)
        return model.score(arrived, y, sample_weight)

    def effect(
        self,
        estimand: str = "log_time",
        horizon: float | None = None,
        *,
        X: Any = None,
        among: Any = None,
        by: Any = None,
        reference: Any = None,
        support: str | None = None,
    ) -> Effects:
        """Estimate average effects.

        Parameters
        ----------
        estimand : str, default="log_time"
            "log_time", "time_ratio", "median_time", "mean_time", "survival" or "rmst".
        horizon : float, default=None
            The time at which "survival" is read, or up to which "rmst" runs.
        X : DataFrame or array-like, default=None
            The rows to average over, with the columns of training. By default, the training rows.
        among : arm, default=None
            Average only over those who received this arm.
        by : str or int, default=None
            A column, such as the cluster: one set of effects for each of its values.
        reference : arm, default=None
            Compare each other arm with this one. By default, all pairs are compared.
        support : {"sd", "chisq"}, default=None
            Leave out of each contrast the rows without common support, by this rule.

        Returns
        -------
        Effects
        """
        training = self._training()
        wanted, pairs = self._check_request(training, estimand, horizon, reference)
        check_choice("support", support, [None, *_overlap.RULES])
        cohort = training.other(X, type(self).__name__)
        population, supported = cohort.among(among), None
        groups = None if by is None else cohort.groups(by, population)
        if support is not None:
            supported = _overlap.supported_rows(support, cohort, population, training, pairs)
        return average_effects(population, wanted, cohort.arms, pairs, groups, supported)

    def individual_effect(
        self,
        X: Any,
        estimand: str = "log_time",
        horizon: float | None = None,
        *,
        reference: Any = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate the effects for each row: the expected ones, at its covariates and cluster.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            With the columns of training. The values in the treatment column do not matter.
        estimand, horizon, reference
            As in `effect`.
        level : float, default=0.95

        Returns
        -------
        DataFrame
            All rows for one contrast, then all for the next, under the index of `X`. The columns
            are ``treatment, reference, estimate, sd, lower, upper, prob_positive``.
        """
        training = self._training()
        wanted, pairs = self._check_request(training, estimand, horizon, reference)
        check_between("level", level, 0, 1)
        cohort = training.other(X, type(self).__name__)
        table = individual_effects(cohort.population(), wanted, cohort.arms, pairs, level)
        return table.set_axis(cohort.index.take(np.tile(np.arange(len(cohort.index)), len(pairs))))

    def subgroups(
        self,
        estimand: str = "log_time",
        horizon: float | None = None,
        *,
        X: Any = None,
        reference: Any = None,
        max_depth: int = 2,
        min_share: float = 0.1,
    ) -> Subgroups:
        """Describe who benefits more or less, with a shallow tree on the individual effects.

        The rules are exploratory: the same data choose them and estimate their effects, and a tree
        splits even where the effect hardly varies. See whether the interval of ``difference``
        excludes zero, and confirm a rule on other data.

        Parameters
        ----------
        estimand, horizon, X, reference
            As in `effect`. Each contrast gets its own tree, on the columns of `X` other than the
            treatment, the cluster, and text that has a new level every few rows.
        max_depth : int, default=2
            The most splits that lead to a subgroup.
        min_share : float, default=0.1
            The smallest share of the rows that a subgroup may hold.

        Returns
        -------
        Subgroups
        """
        training = self._training()
        wanted, pairs = self._check_request(training, estimand, horizon, reference)
        max_depth = check_count("max_depth", max_depth)
        min_share = check_between("min_share", min_share, 0, 1)
        cohort = training.other(X, type(self).__name__)
        return find_subgroups(cohort, wanted, pairs, max_depth, min_share)

    def survival_curves(self, times: ArrayLike | None = None, *, X: Any = None) -> SurvivalCurves:
        """Estimate the mean survival curve if all rows had each arm.

        Parameters
        ----------
        times : array-like, default=None
            By default, 51 times from 0 to the 95th percentile of follow-up.
        X : DataFrame or array-like, default=None
            The rows to average over. By default, the training rows.

        Returns
        -------
        SurvivalCurves
        """
        training, target = self._training(), self._target
        if times is None:
            times = np.linspace(0, np.quantile(target.last_seen, 0.95), 51)
        else:
            times = check_times(times)
            training.arms.warn_of_extrapolation(times.max(), target, training.received)
        cohort = training.other(X, type(self).__name__)
        return mean_curves(cohort, times, target if X is None else None)

    def overlap(self) -> Overlap:
        """Estimate each training row's chance of each arm.

        Returns
        -------
        Overlap
        """
        training = self._training()
        scores = Propensities(self.propensity_model_, training).mean()
        return Overlap(
            pd.DataFrame(scores, training.index, training.arms.labels),
            pd.Series(self.treatments_[training.received], training.index, name="received"),
        )

    def sensitivity(
        self,
        confounding: Any,
        estimand: str = "log_time",
        horizon: float | None = None,
        *,
        method: str = "refit",
        unit: str = "log_time",
        n_propensity_draws: int = 30,
        n_confounding_draws: int = 30,
        n_reburn: int = 50,
        among: Any = None,
        reference: Any = None,
    ) -> Effects:
        """Estimate average effects, adjusted for stated unmeasured confounding.

        Parameters
        ----------
        confounding : dict
            Maps ``(a, b)`` to c(a, b): the mean log time under a of those who got a, minus that of
            those who got b, at equal covariates and cluster. Each is a number, a ``(low, high)``
            uniform range, a frozen scipy distribution, or a function of `X` that returns one value
            a row. Pairs left out are zero.
        estimand, horizon
            As in `effect`.
        method : {"refit", "analytic"}, default="refit"
            "refit" corrects the times and samples again, as the paper does. "analytic" corrects
            each existing draw, with fresh propensities and confounding, and takes a moment.
        unit : {"log_time", "sigma"}, default="log_time"
            "sigma" reads the values as multiples of the outcome model's ``sigma_``.
        n_propensity_draws, n_confounding_draws : int, default=30
            "refit" runs once for each confounding draw within each propensity draw.
        n_reburn : int, default=50
            The iterations that each refit discards, after it starts where the last one ended. The
            first in each propensity draw starts from an unadjusted draw, and discards at least the
            outcome model's ``n_burn``.
        among, reference
            As in `effect`. With `among`, no propensities are needed.

        Returns
        -------
        Effects
            With the values drawn in ``confounding``, and the ``unadjusted`` effects.
        """
        training = self._training()
        wanted, pairs = self._check_request(training, estimand, horizon, reference)
        check_choice("method", method, ["refit", "analytic"])
        n_refits = check_count("n_propensity_draws", n_propensity_draws)
        n_refits *= check_count("n_confounding_draws", n_confounding_draws)
        check_count("n_reburn", n_reburn)
        arms, population, size = training.arms, training.among(among), self._unit(unit)
        for_values, for_refits = seed_sequence(self._seed, "sensitivity").spawn(2)
        n_values = n_refits if method == "refit" else len(population.posterior)
        drawn = Confounding.draw(confounding, arms, self._X, size, n_values, for_values)

        unadjusted = average_effects(population, wanted, arms, pairs)
        arm = None if among is None else arms.index(among, "among")
        scores = Propensities(self.propensity_model_, training) if arm is None else None
        adjustment = Adjustment(population, wanted.quantity, drawn, scores, arm)
        if method == "analytic":
            means = analytic_means(adjustment)
        else:
            settings = n_propensity_draws, n_reburn, for_refits, self.verbose
            means = refit_means(adjustment, training, self._target, *settings)
        return adjusted_effects(unadjusted, means, drawn, wanted, arms, pairs)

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
    ) -> TippingPoint:
        """Find the smallest confounding between two arms that overturns their effect.

        It uses the analytic method of `sensitivity`, with no confounding between other arms.

        Parameters
        ----------
        treatment, reference : arm
        estimand, horizon
            As in `effect`.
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
        training = self._training()
        wanted, _ = self._check_request(training, estimand, horizon, None)
        pair, size = training.arms.pair(treatment, reference), self._unit(unit)
        check_between("level", level, 0, 1)
        if limit is not None:
            check_between("limit", limit, 0)
        scores = Propensities(self.propensity_model_, training)
        return find_tipping_point(
            training.population(), scores, wanted, training.arms, pair, limit, (unit, size), level
        )

    def _training(self) -> Cohort:
        check_is_fitted(self)
        columns, arms = (self._treatment, self._cluster), Arms.of(self.treatments_)
        return Cohort(self._X, self.outcome_model_, *columns, arms, self.n_jobs)

    def _check_request(
        self, training: Cohort, estimand: str, horizon: Any, reference: Any
    ) -> tuple[Estimand, Pairs]:
        wanted, pairs = Estimand.check(estimand, horizon), training.arms.pairs(reference)
        horizon = wanted.quantity.horizon
        training.arms.warn_of_extrapolation(horizon, self._target, training.received)
        return wanted, pairs

    def _unit(self, unit: str) -> float:
        check_choice("unit", unit, ["log_time", "sigma"])
        return unwrap(self.outcome_model_)[1].sigma_ if unit == "sigma" else 1.0

    def _reach(self, X: Any) -> tuple[RandomInterceptAFTBART, Any]:
        check_is_fitted(self)
        return reach(self.outcome_model_, X)
