"""The distribution of the event time in a block of draws and rows, and what is read from it.

A distribution needs only a likelihood. Curves, means, quantiles, shifts of time and averages over
rows are written here on top of that, and a subclass overrides those that it can do faster.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._utils.arguments import check_choice, check_times
from .._utils.types import Floats
from .numerics import LOG_TIME_LIMIT, bisect, gauss_points, log_panels

Values = NDArray[np.floating]
# One number, or (draws or 1, rows or 1).
Amount = Values | float
Starts = NDArray[np.intp]

QUANTITIES = ("log_time", "median_time", "mean_time", "survival", "rmst")
NEED_HORIZON = ("survival", "rmst")


@dataclass(frozen=True)
class Quantity:
    name: str
    horizon: float | None = None
    cause: int | None = None
    """For "risk" and "time_lost" under competing risks: an index, or None for any cause."""

    @classmethod
    def check(cls, name: str, horizon: Any, argument: str = "quantity") -> Quantity:
        check_choice(argument, name, QUANTITIES)
        if name not in NEED_HORIZON:
            if horizon is not None:
                raise ValueError(f"Only 'survival' and 'rmst' take a horizon; got {horizon!r}.")
            return cls(name)
        if horizon is None or np.ndim(horizon):
            raise ValueError(f"{name!r} needs a horizon: one time, in the unit of y.")
        return cls(name, float(check_times(horizon, "horizon")[0]))

    @property
    def is_central(self) -> bool:
        """Whether it describes the middle of the distribution, whatever the spread."""
        return self.name in ("log_time", "median_time")


class Predictive(ABC):
    """The distribution of the event time T. Figures are (draws, rows), unless they say otherwise.

    A shift acts on one `cause` of several, or with None on all.
    """

    @abstractmethod
    def log_likelihood(self, lower: Floats, upper: Floats) -> Floats:
        """The log density where the bounds are equal, and else the log chance between them."""

    @abstractmethod
    def lowered(self, amount: Amount, cause: int | None = None) -> Predictive:
        """Take an amount off the right-hand side of the model."""

    @property
    @abstractmethod
    def bends(self) -> Floats:
        """Some positive times, between and beyond which the curves are smooth in log time."""

    def hastened(self, amount: Amount, cause: int | None = None) -> Predictive:
        """Take an amount off log T itself."""
        return Retimed(self).hastened(amount)

    def averaged(self, weights: Values | None, starts: Starts) -> Predictive:
        """That of a random member of each group of rows, for figures at times common to all rows.

        Groups run from each start to the next. `weights` is (draws or 1, rows).
        """
        return Averaged(self, weights, starts)

    def tail(self, time: Amount, lower: bool = False) -> Values:
        """The chance of lying above a time, or else below it. Each is accurate where small."""
        start = np.array(time, float, ndmin=2)
        above = self.log_likelihood(start, np.full(start.shape, np.inf))
        return -np.expm1(above) if lower else np.exp(above)

    def curves(self, times: Floats) -> Values:
        """S(t) at (times,) or (draws, times), as a new array of (draws, times, rows)."""
        return np.stack([self.tail(time[:, None]) for time in np.atleast_2d(times).T], axis=1)

    def incidence(self, times: Floats) -> Values:
        """Each cause's risk by each time: (draws, causes, times, rows)."""
        return 1 - self.curves(times)[:, None]

    def area(self, times: Floats, weights: Floats) -> Floats:
        """The weighted sum of S(t) over some times."""
        return np.einsum("t,dtr->dr", weights, self.curves(times))

    def rmst(self, horizon: Amount) -> Floats:
        edges = np.minimum.outer(np.exp(log_panels(self.bends)), np.atleast_2d(horizon))
        points = zip(*gauss_points(edges), strict=True)
        return np.sum([weight * self.tail(time) for time, weight in points], axis=0)

    def quantile_range(self, share: Amount) -> tuple[Floats, Floats]:
        """Bounds on the log of the time by which this share of patients have had the event."""
        widest = np.full(self.tail(1.0).shape, LOG_TIME_LIMIT)
        return -widest, widest

    def log_quantile(self, share: Amount) -> Floats:
        """The log of that time."""
        return bisect(lambda at: self.tail(np.exp(at)), 1 - share, *self.quantile_range(share))

    def time(self, name: str) -> Floats:
        """One of the quantities that have no horizon."""
        if name == "median_time":
            return np.exp(self.log_quantile(0.5))
        edges = log_panels(self.bends)
        log_times, weights = gauss_points(edges)
        times = np.exp(log_times)
        if name == "log_time":
            return edges[0] + self.area(times, weights)
        return self.area(times, weights * times)

    def value(self, quantity: Quantity) -> Floats:
        name, horizon = quantity.name, quantity.horizon
        if horizon is None:
            return self.time(name)
        if name in ("rmst", "time_lost"):
            rmst = self.rmst(horizon)
            return rmst if name == "rmst" else horizon - rmst
        survival = self.curves(np.array([horizon]))[:, 0].astype(np.float64)
        return survival if name == "survival" else 1 - survival


@dataclass(frozen=True, eq=False)
class Retimed(Predictive):
    """T = origin + exp(-haste) times another time."""

    other: Predictive
    origin: float = 0.0
    haste: Amount = 0.0

    def lowered(self, amount: Amount, cause: int | None = None) -> Retimed:
        return replace(self, other=self.other.lowered(amount))

    def hastened(self, amount: Amount, cause: int | None = None) -> Retimed:
        haste = np.atleast_2d(np.add(self.haste, amount, dtype=np.float64))
        # One amount for all rows is much the quicker.
        return replace(self, haste=haste[:, :1] if (haste == haste[:, :1]).all() else haste)

    def averaged(self, weights: Values | None, starts: Starts) -> Predictive:
        if self._differs_by_row:
            return super().averaged(weights, starts)
        return replace(self, other=self.other.averaged(weights, starts))

    @property
    def bends(self) -> Floats:
        own = self.other.bends * np.exp(-np.mean(self.haste))
        return np.r_[[self.origin] if self.origin else [], self.origin + own]

    def log_likelihood(self, lower: Floats, upper: Floats) -> Floats:
        possible = upper > self.origin
        end = np.where(possible & np.isfinite(upper), self._own(upper), np.inf)
        found = self.other.log_likelihood(self._own(lower), end)
        return np.where(possible, found + (lower == upper) * self.haste, -np.inf)

    def tail(self, time: Amount, lower: bool = False) -> Values:
        return self.other.tail(self._own(time), lower)

    def curves(self, times: Floats) -> Values:
        if self._differs_by_row:
            return super().curves(times)
        return self.other.curves(self._own(times))

    def rmst(self, horizon: Amount) -> Floats:
        since = self.other.rmst(self._own(horizon)) / self._pace
        return np.minimum(self.origin + since, horizon)

    def quantile_range(self, share: Amount) -> tuple[Floats, Floats]:
        low, high = self.other.quantile_range(share)
        return self._log_of(low), self._log_of(high)

    def log_quantile(self, share: Amount) -> Floats:
        return self._log_of(self.other.log_quantile(share))

    def time(self, name: str) -> Floats:
        """A "log_time" is that of the time since the origin."""
        found = self.other.time(name)
        return found - self.haste if name == "log_time" else self.origin + found / self._pace

    @property
    def _differs_by_row(self) -> bool:
        return np.atleast_2d(self.haste).shape[1] > 1

    @cached_property
    def _pace(self) -> Floats:
        return np.exp(np.clip(self.haste, -LOG_TIME_LIMIT, LOG_TIME_LIMIT))

    def _own(self, time: Amount) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip(np.subtract(time, self.origin) * self._pace, 0, np.finfo(float).max)

    def _log_of(self, own: Floats) -> Floats:
        since = own - self.haste
        return np.logaddexp(np.log(self.origin), since) if self.origin else since


@dataclass(frozen=True, eq=False)
class Averaged(Predictive):
    """Each of its rows is a weighted mixture of a run of the members' rows."""

    members: Predictive
    weights: Values | None
    """(draws or 1, members)"""
    starts: Starts

    @property
    def bends(self) -> Floats:
        return self.members.bends

    def lowered(self, amount: Amount, cause: int | None = None) -> Averaged:
        return replace(self, members=self.members.lowered(self._spread(amount), cause))

    def log_likelihood(self, lower: Floats, upper: Floats) -> Floats:
        each = self.members.log_likelihood(self._spread(lower), self._spread(upper))
        top = np.maximum(np.maximum.reduceat(each, self.starts, axis=1), np.finfo(float).min)
        with np.errstate(divide="ignore"):
            return top + np.log(self._mean(np.exp(each - self._spread(top))))

    def tail(self, time: Amount, lower: bool = False) -> Values:
        return self._mean(self.members.tail(self._spread(time), lower))

    def curves(self, times: Floats) -> Values:
        return self._mean(self.members.curves(times))

    def incidence(self, times: Floats) -> Values:
        return self._mean(self.members.incidence(times))

    def rmst(self, horizon: Amount) -> Floats:
        return self._mean(self.members.rmst(self._spread(horizon)))

    def quantile_range(self, share: Amount) -> tuple[Floats, Floats]:
        low, high = self.members.quantile_range(self._spread(share))
        return np.minimum.reduceat(low, self.starts, 1), np.maximum.reduceat(high, self.starts, 1)

    def time(self, name: str) -> Floats:
        return super().time(name) if name == "median_time" else self._mean(self.members.time(name))

    def value(self, quantity: Quantity) -> Floats:
        if quantity.horizon is None:
            return super().value(quantity)
        return self._mean(self.members.value(quantity))

    def _mean(self, values: Values) -> Floats:
        """Over each group, of values whose axes run from the draw to the member."""
        if self.weights is None:
            sums = np.add.reduceat(values, self.starts, axis=-1, dtype=np.float64)
            return sums / np.diff(self.starts, append=values.shape[-1])
        weights = np.expand_dims(self.weights, tuple(range(1, values.ndim - 1)))
        totals = np.add.reduceat(weights, self.starts, axis=-1).astype(np.float64)
        sums = np.add.reduceat(values * weights, self.starts, axis=-1)
        return sums / np.where(totals > 0, totals, 1)

    def _spread(self, values: Amount) -> Floats:
        """Give each member its group's value."""
        spread = np.atleast_2d(values)
        return spread if spread.shape[1] == 1 else spread.repeat(self._sizes, axis=1)

    @cached_property
    def _sizes(self) -> Starts:
        members = self.members.tail(1.0) if self.weights is None else self.weights
        return np.diff(self.starts, append=members.shape[1])


@dataclass(frozen=True, eq=False)
class Tabulated(Averaged):
    """The same average, read from a few stand-ins that all groups share."""

    weigh: Callable[[], Floats]
    """Gives what each stand-in counts for in each group's sum: (draws, groups, stand-ins)."""

    def _mean(self, values: Values) -> Floats:
        flat = values.astype(np.float64).reshape(len(values), -1, values.shape[-1])
        means = (flat @ self._shares.swapaxes(1, 2)).reshape(*values.shape[:-1], -1)
        # Some stand-ins have negative weights, so rounding could carry a chance past 0 or 1.
        low, high = (end(flat, axis=2).reshape(*means.shape[:-1], 1) for end in (np.min, np.max))
        return np.minimum(np.maximum(means, low, out=means), high, out=means)

    @cached_property
    def _shares(self) -> Floats:
        weights = self.weigh()
        totals = weights.sum(axis=2, keepdims=True)
        return np.divide(weights, np.where(totals > 0, totals, 1), out=weights)
