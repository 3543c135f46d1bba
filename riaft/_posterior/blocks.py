"""Cut work into blocks, so that nothing of size rows x draws is held unless it is asked for."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._inputs import Rows
from .._utils.parallel import checkpoint, map_in_threads
from .._utils.types import Floats

Result = TypeVar("Result")
Draws = NDArray[np.int64]

_ROWS_PER_BLOCK = 4096
_VALUES_PER_CHUNK = 200_000
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def over_rows(
    function: Callable[[slice], Result], n_rows: int, n_jobs: int | None
) -> Iterator[Result]:
    """Yield the function of each block of rows, in order. The blocks do not depend on n_jobs."""
    n_blocks = -(-n_rows // _ROWS_PER_BLOCK)
    if n_blocks == 1:
        return iter([function(slice(0, n_rows))])
    edges = np.linspace(0, n_rows, n_blocks + n_blocks % 2 + 1).astype(int).tolist()
    return map_in_threads(function, (slice(*pair) for pair in pairwise(edges)), n_jobs)


def fill_rows(
    out: Floats, rows: Rows, function: Callable[[Rows], NDArray[Any]], n_jobs: int | None
) -> Floats:
    """Fill `out`, whose first axis is the row, with a function of each block of rows."""

    def fill_block(block: slice) -> None:
        out[block] = function(rows.take(block))

    for _ in over_rows(fill_block, len(rows), n_jobs):
        pass
    return out


def chunks(draws: Draws, values_per_draw: int) -> Iterator[Draws]:
    """Cut the draws into runs whose values fit in the processor's cache."""
    size = max(1, _VALUES_PER_CHUNK // max(values_per_draw, 64))
    for start in range(0, len(draws), size):
        checkpoint()
        yield draws[start : start + size]


def allocate(shape: tuple[int, ...], alternative: str) -> NDArray[np.float64]:
    """An empty array for a result, or a quick error if it would take over half of the memory."""
    size = 8 * int(np.prod(shape, dtype=object))
    if size > _memory() / 2:
        raise MemoryError(
            f"The result, of shape {shape}, would take {size / 1e9:.1f} GB, which is over half of "
            f"this machine's memory. {alternative}"
        )
    return np.empty(shape)


def _memory() -> float:
    try:
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        # Windows does not overcommit, so there numpy's own error comes at once.
        return np.inf
    # A container sees its host's memory, but is killed at its own limit, if it has one.
    with suppress(OSError, ValueError):
        size = min(size, int(_CONTAINER_LIMIT.read_text()))
    return size
