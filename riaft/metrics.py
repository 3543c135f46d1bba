"""Scores for survival predictions and for estimated effects."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._inputs import check_target
from ._posterior.blocks import over_rows
from ._posterior.per_row import log_predictive_density
from .aft import RandomInterceptAFTBART
from .causal._models import innermost

__all__ = ["log_likelihood_scorer", "pehe"]


def log_likelihood_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Score a fitted model by its mean log predictive density. Pass it as ``scoring=``.

    An event counts by the density of its time, and a censored row by the chance of its interval.
    Unlike concordance, this rewards calibration too. Higher is better. The density is for each
    unit of time, so compare only scores of the same data in the same unit.

    Parameters
    ----------
    estimator : RandomInterceptAFTBART or CausalSurvivalEffect
        Or a Pipeline or search that ends in one.
    X : DataFrame or array-like of shape (n_samples, n_features)
    y : structured array, or two columns
        As in ``fit``.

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
    route = innermost(estimator)
    model, X = route.final, route.send(X)
    if not isinstance(model, RandomInterceptAFTBART):
        raise TypeError(
            "log_likelihood_scorer needs a RandomInterceptAFTBART or a CausalSurvivalEffect, or a "
            f"Pipeline or search that ends in one; got {type(model).__name__}."
        )
    rows = model._encode(X)
    # An event at time zero must mean what it meant in training, whichever rows are scored with it.
    target = check_target(
        y, len(rows), for_fit=False, first_time=model._zero_bound, delayed_entry=True
    )

    def block_sum(block: slice) -> float:
        own = target.take(block)
        bounds = own.lower, own.upper, own.entry
        return log_predictive_density(model._posterior, rows.take(block), *bounds).sum()

    return float(sum(over_rows(block_sum, len(rows), model.n_jobs)) / len(rows))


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
