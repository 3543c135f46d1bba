"""Choose where a learned time scale may bend, and its prior."""

import numpy as np

from .._inputs import Rows
from .._posterior.time_scale import TimeGrid
from .._utils.types import Floats
from .bounds import LogBounds
from .priors import ScalePrior

_MOST_QUANTILES, _EVENTS_PER_QUANTILE = 16, 5
# Several periods share this many quantiles, and each gets at least that many.
_SHARED_QUANTILES, _FEWEST_QUANTILES = 24, 4
# The outermost shares of the events are halved up to this many times, while they hold this many.
_EARLY_HALVINGS, _LATE_HALVINGS, _FEWEST_EVENTS = 6, 2, 3
_HALVINGS_AFTER_CUT = 2
_NEAREST_KNOTS = 1e-4
_PERIOD_SD = 1.0


def scale_priors(
    bounds: LogBounds, rows: Rows, column: int | None, total_sd: float, bends: bool = True
) -> list[ScalePrior]:
    """One for each period. `column` is the binned column of the strata, if any. Unless it `bends`,
    a period's scale is one straight line."""
    levels = np.ones(1, np.uint8) if column is None else np.unique(rows.bins[column])
    stack, n_events = bounds.stack, np.isfinite(bounds.upper).sum()
    period = np.zeros(len(rows), int) if stack is None else stack.period
    n_periods, priors = period.max() + 1, []
    for index in range(n_periods):
        own = np.flatnonzero(period == index)
        lower, upper = bounds.lower[own], bounds.upper[own]
        knots, pin = _choose_knots(lower, upper, index, n_periods)
        grid = TimeGrid(*((knots, pin) if bends else (knots[-1:], 0)), column, levels)
        events = np.isfinite(upper)
        stratum = grid.stratum_of(rows)[own if stack is None else stack.patient[own]][events]
        segment = np.minimum(np.searchsorted(grid.knots, upper[events]), len(grid.knots) - 1)
        counts = np.zeros((len(levels), len(grid.knots)))
        np.add.at(counts, (stratum, segment), 1)
        # As tight as the events hold the scale given the trees, so that chains need not wander.
        mean_sd = float(min(0.1, 1 / np.sqrt(n_events)))
        period_sd = _PERIOD_SD if n_periods > 1 else None
        priors.append(ScalePrior(grid, counts / n_events, mean_sd, total_sd, period_sd=period_sd))
    return priors


def _choose_knots(lower: Floats, upper: Floats, period: int, n_periods: int) -> tuple[Floats, int]:
    """Return the knots, and the index of that at the middle event.

    They are quantiles of the events, closer at both ends, where Kaplan-Meier is most precise or
    stops falling. More follow to the end of follow-up, so that the scale can go flat there.
    """
    order = np.argsort(upper, kind="stable")[: np.isfinite(upper).sum()]
    starts, times, n = lower[order], upper[order], len(order)
    most = np.clip(-(-_SHARED_QUANTILES // n_periods), _FEWEST_QUANTILES, _MOST_QUANTILES)
    n_quantiles = int(np.clip(n // _EVENTS_PER_QUANTILE, 2, most))
    halves = n / n_quantiles / 2.0 ** np.arange(1, _EARLY_HALVINGS + 1)
    halves = halves[halves >= _FEWEST_EVENTS]
    early = halves[:_HALVINGS_AFTER_CUT] if period else halves
    late = halves[: _LATE_HALVINGS if period == n_periods - 1 else 0]
    ranks = np.r_[early, np.linspace(0, n, n_quantiles + 1)[1:], n - late]
    picks = np.ceil(np.sort(ranks) - 1e-9).astype(int) - 1
    # A heap that holds several quantiles gets a segment of its own.
    heaps = starts[picks[1:][np.diff(times[picks]) == 0]]
    end = max(times[-1], lower.max())
    later = np.linspace(times[-1], end, 3 if end - times[-1] > 0.2 else 2)
    knots = np.sort(np.r_[times[picks], heaps[np.isfinite(heaps)], later])
    knots = knots[np.diff(knots, append=np.inf) > _NEAREST_KNOTS]
    return knots, min(int(np.searchsorted(knots, times[(n - 1) // 2])), len(knots) - 1)
