import numpy as np
from numpy.typing import NDArray

from .._utils.types import Floats

def follow_lines(knots: Floats, heights: Floats, slopes: Floats, x: Floats) -> Floats: ...
def integrate_lines(
    knots: Floats,
    heights: Floats,
    slopes: Floats,
    location: NDArray[np.float32],
    scale: NDArray[np.float32],
    limit: NDArray[np.float32] | None,
) -> NDArray[np.float32]: ...
def interpolate(
    table: Floats, x: NDArray[np.float32], step: NDArray[np.float32], first: NDArray[np.float32]
) -> Floats: ...
def weigh_entries(
    x: NDArray[np.float32],
    step: NDArray[np.float32],
    first: NDArray[np.float32],
    weights: NDArray[np.floating],
    starts: NDArray[np.intp],
    n_entries: int,
) -> Floats: ...
def mean_chances(
    x: NDArray[np.float32],
    step: NDArray[np.float32],
    first: NDArray[np.float32],
    weights: NDArray[np.floating],
    starts: NDArray[np.intp],
    table: NDArray[np.float32],
) -> NDArray[np.float32]: ...
