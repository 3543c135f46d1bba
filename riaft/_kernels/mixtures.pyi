import numpy as np
from numpy.typing import NDArray

from .._utils.types import Floats

def mixture_curves(
    location: NDArray[np.float32],
    share: Floats,
    mean: Floats,
    scale: NDArray[np.float32],
    log_times: Floats,
    restricted_mean: bool,
) -> NDArray[np.float32]: ...
