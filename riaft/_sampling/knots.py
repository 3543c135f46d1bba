"""Choose where a learned time scale may bend, and its prior."""

import numpy as np

from .._inputs import Rows
from .._posterior.time_scale import TimeGrid
from .._utils.types import Floats
from .bounds import LogBounds
from .priors import ScalePrior

_MOST_QUANTILES, _EVENTS_PER_QUANTILE = 16, 5
# The outermost shares of the events are halved up to this many times, while they hold this many.
_EARLY_HALVINGS, _LATE_HALVINGS, _FEWEST_EVENTS = 6, 2, 3
_NEAREST_KNOTS = 1e-4


def scale_prior(bounds: LogBounds, rows: Rows, column: int | None, total_sd: float) -> ScalePrior:
    """`column` is the binned column of the strata, if any."""
    knots, pin = _choose_knots(bounds.lower, bounds.upper)
    levels = np.ones(1, np.uint8) if column is None else np.unique(rows.bins[column])
    grid = TimeGrid(knots, pin, column, levels)
    events = np.isfinite(bounds.upper)
    segment = np.minimum(np.searchsorted(knots, bounds.upper[events]), len(knots) - 1)
    counts = np.zeros((len(levels), len(knots)))
    np.add.at(counts, (grid.stratum_of(rows)[events], segment), 1)
    # As tight as the events hold the scale given the trees, so that chains need not wander.
    mean_sd = min(0.1, 1 / np.sqrt(counts.sum()))
    return ScalePrior(grid, counts / counts.sum(), float(mean_sd), total_sd)


def _choose_knots(lower: Floats, upper: Floats) -> tuple[Floats, int]:
    """Return the knots, and the index of that at the middle event.

    They are quantiles of the events, closer at both ends, where Kaplan-Meier is most precise or
    stops falling. More follow to the end of follow-up, so that the scale can go flat there.
    """
    order = np.argsort(upper, kind="stable")[: np.isfinite(upper).sum()]
    starts, times, n = lower[order], upper[order], len(order)
    n_quantiles = int(np.clip(n // _EVENTS_PER_QUANTILE, 2, _MOST_QUANTILES))
    halves = n / n_quantiles / 2.0 ** np.arange(1, _EARLY_HALVINGS + 1)
    halves = halves[halves >= _FEWEST_EVENTS]
    ranks = np.r_[halves[::-1], np.linspace(0, n, n_quantiles + 1)[1:], n - halves[:_LATE_HALVINGS]]
    picks = np.ceil(np.sort(ranks) - 1e-9).astype(int) - 1
    # A heap that holds several quantiles gets a segment of its own.
    heaps = starts[picks[1:][np.diff(times[picks]) == 0]]
    end = max(times[-1], lower.max())
    later = np.linspace(times[-1], end, 3 if end - times[-1] > 0.2 else 2)
    knots = np.sort(np.r_[times[picks], heaps[np.isfinite(heaps)], later])
    knots = knots[np.diff(knots, append=np.inf) > _NEAREST_KNOTS]
    return knots, min(int(np.searchsorted(knots, times[(n - 1) // 2])), len(knots) - 1)
