"""Scores for survival predictions and for estimated effects."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.metadata_routing import MetadataRequest

from ._inputs import check_training, check_weights
from ._utils.arguments import check_times
from .aft import RandomInterceptAFTBART
from .causal import CausalSurvivalEffect
from .causal._checks.scores import why_no_score
from .causal._effect_scorer import score_effects
from .causal._models import OutcomeModel, reach, rows_to_score
from .competing import CompetingRisksAFTBART

__all__ = ["log_likelihood_scorer", "make_effect_scorer", "pehe"]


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
    fits, y, sample_weight = rows_to_score(estimator, X, y, sample_weight)
    each = []
    for fitted, rows in fits:
        data = check_training(rows, y, {"sample_weight": sample_weight})
        model, arrived = reach(fitted, data.X)
        if not isinstance(model, RandomInterceptAFTBART | CompetingRisksAFTBART):
            raise TypeError(
                "log_likelihood_scorer needs a RandomInterceptAFTBART, a CompetingRisksAFTBART or "
                "a CausalSurvivalEffect, or a Pipeline or search that ends in one; got "
                f"{type(model).__name__}."
            )
        each.append(OutcomeModel(model).log_likelihood(arrived, data.y))
    densities = np.logaddexp.reduce(each) - np.log(len(each))
    return _mean(densities, data.params["sample_weight"])


def _mean(values: NDArray[np.floating], sample_weight: Any) -> float:
    if sample_weight is None:
        return float(values.mean())
    weights = check_weights(sample_weight, len(values), "sample_weight")
    if not weights.any():
        raise ValueError("sample_weight is zero for every row, so there is no mean.")
    return float(np.average(values[weights > 0], weights=weights[weights > 0]))


def _request_weights(owner: str = "log_likelihood_scorer") -> MetadataRequest:
    request = MetadataRequest(owner=owner)
    request.score.add_request(param="sample_weight", alias=True)
    return request


log_likelihood_scorer.get_metadata_routing = _request_weights  # type: ignore[attr-defined]


def make_effect_scorer(estimand: str, horizon: float, *, cause: Any = None) -> Callable[..., float]:
    """Make a scorer of a study's individual effects on held-out rows. Pass it as ``scoring=``.

    It sets each row's effects against its doubly robust scores. The result estimates how much lower
    their mean squared error is than that of saying that no one has any effect, on average over the
    pairs of arms. Higher is better.

    The scores come from riaft's default models, which are fitted once for each split with a fixed
    seed. So every candidate of a search meets the same scores, whatever its own settings. The
    one exception is `missing`, which says what the gaps mean, and cannot be tuned.

    Parameters
    ----------
    estimand : {"survival", "risk", "rmst", "time_lost"}
    horizon : float
    cause : label, default=None
        As in `CausalSurvivalEffect.effect`.

    Returns
    -------
    callable
        ``scorer(estimator, X, y, sample_weight=None)``, for a fitted `CausalSurvivalEffect`, or a
        Pipeline or search that ends in one. The times must be exact or right-censored, with no
        delayed entry.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from riaft.datasets import make_registry_survival
    >>> data = make_registry_survival(n_rows=400, n_clusters=5, random_state=0)
    >>> short = {"n_chains": 1, "n_draws": 50, "thin": 2}
    >>> study = CausalSurvivalEffect("treatment", "cluster", outcome_params=short, random_state=0)
    >>> cross_val_score(study, data.X, data.y, cv=2, scoring=make_effect_scorer("rmst", 24)).shape
    (2,)
    """
    if reason := why_no_score(estimand, "make_effect_scorer"):
        raise ValueError(reason)
    if horizon is None or np.ndim(horizon):
        raise ValueError(f"horizon must be one time, in the unit of y; got {horizon!r}.")
    return _EffectScorer(estimand, float(check_times(horizon, "horizon")[0]), cause)


@dataclass(frozen=True)
class _EffectScorer:
    estimand: str
    horizon: float
    cause: Any

    def __call__(
        self, estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None
    ) -> float:
        study, arrived = reach(estimator, X)
        if not isinstance(study, CausalSurvivalEffect):
            raise TypeError(
                "An effect scorer needs a CausalSurvivalEffect, or a Pipeline or search that ends "
                f"in one; got {type(study).__name__}. Put the search around the study, and not "
                "inside its outcome_model."
            )
        data = check_training(arrived, y, {"sample_weight": sample_weight})
        gains, held = score_effects(study, data.X, data.y, self.estimand, self.horizon, self.cause)
        return _mean(gains, held.layout.for_each_patient(data.params["sample_weight"]))

    def get_metadata_routing(self) -> MetadataRequest:
        return _request_weights("make_effect_scorer")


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
