"""Find the BART model inside whatever the user fitted."""

from typing import Any

from .._base import BaseBART
from ..causal._models import innermost


def fitted_bart(model: Any) -> BaseBART:
    final = innermost(model).final
    if not isinstance(final, BaseBART):
        raise TypeError(
            "model must be a fitted riaft estimator, or a Pipeline or search that ends in one; "
            f"got {type(final).__name__}."
        )
    return final
