"""A chain's parameters at one iteration."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._forest.draws import Trees


class State(NamedTuple):
    """Enough to restart a chain: latent times and utilities are redrawn from it."""

    forests: list[Trees]
    parameters: dict[str, NDArray[np.float64]]
