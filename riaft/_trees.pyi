import numpy as np
from numpy.typing import NDArray

from ._forest.draws import Trees
from ._forest.rules import RulePrior

class Forest:
    n_trees: int
    def __init__(
        self,
        rules: RulePrior,
        n_trees: int,
        alpha: float,
        beta: float,
        leaf_sd: float,
        generator: np.random.Generator,
    ) -> None: ...
    def run(
        self,
        residual: NDArray[np.float32],
        weight: NDArray[np.float32] | None,
        precision: float,
        n_sweeps: int,
    ) -> None: ...
    def save(self) -> Trees: ...
    def load(self, trees: Trees) -> None: ...
