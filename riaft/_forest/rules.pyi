import numpy as np
from numpy.typing import NDArray

class Columns:
    n_columns: int
    n_rows: int
    n_words: int
    def __init__(
        self,
        kind: NDArray[np.uint8],
        n_levels: NDArray[np.int32],
        bins: NDArray[np.uint8],
        cluster: NDArray[np.int32],
        whole: Columns | None = None,
    ) -> None: ...

class RulePrior:
    def __init__(self, columns: Columns, weights: NDArray[np.float64] | None = None) -> None: ...
