"""Posterior draws of a sum of trees, as flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs import Rows
from .rules import Columns
from .stored import cluster_lift, evaluate, is_well_formed

ORDERED, CATEGORICAL, CLUSTER = range(3)


class Trees(NamedTuple):
    """One draw: its trees one after another, each parent first and left child before right."""

    columns: NDArray[np.int32]
    """For each node the column that it splits on, or -1 for a leaf."""
    values: NDArray[np.float32]
    """For each leaf its value."""
    rules: NDArray[np.uint8]
    """For each split the bins that go left: first and last if ordered, else one bit a bin."""


@dataclass(frozen=True, eq=False)
class ForestDraws:
    """The streams of :class:`Trees`, joined over draws.

    Compiled code indexes into these arrays unchecked, so loading calls `is_well_formed` first.
    """

    kind: NDArray[np.uint8]
    n_levels: NDArray[np.int32]
    n_trees: int
    columns: NDArray[np.int32]
    values: NDArray[np.float32]
    rules: NDArray[np.uint8]
    starts: NDArray[np.int64]
    """(draws + 1, 3): where each draw begins in each stream."""

    @classmethod
    def join(
        cls, kind: NDArray[np.uint8], n_levels: NDArray[np.int32], draws: Sequence[Trees]
    ) -> ForestDraws:
        sizes = [(0, 0, 0), *([len(stream) for stream in trees] for trees in draws)]
        n_trees = 2 * len(draws[0].values) - len(draws[0].columns)
        columns, values, rules = map(np.concatenate, zip(*draws, strict=True))
        starts = np.cumsum(np.array(sizes, np.int64), axis=0)
        return cls(kind, n_levels, n_trees, columns, values, rules, starts)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, draw: int) -> Trees:
        nodes, leaves, rules = map(slice, self.starts[draw], self.starts[draw + 1])
        return Trees(self.columns[nodes], self.values[leaves], self.rules[rules])

    @property
    def splits_on_cluster(self) -> bool:
        return CLUSTER in self.kind

    def split_counts(self) -> NDArray[np.intp]:
        return np.bincount(self.columns[self.columns >= 0], minlength=len(self.kind))

    def evaluate(
        self, versions: Sequence[Rows], draws: NDArray[np.int64], *, average_clusters: bool = False
    ) -> NDArray[np.float32]:
        """The sum of trees, (draws, versions, rows), for versions of the same rows."""
        return Versions(versions, average_clusters).sums(self, draws).swapaxes(0, 1)

    def cluster_lift(self, rows: Rows, draws: NDArray[np.int64]) -> NDArray[np.float32]:
        """How far the trees put each row above the same row in an average cluster."""
        return cluster_lift(self, self._checked(draws), self._columns(rows))

    def _columns(self, rows: Rows) -> Columns:
        return Columns(self.kind, self.n_levels, rows.bins, rows.cluster)

    def _checked(self, draws: NDArray[np.int64]) -> NDArray[np.int64]:
        # Indexing a range checks the bounds.
        return np.arange(len(self), dtype=np.int64)[draws]

    def is_well_formed(self) -> bool:
        for name, dtype in _DTYPES.items():
            array = getattr(self, name)
            if not (
                isinstance(array, np.ndarray)
                and array.dtype == dtype
                and array.ndim == 1 + (name == "starts")
                and array.flags.c_contiguous
            ):
                return False
        lengths = [len(self.columns), len(self.values), len(self.rules)]
        return bool(
            isinstance(self.n_trees, int)
            and len(self.kind) == len(self.n_levels)
            and np.all(self.kind[:-1] < CLUSTER)
            and np.all(self.kind <= CLUSTER)
            and np.all((self.n_levels >= 0) & ((self.n_levels < 256) | (self.kind == CLUSTER)))
            and len(self.starts) > 1
            and self.starts[0].tolist() == [0, 0, 0]
            and self.starts[-1].tolist() == lengths
            and np.all(self.starts[1:] >= self.starts[:-1])
            and is_well_formed(self.kind, self.n_levels, self.columns, self.starts, self.n_trees)
        )


class Versions:
    """Versions of the same rows, made ready once for any forests that were fitted to their columns.

    With `average_clusters`, every split on the cluster gives the mean of its two sides, which is
    what a new cluster expects.
    """

    def __init__(self, versions: Sequence[Rows], average_clusters: bool = False) -> None:
        first = versions[0]
        if any(len(rows) != len(first) for rows in versions):
            raise ValueError("Every version must have the same rows.")
        self._versions, self._average_clusters = versions, average_clusters
        self._binned: dict[tuple[bytes, bytes], list[Columns]] = {}
        # The last entry stands for the cluster, whose codes need not fit in a bin.
        self._differs = np.zeros(len(first.bins) + 1, np.uint8)
        for rows in versions[1:]:
            self._differs[:-1] |= (rows.bins != first.bins).any(axis=1)
            self._differs[-1] |= (rows.cluster != first.cluster).any()
        self._fixed = np.zeros((len(versions), len(self._differs)), np.uint8)
        for column in np.flatnonzero(self._differs[:-1]):
            self._fixed[:, column] = [np.ptp(rows.bins[column]) == 0 for rows in versions]

    def sums(
        self,
        forest: ForestDraws,
        draws: NDArray[np.int64],
        onto: NDArray[np.float32] | None = None,
        coefficients: NDArray[np.floating] | None = None,
    ) -> NDArray[np.float32]:
        """(versions, draws, rows): the trees, plus the rows' terms times any `coefficients`, which
        are (draws, terms), added `onto` an array of (versions or 1, draws, rows)."""
        key = forest.kind.tobytes(), forest.n_levels.tobytes()
        if key not in self._binned:
            self._binned[key] = list(map(forest._columns, self._versions))
        coefficients = np.empty((len(draws), 0)) if coefficients is None else coefficients
        return evaluate(
            forest,
            forest._checked(draws),
            self._binned[key],
            self._differs,
            self._fixed,
            self._average_clusters,
            onto,
            np.ascontiguousarray(self._versions[0].terms[: coefficients.shape[1]], np.float32),
            np.ascontiguousarray(coefficients, np.float32),
        )


_DTYPES = {
    "kind": np.uint8,
    "n_levels": np.int32,
    "columns": np.int32,
    "values": np.float32,
    "rules": np.uint8,
    "starts": np.int64,
}
