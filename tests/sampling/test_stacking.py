"""The product of a patient's stacked rows is the patient's likelihood."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from riaft._sampling.bounds import LogBounds
from riaft._sampling.stacking import stacked

CUTS, CENTRES = np.array([2.0, 5.0]), np.array([0.3, -0.2, 1.0])
STARTS = np.r_[0, CUTS]
# The log time since its start, less its centre, is normal in each period.
OWN = stats.norm([0.5, 1.5, 0.2], [1.0, 0.7, 1.3])
TIMES = [0, 1, 2, 3, 5, 7, np.inf]


def survival(time):
    with np.errstate(divide="ignore"):
        since = np.log(np.clip(time - STARTS, 0, np.diff(STARTS, append=np.inf)))
    return OWN.sf(since - CENTRES).prod()


def rows_of(entry, lower, upper):
    with np.errstate(divide="ignore"):
        entry, lower, upper = np.log([[entry], [lower], [upper]])
    return stacked(LogBounds(lower, upper, entry=entry), np.log(CUTS), CENTRES)


def likelihood(rows):
    """A density is that of the period's own log time."""
    own = stats.norm(*(np.take(part, rows.stack.period) for part in OWN.args))
    within = own.sf(rows.lower) - own.sf(rows.upper)
    each = np.where(rows.lower == rows.upper, own.pdf(rows.lower), within)
    if len(crossing := rows.stack.crossing):
        reached = np.cumprod(np.r_[1, own.sf(rows.upper)[crossing[:-1]]])
        each = np.r_[np.delete(each, crossing), reached @ within[crossing]]
    return each.prod() / own.sf(rows.entry).prod()


CASES = [own for own in combinations_with_replacement(TIMES, 3) if own[0] < own[2] and own[1] < 99]


@pytest.mark.parametrize("nudge", [0, 1e-8, -1e-8])
def test_every_order_of_entry_bounds_and_cuts(nudge):
    for entry, lower, upper in CASES:
        expected = survival(lower) - survival(upper)
        if lower == upper:
            since = lower - STARTS[np.searchsorted(CUTS, lower)]
            expected = (survival(lower - 1e-7 * since) - survival(lower)) / 1e-7
        rows = rows_of(*np.multiply([entry, lower, upper], 1 + nudge))
        assert_allclose(likelihood(rows), expected / survival(entry), rtol=1e-5)


def test_an_event_just_after_an_entry_at_a_cut_keeps_a_finite_time():
    rows = rows_of(5, 5 + 1e-6, 5 + 1e-6)
    assert rows.stack.period.tolist() == [2]
    assert rows.entry < rows.lower == rows.upper < 0
