import numpy as np
from numpy.typing import NDArray

from .chain import Chain
from .design import Design
from .priors import Prior

class ProbitChain(Chain):
    def __init__(
        self,
        design: Design,
        prior: Prior,
        centre: NDArray[np.float64],
        classes: NDArray[np.int32],
        generator: np.random.Generator,
    ) -> None: ...
    def observe(self, classes: NDArray[np.int32]) -> None: ...
    def complete(self, response: NDArray[np.float64]) -> None: ...
