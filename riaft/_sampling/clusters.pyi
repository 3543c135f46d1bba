import numpy as np
from numpy.typing import NDArray

class ClusterEffects:
    n_clusters: int
    def __init__(
        self,
        starts: NDArray[np.int64],
        design: NDArray[np.float32],
        response: NDArray[np.int32],
        groups: NDArray[np.int32],
        mean_sd: NDArray[np.float64],
        half_t_scale: float | None,
        generator: np.random.Generator,
    ) -> None: ...
    def arrays(self) -> dict[str, NDArray[np.float64]]: ...
