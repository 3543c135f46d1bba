"""Roots and integrals of survival curves, for many draws and rows at once."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .._utils.parallel import checkpoint
from .._utils.types import Floats

# No log time is sought beyond this, so that its exponential stays finite.
LOG_TIME_LIMIT = 700.0
_PRECISION = 1e-8
# How far from the outermost bends each panel ends, in log time. They widen to some 380.
_OUTWARDS = np.cumsum(0.5 * 1.4 ** np.arange(17))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def centred_log(times: NDArray[np.floating] | float, centre: float) -> Floats:
    """Time zero comes out far below all others, but finite."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(times) - centre, -1e6)


def bisect(
    falling: Callable[[Floats], NDArray[np.floating]],
    target: NDArray[np.floating] | float,
    low: Floats,
    high: Floats,
) -> Floats:
    """Find, element by element, the log time at which a falling function reaches the target."""
    low, high = (np.clip(end, -LOG_TIME_LIMIT, LOG_TIME_LIMIT, dtype=float) for end in (low, high))
    # Each element stops by its own width, so that its answer does not depend on the others.
    while (wide := high - low > _PRECISION).any():
        checkpoint()
        middle = (low + high) / 2
        above = falling(middle) > target
        low, high = np.where(wide & above, middle, low), np.where(wide & ~above, middle, high)
    return (low + high) / 2


def log_panels(bends: Floats) -> Floats:
    """The edges, in log time, of panels that cover all times and have no bend inside them."""
    ends = np.log(np.unique(bends))
    inner = [np.linspace(a, b, int(b - a) + 2)[1:] for a, b in pairwise(ends)]
    edges = np.concatenate([ends[0] - _OUTWARDS[::-1], ends[:1], *inner, ends[-1] + _OUTWARDS])
    return edges.clip(-LOG_TIME_LIMIT, LOG_TIME_LIMIT)


def gauss_points(edges: Floats) -> tuple[Floats, Floats]:
    """The nodes and weights of Gauss and Legendre's rule in each panel, along axis 0."""
    half = np.diff(edges, axis=0)[:, None] / 2
    nodes, weights = (part.reshape(-1, *[1] * (edges.ndim - 1)) for part in (_NODES, _WEIGHTS))
    shape = -1, *edges.shape[1:]
    return (edges[:-1, None] + half * (1 + nodes)).reshape(shape), (half * weights).reshape(shape)
