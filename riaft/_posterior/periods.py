"""The distribution of the event time where follow-up is cut into periods."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._inputs.periods import AT_CUT
from .._utils.types import Floats
from .numerics import LOG_TIME_LIMIT
from .predictive import Amount, Averaged, Predictive, Quantity, Starts, Values


def in_periods(part: Callable[[int], Predictive], cuts: Floats, index: int = 0) -> Predictive:
    """`part` gives each period's distribution, of the time since its start."""
    if not len(cuts):
        return part(index)
    return Cut(part(index), cuts[0], lambda: in_periods(part, cuts[1:] - cuts[0], index + 1))


@dataclass(frozen=True, eq=False)
class Cut(Predictive):
    """One distribution holds up to `end`. For those who outlive it, another starts there afresh."""

    first: Predictive
    end: float
    make_rest: Callable[[], Predictive]
    """Called only once a later time is asked about."""

    @cached_property
    def rest(self) -> Predictive:
        return self.make_rest()

    @cached_property
    def reach(self) -> Values:
        """The chance of outliving `end`."""
        return self.first.curves(np.array([self.end]))[:, 0]

    @property
    def bends(self) -> Floats:
        own = self.first.bends
        return np.r_[own[own < self.end], self.end, self.end + self.rest.bends]

    def lowered(self, amount: Amount, cause: int | None = None) -> Cut:
        return Cut(self.first.lowered(amount), self.end, lambda: self.rest.lowered(amount))

    def averaged(self, weights: Values | None, starts: Starts) -> Predictive:
        return _AveragedCut(self, weights, starts)

    def log_likelihood(self, lower: Floats, upper: Floats) -> Floats:
        is_exact, is_known = lower == upper, np.isfinite(upper)
        # The density jumps at the cut, and an event there belongs before it.
        cut = np.where(is_exact, self.end * (1 - AT_CUT), self.end)
        lower, upper = (np.where(abs(t / self.end - 1) < AT_CUT, cut, t) for t in (lower, upper))
        early = np.where(is_known, lower < self.end, lower <= self.end)
        late = ~early | (is_known & (upper > self.end))
        top = np.where(late, self.end, upper)
        before = self.first.log_likelihood(np.where(early, lower, 0), top)
        if not late.any():
            return before
        never = np.full((1, 1), np.inf)
        after = self.rest.log_likelihood(
            self._since(lower), np.where(late, upper - self.end, never)
        )
        after = after + self.first.log_likelihood(np.full((1, 1), self.end), never)
        return np.logaddexp(np.where(early, before, -np.inf), np.where(late, after, -np.inf))

    def tail(self, time: Amount, lower: bool = False) -> Values:
        before = self.first.tail(np.minimum(time, self.end), lower)
        if np.max(time) <= self.end:
            return before
        after = self.rest.tail(self._since(time), lower)
        return np.minimum(before + self.reach * after, 1) if lower else before * after

    def curves(self, times: Floats) -> Values:
        if not (times > self.end).any():
            return self.first.curves(times)
        if times.ndim > 1 and len(times) > 1:
            before = self.first.curves(np.minimum(times, self.end))
            return before * self.rest.curves(self._since(times))
        pieces = list(self._pieces(times.ravel(), np.arange(times.size)))
        if len(pieces) == 1:
            return pieces[0][1]
        first = pieces[0][1]
        curves = np.empty((len(first), times.size, first.shape[2]), first.dtype)
        for places, piece in pieces:
            curves[:, places] = piece
        return curves

    def _pieces(
        self, times: Floats, places: Starts, alive: Values | None = None
    ) -> Iterator[tuple[Starts, Values]]:
        """The curves within each period, for those `alive` at its start, with their places."""

        def scaled(curves: Values, by: Values | None) -> Values:
            return curves if by is None else np.multiply(curves, by[:, None], out=curves)

        if not (late := times > self.end).all():
            yield places[~late], scaled(self.first.curves(times[~late]), alive)
        if late.any():
            alive = self.reach if alive is None else alive * self.reach
            times, places = times[late] - self.end, places[late]
            if isinstance(self.rest, Cut):
                yield from self.rest._pieces(times, places, alive)
            else:
                yield places, scaled(self.rest.curves(times), alive)

    def area(self, times: Floats, weights: Floats) -> Floats:
        late = times > self.end
        before = self.first.area(times[~late], weights[~late])
        return before + self.reach * self.rest.area(times[late] - self.end, weights[late])

    def rmst(self, horizon: Amount) -> Floats:
        before = self.first.rmst(np.minimum(horizon, self.end))
        if np.max(horizon) <= self.end:
            return before
        return np.minimum(before + self.reach * self.rest.rmst(self._since(horizon)), horizon)

    def time(self, name: str) -> Floats:
        if name != "mean_time":
            return super().time(name)
        return self.first.rmst(self.end) + self.reach * self.rest.time(name)

    def quantile_range(self, share: Amount) -> tuple[Floats, Floats]:
        found = self.log_quantile(share)
        # The quantile rests on `reach`, which has the digits of a float32.
        return found - 0.1, found + 0.1

    def log_quantile(self, share: Amount) -> Floats:
        before = np.minimum(self.first.log_quantile(share), np.log(self.end))
        gone = self.first.tail(self.end, lower=True).astype(np.float64)
        if not (late := gone < share).any():
            return before
        own = np.where(late, share - gone, 0.5) / np.where(late, 1 - gone, 1)
        after = np.logaddexp(np.log(self.end), self.rest.log_quantile(own))
        return np.where(late, np.minimum(after, LOG_TIME_LIMIT), before)

    def _since(self, time: Amount) -> Floats:
        return np.maximum(np.subtract(time, self.end), 0)


@dataclass(frozen=True, eq=False)
class _AveragedCut(Averaged):
    """A period's average is over those who reach it, so it can be read from that period's
    stand-ins. For the chance of outliving one time, the members' own product is quicker."""

    members: Cut

    @cached_property
    def _by_period(self) -> Cut:
        members, weights, starts = self.members, self.weights, self.starts

        def of_survivors() -> Predictive:
            alive = members.reach if weights is None else weights * members.reach
            return members.rest.averaged(alive, starts)

        return Cut(members.first.averaged(weights, starts), members.end, of_survivors)

    def curves(self, times: Floats) -> Values:
        # Times that have been rescaled have two axes, and come many in a row.
        if times.shape == (1,) and times[0] > self.members.end:
            return super().curves(times)
        return self._by_period.curves(times)

    def incidence(self, times: Floats) -> Values:
        return self._by_period.incidence(times)

    def rmst(self, horizon: Amount) -> Floats:
        return self._by_period.rmst(horizon)

    def value(self, quantity: Quantity) -> Floats:
        return Predictive.value(self, quantity)
