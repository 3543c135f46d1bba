import numpy as np
from numpy.typing import NDArray

from .chain import Chain
from .design import Design
from .priors import Prior

class AFTChain(Chain):
    def __init__(
        self,
        design: Design,
        prior: Prior,
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
        generator: np.random.Generator,
    ) -> None: ...
    def observe(self, lower: NDArray[np.float64], upper: NDArray[np.float64]) -> None: ...
    def complete(self, response: NDArray[np.float64]) -> None: ...
