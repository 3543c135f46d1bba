"""The scale that effects are given on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._posterior.predictive import QUANTITIES, Quantity
from .._utils.arguments import check_choice
from .._utils.types import Floats


@dataclass(frozen=True)
class Estimand:
    name: str
    quantity: Quantity

    @classmethod
    def check(cls, name: str, horizon: Any) -> Estimand:
        check_choice("estimand", name, [*QUANTITIES, "time_ratio"])
        return cls(name, Quantity.check("log_time" if name == "time_ratio" else name, horizon))

    @property
    def null(self) -> float:
        """The value that means no effect."""
        return float(self.name == "time_ratio")

    def contrast(self, treatment: Floats, reference: Floats) -> Floats:
        difference = treatment - reference
        return np.exp(difference) if self.name == "time_ratio" else difference
