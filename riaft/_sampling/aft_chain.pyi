import numpy as np
from numpy.typing import NDArray

from .bounds import LogBounds
from .chain import Chain
from .design import Design
from .priors import Prior

class AFTChain(Chain):
    def __init__(
        self, design: Design, prior: Prior, bounds: LogBounds, generator: np.random.Generator
    ) -> None: ...
    def observe(self, bounds: LogBounds) -> None: ...
    def complete(self, response: NDArray[np.float64]) -> None: ...
