import numpy as np
from numpy.typing import NDArray

from .draws import ForestDraws
from .rules import Columns

def is_well_formed(
    kind: NDArray[np.uint8],
    n_levels: NDArray[np.int32],
    columns: NDArray[np.int32],
    starts: NDArray[np.int64],
    n_trees: int,
) -> bool: ...
def evaluate(
    forest: ForestDraws,
    draws: NDArray[np.int64],
    versions: list[Columns],
    differs: NDArray[np.uint8],
    fixed: NDArray[np.uint8],
    average_clusters: bool,
    onto: NDArray[np.float32] | None,
    terms: NDArray[np.float32],
    coefficients: NDArray[np.float32],
) -> NDArray[np.float32]: ...
def cluster_lift(
    forest: ForestDraws, draws: NDArray[np.int64], columns: Columns
) -> NDArray[np.float32]: ...
