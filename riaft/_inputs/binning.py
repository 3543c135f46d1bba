"""Cut a numeric column into at most 255 ordered bins."""

import numpy as np
from numpy.typing import NDArray

# One byte a value, with 0 kept for missing.
MAX_LEVELS = 255


def bin_edges(values: NDArray[np.float64]) -> NDArray[np.floating]:
    """Return increasing edges that lie midway between neighbouring finite `values`."""
    distinct, counts = _distinct(values)
    cuts = np.arange(len(distinct) - 1) if len(distinct) <= MAX_LEVELS else _quantile_cuts(counts)
    below, above = distinct[cuts], distinct[cuts + 1]
    edges = below / 2 + above / 2
    # Between adjacent floats the midpoint can round up, which would merge the two.
    return np.where(edges < above, edges, below)


def apply_edges(values: NDArray[np.float64], edges: NDArray[np.floating]) -> NDArray[np.uint8]:
    """Return bins counted from 1, with 0 for NaN. A value on an edge goes below it."""
    # R's missing value is a NaN that signals when it is cast.
    with np.errstate(over="ignore", invalid="ignore"):
        rounded = values.astype(edges.dtype, copy=False)
    bins = np.searchsorted(edges, rounded).astype(np.uint8) + np.uint8(1)
    bins[np.isnan(values)] = 0
    return bins


def _distinct(values: NDArray[np.float64]) -> tuple[NDArray[np.floating], NDArray[np.intp]]:
    """Count values in float32, so that both precisions bin alike, unless that would cost bins."""
    with np.errstate(over="ignore"):
        distinct, counts = np.unique(values.astype(np.float32), return_counts=True)
    if np.isfinite(distinct).all() and (
        len(distinct) >= MAX_LEVELS or len(distinct) == len(np.unique(values))
    ):
        return distinct, counts
    return np.unique(values, return_counts=True)


def _quantile_cuts(counts: NDArray[np.intp]) -> NDArray[np.intp]:
    """Choose the distinct values after which to cut, so that bins hold like numbers of rows.

    A tied value weighs at most one bin's share, so a spike leaves the other bins to the rest.
    """
    largest = np.sort(counts)[::-1][:MAX_LEVELS]
    rows_left = counts.sum() - np.cumsum(largest) + largest
    shares = rows_left / np.arange(MAX_LEVELS, 0, -1)
    share = shares[np.argmax(largest <= shares)]
    weights = np.minimum(counts, share)
    bins = (np.cumsum(weights) - weights / 2) // share
    return np.flatnonzero(np.diff(bins))
