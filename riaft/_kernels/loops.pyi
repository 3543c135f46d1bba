from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

def supported_forms() -> list[str]: ...
def chosen_form() -> str: ...
def padded_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]: ...
def add_curves(
    location: NDArray[np.float32],
    scale: NDArray[np.float32],
    weight: NDArray[np.float64],
    log_times: NDArray[np.float64],
    out: NDArray[np.float32],
    restricted_mean: bool,
) -> None: ...
def probit_probabilities(means: NDArray[np.float32]) -> NDArray[np.float32]: ...
