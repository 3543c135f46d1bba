"""Reach the model inside Pipelines, searches and the wrappers that leave its predictions alone."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted
from sksurv import metrics

from ...competing import CompetingRisksAFTBART

THRESHOLDS = (FixedThresholdClassifier, TunedThresholdClassifierCV)
# These change only `score`, or the class that `predict` picks.
_TRANSPARENT = (
    *THRESHOLDS,
    metrics.as_concordance_index_ipcw_scorer,
    metrics.as_cumulative_dynamic_auc_scorer,
    metrics.as_integrated_brier_score_scorer,
)


class Route(NamedTuple):
    """The way that rows take to a model."""

    steps: list[Any]
    """The transformers that they pass through."""
    final: Any
    wrappers: list[Any]
    """All that encloses `final`, from the outside in."""

    @property
    def is_frozen(self) -> bool:
        """Whether `final` is the user's own fitted object, which must not be changed."""
        return any(isinstance(wrapper, FrozenEstimator) for wrapper in self.wrappers)

    @property
    def takes_causes(self) -> bool:
        return any(isinstance(part, CompetingRisksAFTBART) for part in [*self.wrappers, self.final])

    def send(self, X: Any) -> Any:
        for step in self.steps:
            X = step.transform(X)
        return X


def is_search(model: Any) -> bool:
    """Recognise a search by its attributes, so that those of other libraries count too."""
    if isinstance(model, (FrozenEstimator, *_TRANSPARENT)):
        return False
    return hasattr(model, "estimator") and hasattr(model, "refit")


def unwrap(model: Any, fitted: bool = True) -> Route:
    """Follow Pipelines, searches and wrappers to the final model.

    Until it is fitted, a model of competing risks is a wrapper, whose `estimator` holds the
    settings. Once fitted, it is the final model.
    """
    steps: list[Any] = []
    wrappers: list[Any] = []
    while True:
        if isinstance(model, FrozenEstimator):
            inner, fitted = model.estimator, True
        elif isinstance(model, Pipeline):
            steps += [step for _, step in model.steps[:-1] if not is_placeholder(step)]
            inner = model.steps[-1][1]
        elif (
            isinstance(model, CompetingRisksAFTBART) and not fitted and model.estimator is not None
        ):
            inner = model.estimator
        elif not (is_search(model) or isinstance(model, _TRANSPARENT)):
            return Route(steps, model, wrappers)
        elif is_search(model) and not model.refit:
            raise ValueError(f"{type(model).__name__} keeps no model. Set refit=True.")
        elif fitted:
            check_is_fitted(model)
            inner = model.best_estimator_ if is_search(model) else model.estimator_
        else:
            inner = model.estimator
        wrappers.append(model)
        model = inner


def is_placeholder(step: Any) -> bool:
    return step is None or (isinstance(step, str) and step == "passthrough")


def reach(model: Any, X: Any) -> tuple[Any, Any]:
    """Return the fitted final model, and `X` as it arrives there."""
    route = unwrap(model)
    return route.final, route.send(X)


def rows_to_score(model: Any, X: Any, y: Any, weights: Any) -> tuple[list[Any], Any, Any]:
    """Each model with its X, then y and the weights. Of a study, these are its outcome models and
    the rows that its design makes. Else, all are as they were."""
    route = _fitted_route(model)
    if not hasattr(route.final, "outcome_model_"):
        return [(model, X)], y, weights
    return route.final._rows_to_score(route.send(X), y, weights)


def fitted_model(model: Any) -> Any:
    """The model inside anything fitted. That of a study is its outcome model."""
    final = _fitted_route(model).final
    return unwrap(final.outcome_model_).final if hasattr(final, "outcome_model_") else final


def _fitted_route(model: Any) -> Route:
    route = unwrap(model)
    if hasattr(route.final, "fit"):
        check_is_fitted(route.final)
    return route


def candidates(model: Any) -> Iterator[tuple[Any, str, Any]]:
    """Each estimator that an unfitted model's searches will try, with its search and its key."""
    for wrapper in unwrap(model, fitted=False).wrappers:
        if isinstance(wrapper, FrozenEstimator):
            return
        if not is_search(wrapper):
            continue
        grids = getattr(wrapper, "param_grid", getattr(wrapper, "param_distributions", []))
        for grid in [grids] if isinstance(grids, Mapping) else grids:
            for key, values in grid.items():
                if isinstance(values, list | tuple):
                    yield from ((wrapper, key, one) for one in values if hasattr(one, "fit"))


def routes(model: Any) -> Iterator[Route]:
    """Every route that an unfitted model may have once it is fitted: a search can swap models.

    Each `final` is the model's own object, so that a setting made on it takes effect.
    """
    own = unwrap(model, fitted=False)
    yield own
    for search, key, candidate in candidates(model):
        trial = unwrap(clone(search.estimator).set_params(**{key: candidate}), fitted=False)
        if trial.final is unwrap(candidate, fitted=False).final:
            n_before = len(own.steps) - len(unwrap(search, fitted=False).steps)
            for route in routes(candidate):
                yield route._replace(steps=own.steps[:n_before] + trial.steps)
