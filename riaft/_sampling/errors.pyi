import numpy as np
from numpy.typing import NDArray

from .priors import ErrorPrior

class NormalErrors:
    def __init__(self, n_rows: int, prior: ErrorPrior, generator: np.random.Generator) -> None: ...
    def arrays(self) -> dict[str, NDArray[np.float64]]: ...

class MixtureErrors(NormalErrors): ...
