"""Give each patient a row for each period of follow-up that was reached.

In each row the clock restarts at the period's start, and a survivor is censored at its end. The
product of a patient's rows is then the patient's likelihood, with no delayed entry added.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._inputs.periods import AT_CUT
from .._utils.types import Floats
from .bounds import LogBounds, Stack, to_common_digits


def stacked(bounds: LogBounds, cuts: Floats, centres: Floats) -> LogBounds:
    """Period after period, each in the patients' order.

    `cuts` are on the scale of the bounds, and each period's log times come less its own centre.
    """
    edges = np.r_[-np.inf, cuts, np.inf]
    entry = np.full(len(bounds.lower), -np.inf) if bounds.entry is None else bounds.entry
    lower, upper, entry = (_snapped(times, cuts) for times in (bounds.lower, bounds.upper, entry))
    # An event stays after its row's entry.
    at_entry = (upper == entry) & np.isin(entry, cuts)
    lower, upper = (
        lower + AT_CUT * (at_entry & (bounds.lower == bounds.upper)),
        upper + AT_CUT * at_entry,
    )
    first = np.searchsorted(cuts, entry, side="right")
    earliest, last = (np.maximum(period, first) for period in _periods_of(lower, upper, cuts))
    every = np.arange(len(cuts) + 1)[:, None]
    period, patient = np.nonzero((first <= every) & (every <= last))
    start, end = edges[period], edges[period + 1]

    def own(times: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            since = np.where(times > start, times + np.log(-np.expm1(start - times)), -np.inf)
        return to_common_digits(since - centres[period])

    may_end = np.isfinite(upper)[patient] & (period >= earliest[patient])
    crossing = np.flatnonzero(may_end & (earliest < last)[patient])
    crossing = crossing[np.argsort(patient[crossing], kind="stable")]
    starts = np.r_[0, np.cumsum(np.unique(patient[crossing], return_counts=True)[1])]
    return replace(
        bounds,
        lower=own(np.minimum(lower[patient], end)),
        upper=np.where(may_end, own(np.minimum(upper[patient], end)), np.inf),
        entry=None if bounds.entry is None else own(entry[patient]),
        shift=None if bounds.shift is None else bounds.shift[patient],
        stack=Stack(*(np.array(part, np.int64) for part in (patient, period, crossing, starts))),
    )


def within_one_period(bounds: LogBounds, cuts: Floats) -> LogBounds:
    """Narrow each interval that lies across a cut to the period of its middle: for counting events
    and placing knots, and never for the likelihood."""
    lower, upper = _snapped(bounds.lower, cuts), _snapped(bounds.upper, cuts)
    edges, is_vague = np.r_[-np.inf, cuts, np.inf], np.isfinite(upper) & (lower < upper)
    period = np.searchsorted(cuts, np.logaddexp(lower, upper) - np.log(2) - AT_CUT)
    return replace(
        bounds,
        lower=np.where(is_vague, np.maximum(lower, edges[period]), lower),
        upper=np.where(is_vague, np.minimum(upper, edges[period + 1]), upper),
    )


def _periods_of(
    lower: Floats, upper: Floats, cuts: Floats
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and the last period in which follow-up may have ended. A period holds its end."""
    last = np.searchsorted(cuts, np.where(np.isfinite(upper), upper, lower))
    return np.minimum(np.searchsorted(cuts, lower, side="right"), last), last


def _snapped(times: Floats, cuts: Floats) -> Floats:
    for cut in cuts:
        times = np.where(abs(times - cut) < AT_CUT, cut, times)
    return times
