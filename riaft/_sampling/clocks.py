"""Centre each period's log times, so that one forest and one error distribution suit them all."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._utils.seeds import fixed_sample
from .._utils.types import Floats
from .bounds import LogBounds
from .lognormal import fit_lognormal, typical_values
from .stacking import stacked, within_one_period

# Limits on a period's spread of log times, which few distinct times cannot tell.
_NARROWEST, _WIDEST = 0.7, 5.0
_MOST_ROWS = 50_000


class Clocks(NamedTuple):
    """A first guess at each period's time scale: a straight line, from a log-normal fit."""

    centres: Floats
    middles: Floats
    """The middle event's log time less the centre, which the line leaves as it is."""
    log_slopes: Floats
    bounds: LogBounds
    """The stacked rows, less their centres, with each event in one period."""
    on_scale: LogBounds
    """The same, through the lines."""

    @classmethod
    def of(cls, patients: LogBounds, cuts: Floats) -> Clocks:
        """Every period must hold an event."""
        settled = within_one_period(patients, cuts)
        plain = stacked(settled, cuts, np.zeros(len(cuts) + 1))
        assert plain.stack is not None
        period = plain.stack.period
        middle, z, spread, n_events = np.transpose(
            [_fit(plain.lower[period == k], plain.upper[period == k]) for k in range(len(cuts) + 1)]
        )
        common = np.exp(np.average(np.log(spread), weights=n_events))

        def through_lines(values: Floats) -> Floats:
            return common * (z[period] + (values - middle[period]) / spread[period])

        centres = middle - common * z
        on_scale = replace(
            plain, lower=through_lines(plain.lower), upper=through_lines(plain.upper)
        )
        centred = stacked(settled, cuts, centres)
        return cls(centres, common * z, np.log(common / spread), centred, on_scale)


def _fit(lower: Floats, upper: Floats) -> tuple[float, float, float, int]:
    """The middle event's log time, its standard score, the spread, and the number of events."""
    ends = np.sort(upper[np.isfinite(upper)])
    middle = ends[(len(ends) - 1) // 2]
    known = np.flatnonzero(~np.isnan(typical_values(lower, upper)))
    rows = known[fixed_sample(len(known), _MOST_ROWS)]
    fit = fit_lognormal(np.ones((len(rows), 1)), lower[rows] - middle, upper[rows] - middle)
    z = np.clip(-fit.coefficients[0] / fit.scale, -4.5, 2)
    return middle, z, np.clip(fit.scale, _NARROWEST, _WIDEST), len(ends)
