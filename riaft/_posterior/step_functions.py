"""Predicted curves as scikit-survival's step functions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sksurv.functions import StepFunction

from .._utils.types import Floats


class Curve(StepFunction):
    """A step function that equals `at_zero` before its first time.

    The base class gives the first time's value there. Where events are seen only at visits, that
    can be far from the value at time zero.
    """

    def __init__(self, x: Floats, y: Floats, at_zero: float) -> None:
        super().__init__(x, y)
        self.at_zero = at_zero

    def __call__(self, x: ArrayLike) -> Any:
        values = super().__call__(x)
        early = np.reshape(np.less(x, self.x[0]), np.shape(values))
        return np.where(early, self.a * self.at_zero + self.b, values)[()]


def step_functions(times: Floats, curves: Floats, at_zero: float) -> NDArray[np.object_]:
    functions = np.empty(len(curves), dtype=object)
    for row, curve in enumerate(curves):
        functions[row] = Curve(times, curve, at_zero)
    return functions
