"""Competing risks: one outcome model for each cause.

Saved models name this module, so it must not move.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils.validation import check_is_fitted

from ._base import SavedEstimator, concordance_score, takes_no_weights
from ._inputs import Rows, Target, check_target, check_training
from ._nonparametric import observed_curve, ratio
from ._posterior.blocks import allocate, fill_rows
from ._posterior.competing import CompetingPosterior
from ._posterior.per_row import mean_curves
from ._posterior.predictive import Predictive, Quantity, Values
from ._utils.arguments import check_times
from ._utils.seeds import seed_sequence
from ._utils.types import Floats
from ._utils.warnings import each_warning_once
from .aft import RandomInterceptAFTBART

# The incidence takes a step at these shares of all events, and at these of each cause's.
_STEP_SHARES, _OWN_SHARES = np.r_[1 / 32, np.arange(1, 9) / 8], np.array([0.0, 1.0])
# More causes than this keep one of their own steps in each of so many parts of the whole risk.
_FEW_CAUSES, _PARTS = 3, 32


class CompetingRisksAFTBART(MetaEstimatorMixin, SavedEstimator):
    """The cumulative incidence of several causes, where only a patient's first event is seen.

    Each cause gets its own copy of an outcome model, in which the other causes count as censoring.
    The risks follow from all of them together. The causes need not be independent.

    Parameters
    ----------
    estimator : RandomInterceptAFTBART, default=None
        The model for each cause, which also holds the cluster, `n_jobs` and `random_state`. Each
        copy gets a random stream of its own. By default it has ``baseline="flexible"``.

    Attributes
    ----------
    causes_ : ndarray of shape (n_causes,)
        The labels of the causes. A `y` with one kind of event has the single label True.
    estimators_ : list of RandomInterceptAFTBART
        One for each cause. Their own curves describe hazards, and are not risks.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if all are strings.

    Examples
    --------
    >>> from riaft import CompetingRisksAFTBART, RandomInterceptAFTBART
    >>> from riaft.datasets import make_registry_survival
    >>> data = make_registry_survival(n_rows=300, other_cause="opposed", random_state=0)
    >>> each = RandomInterceptAFTBART("cluster", baseline="flexible", n_trees=20, random_state=0)
    >>> model = CompetingRisksAFTBART(each).fit(data.X, data.y)
    >>> model.predict_cumulative_incidence(data.X, [12, 36, 60]).shape
    (300, 2, 3)
    """

    causes_: NDArray[Any]
    estimators_: list[RandomInterceptAFTBART]
    _steps: Floats

    def __init__(self, estimator: RandomInterceptAFTBART | None = None) -> None:
        self.estimator = estimator

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those such as ``estimator__k`` also reach the default model."""
        is_nested = any(name.startswith("estimator__") for name in params)
        if is_nested and params.get("estimator", self.estimator) is None:
            params["estimator"] = RandomInterceptAFTBART(baseline="flexible")
        return super().set_params(**params)

    @takes_no_weights
    def fit(self, X: Any, y: Any) -> Self:
        """Sample the posterior of each cause.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        y : structured array
            From `survival_target`. It may have delayed entry.

        Returns
        -------
        self
        """
        template = self.estimator
        if template is None:
            template = RandomInterceptAFTBART(baseline="flexible")
        if not isinstance(template, RandomInterceptAFTBART):
            raise TypeError(
                f"estimator must be a RandomInterceptAFTBART; got {template!r}. Put any other "
                "steps before CompetingRisksAFTBART, in a Pipeline."
            )
        # Each model checks the same table, and would give the same warnings.
        with each_warning_once():
            data = check_training(X, y)
            target = check_target(data.y, len(data.frame), competing=True, delayed_entry=True)
            causes = [target.for_cause(j) for j in range(len(target.causes))]
            for label, own in zip(target.causes, causes, strict=True):
                if not own.observed.any():
                    raise ValueError(
                        f"No row has the cause {label!r}, so it cannot be modelled. Merge it with "
                        "another cause or, in cross-validation, stratify the folds by cause."
                    )
            models = _fit_causes(template, data.X, data.y, len(causes))

        fitted = {
            "causes_": np.array(target.causes or [True], dtype=object),
            "estimators_": models,
            "_steps": _steps(target, causes, models),
            **{name: value for name, value in vars(models[0]).items() if name.endswith("_in_")},
        }
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update(fitted)
        return self

    def predict_cumulative_incidence(self, X: Any, times: ArrayLike) -> Floats:
        """Predict the chance of each cause by each time.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        times : array-like of shape (n_times,)
            In the unit of `y`, and in any order.

        Returns
        -------
        ndarray of shape (n_samples, n_causes, n_times)
            The causes are in the order of `causes_`.
        """
        wanted, rows = check_times(times), self._encode(X)
        shape = len(self.causes_), len(wanted)
        return self._mean(rows, shape, lambda predictive: predictive.incidence(wanted))

    def predict_survival(self, X: Any, times: ArrayLike) -> Floats:
        """Predict the chance of no event of any cause by each time.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        times : array-like of shape (n_times,)

        Returns
        -------
        ndarray of shape (n_samples, n_times)
        """
        wanted = check_times(times)
        return self._mean(self._encode(X), wanted.shape, lambda each: each.curves(wanted))

    def predict(self, X: Any) -> Floats:
        """Predict risk scores: the time lost to any cause, up to the last event in training.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        rows = self._encode(X)
        lost = Quantity("time_lost", float(self._steps[-1]))
        return self._mean(rows, (), lambda predictive: predictive.value(lost))

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return Harrell's concordance for the first event of any cause.

        To judge the causes too, use `riaft.metrics.log_likelihood_scorer`.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        y : structured array
            As in `fit`.
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        float
        """
        return concordance_score(self, X, y, sample_weight, competing=True)

    def diagnostics(self) -> pd.DataFrame:
        """Tabulate how well the chains have mixed.

        Returns
        -------
        DataFrame
            The ``diagnostics()`` of each cause's model, indexed by ``cause`` and ``parameter``.
        """
        check_is_fitted(self)
        tables = [model.diagnostics() for model in self.estimators_]
        return pd.concat(tables, keys=self.causes_.tolist(), names=["cause"])

    @property
    def _posterior(self) -> CompetingPosterior:
        return CompetingPosterior([model._posterior for model in self.estimators_], self._steps)

    def _encode(self, X: Any) -> Rows:
        check_is_fitted(self)
        return self.estimators_[0]._encode(X)

    def _log_likelihood(self, X: Any, y: Any) -> Floats:
        """Each row's. It is a sum over causes, whose posteriors are independent."""
        check_is_fitted(self)
        target = check_target(y, for_fit=False, competing=True, delayed_entry=True)
        known = self.causes_.tolist()
        if list(target.causes or [True]) != known:
            raise ValueError(
                f"y has the causes {list(target.causes)}, but the model has {known}. Build y once "
                "with survival_target, and then select its rows."
            )
        models = enumerate(self.estimators_)
        return np.sum([m._log_likelihood(X, target.for_cause(j).to_y()) for j, m in models], axis=0)

    def _mean(
        self, rows: Rows, shape: tuple[int, ...], read: Callable[[Predictive], Values]
    ) -> Floats:
        """Average over draws something that is (draws, *shape, rows)."""
        # The errors of coarse steps cancel in an average, but one row may die within a single step.
        finer = np.geomspace(self._steps[:-1], self._steps[1:], 5)[:-1]
        posterior = replace(self._posterior, steps=np.union1d(finer, self._steps))
        mean = partial(mean_curves, posterior, read=read, width=int(np.prod(shape)) // 4 + 8)
        out = allocate((len(rows), *shape), "Pass fewer rows or fewer times in each call.")
        return fill_rows(out, rows, mean, self.estimators_[0].n_jobs)


def _steps(target: Target, causes: list[Target], models: list[RandomInterceptAFTBART]) -> Floats:
    """Every cause is read at every step, so the steps must not grow in number with the causes."""

    def events(own: Target, shares: Floats) -> Floats:
        return np.quantile(own.upper[own.observed], shares, method="higher")

    each = [events(own, _OWN_SHARES) for own in causes] + [model.period_cuts_ for model in models]
    own = np.unique(np.concatenate(each))
    if len(causes) > _FEW_CAUSES:
        curve = observed_curve(target)
        risk = 1 - curve.at(np.minimum(own, curve.times[-1])).values
        own = own[np.unique(np.floor(_PARTS * ratio(risk, risk[-1])), return_index=True)[1]]
    return np.union1d(events(target, _STEP_SHARES), own)


def _fit_causes(
    template: RandomInterceptAFTBART, X: Any, y: Any, n_causes: int
) -> list[RandomInterceptAFTBART]:
    """Fit a model for each cause. They all share any propensity terms that the first one fits."""
    if n_causes < 2:
        return [clone(template).fit(X, y)]
    models, terms = [], None
    seeds = seed_sequence(template.random_state, "causes").generate_state(n_causes)
    for cause, seed in enumerate(seeds.tolist()):
        model = clone(template).set_params(random_state=seed)
        models.append(model._fit(*model._set_up(X, y, None, cause, terms)))
        terms = model._posterior.terms
    return models
