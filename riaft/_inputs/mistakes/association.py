"""Measure whether one column gives another away, and how likely that is by chance."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import betaln, gammaln

from ..tables import parse_numbers, read_numbers

# The logarithm of a chance so small that a match, in any column of any table, is no coincidence.
NO_COINCIDENCE = np.log(1e-8)
_SAMPLE_ROWS = 500
# Up to this many values can be labels, whose order says nothing.
_FEW_LEVELS = 20


def spread_rows(groups: NDArray[Any]) -> NDArray[np.intp]:
    """A few hundred rows of each group, enough to clear most columns at a fixed cost."""
    members = (np.flatnonzero(groups == group) for group in np.unique(groups))
    return np.sort(np.concatenate([rows[:: -(-len(rows) // _SAMPLE_ROWS)] for rows in members]))


def as_scores(column: pd.Series, rows: NDArray[np.intp]) -> NDArray[np.float64]:
    """Some rows of any column as floats: its numbers if it is mostly numbers, or else codes."""
    column = column if len(rows) == len(column) else column.iloc[rows]
    if column.dtype.kind in "biufm":
        return read_numbers(column)[0]
    codes, found = pd.factorize(column, sort=isinstance(column.dtype, pd.CategoricalDtype))
    numbers = parse_numbers(found)
    if len(found) <= _FEW_LEVELS or np.isnan(numbers).mean() > 0.5:
        numbers = np.arange(len(found), dtype=np.float64)
    return np.append(numbers, np.nan)[codes]


def log_chance_of_fixing(scores: NDArray[np.float64], flags: NDArray[np.bool_]) -> float:
    """If the scores tell the flags exactly, the log chance that shuffled ones would; else 0.

    They can do so by their levels, by a threshold, or by being missing.
    """
    n, n_flagged = len(flags), int(flags.sum())
    if n_flagged in (0, n):
        return 0.0
    one_order = float(np.log(n + 1) + betaln(n_flagged + 1, n - n_flagged + 1))
    missing = np.isnan(scores)
    if (missing == flags).all() or (missing != flags).all():
        return one_order
    if missing.any() and flags[missing].any() != flags[missing].all():
        # A copy can have gaps of its own.
        few = missing.mean() < 0.25
        return log_chance_of_fixing(scores[~missing], flags[~missing]) if few else 0.0
    inside, outside = scores[flags & ~missing], scores[~flags & ~missing]
    if np.isin(inside, outside).any():
        return 0.0
    if not missing.any() and (inside.max() < outside.min() or inside.min() > outside.max()):
        return one_order
    counts = np.unique(scores, return_counts=True)[1]
    if len(counts) > max(_FEW_LEVELS, n / 10):
        return 0.0
    share = n_flagged / n
    return float(np.logaddexp(counts * np.log(share), counts * np.log1p(-share)).sum())


def log_chance_of_ordering(scores: NDArray[np.float64], times: NDArray[np.float64]) -> float:
    """If the scores rise or fall with the times, the log chance that shuffled ones would; else 0.

    Either may be the coarser. Scores with few values need only stand for bands of time.
    """
    levels, codes, counts = np.unique(scores, return_inverse=True, return_counts=True)
    if len(levels) < 2:
        return 0.0
    n_orders = np.log(2)
    if len(levels) <= _FEW_LEVELS:
        # Levels with one mean time must stay apart.
        places = np.argsort(np.argsort(np.bincount(codes, times) / counts))
        scores, n_orders = places[codes].astype(np.float64), gammaln(len(levels) + 1)
    if not any((np.diff(times[np.lexsort((times, s))]) >= 0).all() for s in (scores, -scores)):
        return 0.0
    _, steps, ties = np.unique(times, return_inverse=True, return_counts=True)
    cells = np.unique(codes * len(ties) + steps, return_counts=True)[1]
    # The hypergeometric chance of this table of scores by times, given its margins.
    margins = gammaln(counts + 1).sum() + gammaln(ties + 1).sum()
    return float(n_orders + margins - gammaln(len(times) + 1) - gammaln(cells + 1).sum())


def differences_that_follow(
    columns: dict[int, NDArray[np.float64]], times: NDArray[np.float64]
) -> list[tuple[int, int]]:
    """The pairs of complete columns whose difference is never negative, and close to the times.

    Close means a correlation of over 0.95, which neither column has alone.
    """
    keys = [key for key, values in columns.items() if (np.abs(values) < 1e100).all()]
    if len(keys) < 2 or len(times) < 30:
        return []
    covariance = np.cov([times, *(columns[key] for key in keys)])
    with_time, among = covariance[0, 1:], covariance[1:, 1:]
    variance, bar = np.diag(among), 0.95**2 * covariance[0, 0]
    gain = with_time[:, None] - with_time
    follows = (gain > 0) & (gain**2 > bar * (variance[:, None] + variance - 2 * among))
    alone = with_time**2 > bar * variance
    pairs = [(keys[i], keys[j]) for i, j in np.argwhere(follows & ~alone & ~alone[:, None])]
    return [(end, start) for end, start in pairs if (columns[end] >= columns[start]).all()]


def rank_correlation(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    """Spearman's correlation, or 0 if either is constant."""
    if not (np.ptp(first) and np.ptp(second)):
        return 0.0
    return float(np.corrcoef(_ranks(first), _ranks(second))[0, 1])


def _ranks(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """scipy's rankdata takes longer on a short column, and there can be thousands."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
