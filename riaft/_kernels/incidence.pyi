import numpy as np
from numpy.typing import NDArray

def to_incidence(curves: NDArray[np.float32]) -> None: ...
