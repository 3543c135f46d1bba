"""A chain's parameters at one iteration."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._forest.draws import Trees


class State(NamedTuple):
    """Enough to restart a chain: latent times and utilities are redrawn from it."""

    forests: list[Trees]
    parameters: dict[str, NDArray[np.float64]]


def of_period(name: str, index: int) -> str:
    """The key of a period's own parameter."""
    return f"period {index} {name}"


def of_scale(name: str, period: int) -> str:
    """The first period's time scale has the plain names."""
    return of_period(name, period) if period else name
