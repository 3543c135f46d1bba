import numpy as np
from numpy.typing import NDArray

from .._forest.rules import RulePrior

class ClusterTrees:
    def __init__(
        self,
        rules: RulePrior,
        starts: NDArray[np.int64],
        share_prior: tuple[float, float] | None = None,
    ) -> None: ...
    def arrays(self) -> dict[str, NDArray[np.float64]]: ...
