"""Check the times at which a user cuts follow-up into periods."""

from itertools import pairwise
from typing import Any

import numpy as np

from .._utils.arguments import check_times
from .._utils.types import Floats
from .target import Target

MOST_PERIODS = 20
# A time this near a cut, as a share of it, is at the cut. Two cuts must lie well beyond that apart.
AT_CUT, NEAREST_CUTS = 1e-6, 1e-5


def check_periods(periods: Any) -> Floats | None:
    """The cuts, or None if they are to be found."""
    if isinstance(periods, str | bool | np.bool_):
        if periods == "auto":
            return None
        raise ValueError(
            f'periods must be "auto", None, or a list of times such as [30, 365]; got {periods!r}.'
        )
    if periods is None or np.shape(periods) == (0,):
        return np.empty(0)
    if np.ndim(periods) == 0:
        raise ValueError(
            f"periods takes the times at which follow-up is cut, as a list; got {periods!r}. For "
            f'one cut at that time write [{periods!r}], or let "auto" choose.'
        )
    cuts = np.array(check_times(periods, "periods"), float)
    if len(cuts) >= MOST_PERIODS:
        raise ValueError(f"periods takes at most {MOST_PERIODS - 1} cuts; got {len(cuts)}.")
    if cuts[0] == 0:
        raise ValueError("periods lists only the cuts between periods. Leave out the 0.")
    for earlier, later in pairwise(cuts):
        if later <= earlier * (1 + NEAREST_CUTS):
            raise ValueError(
                f"The cuts in periods must increase, but {earlier:g} is followed by {later:g}."
            )
    return cuts


def event_times(target: Target) -> Floats:
    """Where events count when periods are chosen and checked: an interval's is at its middle."""
    return target.lower / 2 + target.upper / 2


def check_cuts(cuts: Floats, target: Target, event: str) -> None:
    """Refuse a period in which nothing could be learned. `event` names what the target counts."""
    if not len(cuts):
        return
    first, last = target.first_entry, target.last_seen.max()
    if cuts[-1] >= last:
        raise ValueError(
            f"periods cuts follow-up at {cuts[-1]:g}, but nobody was followed past {last:g}. Give "
            "earlier cuts, in the unit of y."
        )
    if cuts[0] <= first:
        raise ValueError(
            f"periods cuts follow-up at {cuts[0]:g}, but nobody entered before {first:g}. Give "
            "later cuts, on the time scale of y."
        )
    edges, since = np.r_[first, cuts, last], event_times(target)[target.observed] - first
    period = np.searchsorted((cuts - first) * (1 + AT_CUT), since)
    counts = np.bincount(period, minlength=len(cuts) + 1)
    for empty in np.flatnonzero(counts == 0):
        raise ValueError(
            f"periods leaves no {event} between {edges[empty]:g} and {edges[empty + 1]:g}. Remove "
            'one of these cuts, or let periods="auto" choose.'
        )
