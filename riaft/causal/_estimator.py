"""The meta-estimator: it checks arguments, and hands the work to the modules beside it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .. import _inputs as inputs
from .._inputs.columns import check_same_columns, feature_names
from .._parallel import Verbose
from .._posterior.kaplan_meier import kaplan_meier_by_arm
from .._sampling.lognormal import Floats
from .._sampling.runner import Schedule
from .._saving import SavedState
from .._settings import (
    check_between,
    check_choice,
    check_count,
    check_run_settings,
    check_times,
    draw_seed,
    seed_sequence,
)
from .._wrappers import reach, unwrap
from ..aft import RandomInterceptAFTBART
from . import _models, _support
from ._arms import Arms, Estimand, Pairs
from ._confounding import Confounding
from ._effects import average_effects, individual_effects
from ._population import Population
from ._propensity import Propensities, class_labels
from ._results import Effects, Overlap, SurvivalCurves, TippingPoint
from ._sensitivity import Adjustment, analytic_means, refit_means
from ._tipping import find_tipping_point


class CausalSurvivalEffect(SavedState, BaseEstimator):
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
        ``cluster_interactions=True``, ``residuals="mixture"`` and ``cluster_prior="half-t"``.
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
    _received: NDArray[Any]
    _treatment: int
    _column_labels: list[Any]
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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags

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
        frame = inputs.as_frame(X)
        # The outcome model reads y too, and gives its warnings.
        target = inputs.check_target(y, len(frame), for_fit=False)
        treatment = inputs.column_position(frame, self.treatment, "treatment")
        cluster = _models.find_cluster(self.cluster, self.outcome_model, frame)
        labels, received = inputs.check_treatment(frame, treatment, cluster, target)
        inherited = _models.Inherited(self.n_jobs, draw_seed(self.random_state), self.verbose)
        columns = frame, treatment, cluster
        outcome = _models.prepare_outcome_model(self.outcome_model, *columns, inherited)
        propensity = _models.prepare_propensity_model(
            self.propensity_model, outcome, *columns, inherited
        )

        outcome.fit(X, y, **params)
        _models.check_columns_arrive(outcome, X, frame, treatment, cluster, labels.tolist())
        names = feature_names(list(frame.columns))
        fitted = {
            "outcome_model_": outcome,
            "treatments_": labels.to_numpy(),
            "n_features_in_": frame.shape[1],
            **({} if names is None else {"feature_names_in_": names}),
            "_X": inputs.snapshot(X),
            "_target": target,
            "_received": received,
            "_treatment": treatment,
            "_column_labels": list(frame.columns),
            "_seed": inherited.random_state,
            "_propensity_model": propensity,
            "_propensity_is_fitted": False,
        }
        vars(self).pop("feature_names_in_", None)
        vars(self).update(fitted)
        return self

    @property
    def propensity_model_(self) -> Any:
        check_is_fitted(self)
        if not self._propensity_is_fitted:
            covariates = inputs.without_column(self._X, self._treatment)
            received = class_labels(self._arms)[self._received]
            model = clone(self._propensity_model).fit(covariates, received)
            vars(self).update(_propensity_model=model, _propensity_is_fitted=True)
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
        wanted, pairs = self._check_request(estimand, horizon, reference)
        check_choice("support", support, [None, *_support.RULES])
        population, groups = self._population(X, among), None
        if by is not None:
            frame = self._frame(X)
            column = frame.iloc[population.positions, inputs.column_position(frame, by, "by")]
            labels, codes = inputs.code_labels(column, "by")
            groups = labels.rename(column.name), codes
        supported = None if support is None else self._supported(population, X, pairs, support)
        return average_effects(population, wanted, self._arms, pairs, groups, supported)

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
        wanted, pairs = self._check_request(estimand, horizon, reference)
        check_between("level", level, 0, 1)
        population = self._population(X)
        table = individual_effects(population, wanted, self._arms, pairs, level)
        return table.set_axis(self._index(X).take(np.tile(population.positions, len(pairs))))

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
        arms, target = self._arms, self._target
        if times is None:
            times = np.linspace(0, np.quantile(target.last_seen, 0.95), 51)
        else:
            arms.warn_of_extrapolation(check_times(times).max(), target, self._received)
        times = check_times(times)
        distinct, position = np.unique(times, return_inverse=True)
        draws = self._population(X).mean_curves(distinct)[:, :, position]
        observed = None
        if X is None and target.is_right_censored_only:
            observed = kaplan_meier_by_arm(target, arms.labels, self._received)
        return SurvivalCurves(draws, arms.labels, times, observed)

    def overlap(self) -> Overlap:
        """Estimate each training row's chance of each arm.

        Returns
        -------
        Overlap
        """
        labels, index = self._arms.labels, self._index(None)
        scores = pd.DataFrame(self._propensities().mean(), index, labels)
        return Overlap(scores, pd.Series(self.treatments_[self._received], index, name="received"))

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
        n_reburn: int = 100,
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
        n_reburn : int, default=100
            The iterations that each refit discards, after it starts from an unadjusted draw.
        among, reference
            As in `effect`. With `among`, no propensities are needed.

        Returns
        -------
        Effects
            With the values drawn in ``confounding``, and the ``unadjusted`` effects.
        """
        wanted, pairs = self._check_request(estimand, horizon, reference)
        check_choice("method", method, ["refit", "analytic"])
        n_refits = check_count("n_propensity_draws", n_propensity_draws)
        n_refits *= check_count("n_confounding_draws", n_confounding_draws)
        check_count("n_reburn", n_reburn)
        arms, population = self._arms, self._population(None, among)
        for_values, for_refits = seed_sequence(self._seed, "sensitivity").spawn(2)
        n_values = n_refits if method == "refit" else len(population.posterior)
        drawn = Confounding.draw(
            confounding,
            arms,
            self._X,
            self._unit(unit),
            n_values,
            np.random.default_rng(for_values),
        )
        if among is None:
            adjustment = Adjustment(population, wanted.quantity, drawn, self._propensities(), None)
        else:
            arm = arms.index(among, "among")
            adjustment = Adjustment(population, wanted.quantity, drawn, None, arm)

        unadjusted = average_effects(population, wanted, arms, pairs)
        if method == "analytic":
            means = analytic_means(adjustment)
        else:
            model, arrived = self._reach(self._X)
            # Keep at least as many draws in all as the unadjusted fit has.
            n_kept = max(2, -(-len(population.posterior) // n_refits))
            means = refit_means(
                adjustment,
                model,
                model._encode(arrived),
                self._target,
                self._received,
                n_propensity_draws,
                Schedule(n_reburn, n_kept, model.thin),
                for_refits,
                self.n_jobs,
                self.verbose,
            )
        values = drawn.table(arms)
        values = values.take(values.index.repeat(len(means) // n_values)).reset_index(drop=True)
        draws = np.column_stack([wanted.contrast(means[:, a], means[:, b]) for a, b in pairs])
        return replace(unadjusted, draws=draws, confounding=values, unadjusted=unadjusted)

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
        wanted, _ = self._check_request(estimand, horizon, None)
        arms, size = self._arms, self._unit(unit)
        pair = arms.index(treatment, "treatment"), arms.index(reference, "reference")
        if pair[0] == pair[1]:
            raise ValueError(
                f"treatment and reference must be two different arms of {arms.labels}."
            )
        check_between("level", level, 0, 1)
        if limit is not None:
            check_between("limit", limit, 0)
        population, scores = self._population(None), self._propensities()
        return find_tipping_point(
            population, scores, wanted, arms, pair, limit, (unit, size), level
        )

    @property
    def _arms(self) -> Arms:
        check_is_fitted(self)
        return Arms(self.treatments_.tolist())

    def _check_request(self, estimand: str, horizon: Any, reference: Any) -> tuple[Estimand, Pairs]:
        wanted, pairs = Estimand.check(estimand, horizon), self._arms.pairs(reference)
        self._arms.warn_of_extrapolation(wanted.quantity.horizon, self._target, self._received)
        return wanted, pairs

    def _unit(self, unit: str) -> float:
        check_choice("unit", unit, ["log_time", "sigma"])
        return unwrap(self.outcome_model_)[1].sigma_ if unit == "sigma" else 1.0

    def _reach(self, X: Any) -> tuple[RandomInterceptAFTBART, Any]:
        check_is_fitted(self)
        return reach(self.outcome_model_, X)

    def _frame(self, X: Any) -> pd.DataFrame:
        return inputs.as_frame(self._X if X is None else X)

    def _index(self, X: Any) -> pd.Index:
        table = self._X if X is None else X
        return table.index if isinstance(table, pd.DataFrame) else pd.RangeIndex(len(table))

    def _received_in(self, X: Any) -> NDArray[Any]:
        if X is None:
            return self._received
        return self._arms.codes(self._frame(X).iloc[:, self._treatment])

    def _population(self, X: Any, among: Any = None) -> Population:
        if X is not None:
            check_same_columns(self._frame(X), self._column_labels, type(self).__name__)
        table = self._X if X is None else X
        model, versions = _models.encode_arms(
            self.outcome_model_, table, self._treatment, self._arms.labels
        )
        n_jobs = model.n_jobs if self.n_jobs is None else self.n_jobs
        population = Population(model._posterior, versions, np.arange(len(versions[0])), n_jobs)
        if among is None:
            return population
        chosen = self._received_in(X) == self._arms.index(among, "among")
        if not chosen.any():
            raise ValueError(f"among={among!r}, but no row of X received that arm.")
        return population.take(chosen)

    def _supported(
        self, population: Population, X: Any, pairs: Pairs, rule: str
    ) -> NDArray[np.bool_]:
        sd, limits = _support.posterior_sd(population), None
        if rule == "sd":
            is_training = X is None and len(population) == len(self._received)
            training = sd if is_training else _support.posterior_sd(self._population(None))
            limits = _support.arm_limits(training, self._received)
        received = self._received_in(X)[population.positions]
        return _support.supported_rows(sd, received, pairs, limits)

    def _propensities(self) -> Propensities:
        covariates = inputs.without_column(self._X, self._treatment)
        return Propensities(self.propensity_model_, covariates, self._arms)
