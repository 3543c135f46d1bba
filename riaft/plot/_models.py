"""Find the BART model inside whatever the user fitted."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._base import BaseBART
from ..causal import CausalSurvivalEffect
from ..causal._models.wrappers import unwrap


def fitted_bart(model: Any) -> BaseBART:
    if hasattr(model, "fit"):
        check_is_fitted(model)
    final = unwrap(model)[1]
    if isinstance(final, CausalSurvivalEffect):
        return fitted_bart(final.outcome_model_)
    if not isinstance(final, BaseBART):
        raise TypeError(
            "model must be a fitted riaft estimator, or a Pipeline or search that ends in one; "
            f"got {type(final).__name__}."
        )
    return final
