"""Reach the model at the end of Pipelines and searches."""

from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted


def _is_search(model: Any) -> bool:
    return hasattr(model, "estimator") and hasattr(model, "refit")


def unwrap(model: Any, fitted: bool = True) -> tuple[list[Any], Any]:
    """Return the transformers that rows pass through, and the model that they reach."""
    steps: list[Any] = []
    while isinstance(model, Pipeline) or _is_search(model):
        if isinstance(model, Pipeline):
            steps += [step for _, step in model.steps[:-1] if step not in (None, "passthrough")]
            model = model.steps[-1][1]
        elif not model.refit:
            raise ValueError(f"{type(model).__name__} keeps no model. Set refit=True.")
        elif fitted:
            check_is_fitted(model)
            model = model.best_estimator_
        else:
            model = model.estimator
    return steps, model


def reach(model: Any, X: Any) -> tuple[Any, Any]:
    """Return the fitted final model, and `X` as it arrives there."""
    steps, final = unwrap(model)
    for step in steps:
        X = step.transform(X)
    return final, X
