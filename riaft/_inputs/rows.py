"""Rows as the samplers and the stored draws read them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, eq=False)
class Rows:
    """Encoded rows, as C-contiguous arrays.

    Attributes
    ----------
    bins : ndarray of shape (p, n)
        From 1 to the column's number of levels; 0 is a missing value or an unseen level.
    cluster : ndarray of shape (n,)
        From 1 to the number of training clusters; 0 is an unseen cluster, or none.
    slopes : ndarray of shape (q, n)
        The terms that have random slopes.
    terms : ndarray of shape (r, n)
        The terms of the propensities, which an outcome model may add. Without any it is (0, 0).
    at_average_cluster : bool
        Whether to predict them as if their clusters had no effect of their own.
    """

    bins: NDArray[np.uint8]
    cluster: NDArray[np.int32]
    slopes: NDArray[np.float32]
    terms: NDArray[np.float32] = field(default_factory=lambda: np.empty((0, 0), np.float32))
    at_average_cluster: bool = False

    def __len__(self) -> int:
        return len(self.cluster)

    @property
    def in_new_cluster(self) -> NDArray[np.bool_]:
        """The rows whose cluster has an effect that is not known."""
        return (self.cluster == 0) & (not self.at_average_cluster)

    def take(self, rows: ArrayLike | slice) -> "Rows":
        """Select rows by positions, a boolean mask or a slice."""
        index: Any = rows
        return Rows(
            np.ascontiguousarray(self.bins[:, index]),
            np.ascontiguousarray(self.cluster[index]),
            np.ascontiguousarray(self.slopes[:, index]),
            np.ascontiguousarray(self.terms[:, index]) if len(self.terms) else self.terms,
            self.at_average_cluster,
        )
