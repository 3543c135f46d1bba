import numpy as np
from numpy.typing import NDArray

from .._forest.rules import Columns
from .._trees import Forest
from .design import Design
from .priors import DeparturePrior

class Departure:
    forest: Forest
    def __init__(
        self,
        rows: slice,
        design: Design,
        whole: Columns,
        prior: DeparturePrior,
        workspace: NDArray[np.float32],
        generator: np.random.Generator,
        next: Departure | None,
    ) -> None: ...
    def arrays(self) -> dict[str, NDArray[np.float64]]: ...
