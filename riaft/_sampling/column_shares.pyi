import numpy as np
from numpy.typing import NDArray

from .._trees import Forest

class ColumnShares:
    def __init__(self, forest: Forest, concentration: float) -> None: ...
    def arrays(self) -> dict[str, NDArray[np.float64]]: ...
