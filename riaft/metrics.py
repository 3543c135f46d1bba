"""Scores for survival predictions and for estimated effects."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from ._inputs import check_training, check_weights
from .aft import RandomInterceptAFTBART
from .causal._models import OutcomeModel, reach, rows_to_score
from .competing import CompetingRisksAFTBART

__all__ = ["log_likelihood_scorer", "pehe"]


def log_likelihood_scorer(
    estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None
) -> float:
    """Score a fitted model by its mean log predictive density. Pass it as ``scoring=``.

    An event counts by the density of its time, and a censored row by the chance of its interval.
    A row that entered late counts given that it lived until then, and competing causes add up.
    Unlike concordance, this rewards calibration too. Higher is better. The density is for each
    unit of time, so compare only scores of the same data in the same unit.

    Parameters
    ----------
    estimator : RandomInterceptAFTBART, CompetingRisksAFTBART or CausalSurvivalEffect
        Or a Pipeline or search that ends in one.
    X : DataFrame or array-like of shape (n_samples, n_features)
    y : structured array, or two columns
        As in ``fit``.
    sample_weight : array-like of shape (n_samples,), default=None
        Each row's weight in the mean. Under metadata routing, the scorer requests it.

    Returns
    -------
    float

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from riaft import RandomInterceptAFTBART
    >>> from riaft.datasets import make_clustered_survival
    >>> data = make_clustered_survival(n_clusters=5, cluster_size=40, random_state=0)
    >>> model = RandomInterceptAFTBART("cluster", n_trees=20, n_chains=1, random_state=0)
    >>> cross_val_score(model, data.X, data.y, cv=2, scoring=log_likelihood_scorer).shape
    (2,)
    """
    estimator, X, y, sample_weight = rows_to_score(estimator, X, y, sample_weight)
    data = check_training(X, y, {"sample_weight": sample_weight})
    model, arrived = reach(estimator, data.X)
    if not isinstance(model, RandomInterceptAFTBART | CompetingRisksAFTBART):
        raise TypeError(
            "log_likelihood_scorer needs a RandomInterceptAFTBART, a CompetingRisksAFTBART or a "
            "CausalSurvivalEffect, or a Pipeline or search that ends in one; got "
            f"{type(model).__name__}."
        )
    densities = OutcomeModel(model).log_likelihood(arrived, data.y)
    if sample_weight is None:
        return float(densities.mean())
    weights = check_weights(data.params["sample_weight"], len(densities), "sample_weight")
    if not weights.any():
        raise ValueError("sample_weight is zero for every row, so there is no mean.")
    return float(np.average(densities[weights > 0], weights=weights[weights > 0]))


def _request_weights() -> MetadataRequest:
    request = MetadataRequest(owner="log_likelihood_scorer")
    request.score.add_request(param="sample_weight", alias=True)
    return request


log_likelihood_scorer.get_metadata_routing = _request_weights  # type: ignore[attr-defined]


def pehe(true_effect: ArrayLike, estimated_effect: ArrayLike) -> float:
    """Return the root mean squared error of individual effects.

    This is the precision in estimating heterogeneous effects (Hill 2011). Lower is better.

    Parameters
    ----------
    true_effect, estimated_effect : array-like of the same shape
        They pair by position.

    Returns
    -------
    float

    Examples
    --------
    >>> pehe([1.0, 2.0], [1.5, 1.5])
    0.5
    """
    truth, estimate = np.asarray(true_effect, float), np.asarray(estimated_effect, float)
    if truth.shape != estimate.shape or truth.size == 0:
        raise ValueError(
            "The true and estimated effects must have the same shape and not be empty; got "
            f"{truth.shape} and {estimate.shape}."
        )
    if not (np.isfinite(truth).all() and np.isfinite(estimate).all()):
        raise ValueError("The effects have missing or infinite values. Drop these rows from both.")
    return float(np.sqrt(np.mean((truth - estimate) ** 2)))
