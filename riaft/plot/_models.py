"""Find the BART model inside whatever the user fitted."""

from typing import Any

from .._base import BaseBART
from ..causal._models import fitted_model
from ..competing import CompetingRisksAFTBART


def fitted_bart(model: Any) -> BaseBART:
    final = fitted_model(model)
    if isinstance(final, CompetingRisksAFTBART):
        raise TypeError(
            "Under competing risks each cause has a model of its own. Pass one of them: "
            "model.estimators_[j], or study.outcome_model_.estimators_[j], in the order of causes_."
        )
    if not isinstance(final, BaseBART):
        raise TypeError(
            "model must be a fitted riaft estimator, or a Pipeline or search that ends in one; "
            f"got {type(final).__name__}."
        )
    return final
