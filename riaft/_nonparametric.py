"""Classical summaries of survival data, which need no model.

scikit-survival's curves take no weights, its Aalen–Johansen takes no entry times, and its
Kaplan–Meier with entry times takes quadratic time. So the curves are computed here, and tested
against it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, special
from sksurv.metrics import concordance_index_censored

from ._inputs import Target
from ._inputs.grid import spread_evenly
from ._utils.types import Floats

Selection = NDArray[Any] | None
"""A mask of rows, or their positions. None stands for all."""

_TIED = 1e-8
# Turnbull's estimate moves the bounds to this many times at most, which bounds its cost.
_MOST_BOUNDS = 200
_RESAMPLES = 40


class StepCurve(NamedTuple):
    """A probability that holds from each time to the next, with its standard errors."""

    times: Floats
    values: Floats
    errors: Floats

    def at(self, times: ArrayLike) -> "StepCurve":
        """Read the curve at other times. Past its end it is missing, unless it can move no more."""
        times = np.asarray(times, dtype=np.float64)
        steps = np.searchsorted(self.times, times, "right") - 1
        finished = self.values[-1] == 1 - self.values[0]
        gap = np.where((times > self.times[-1]) & ~finished, np.nan, 0)
        return StepCurve(times, self.values[steps] + gap, self.errors[steps] + gap)

    def band(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Pointwise confidence limits, which are symmetric on the log-log scale."""
        inside = (self.values > 0) & (self.values < 1)
        values = np.where(inside, self.values, 0.5)
        margin = special.ndtri((1 + level) / 2) * self.errors / -(values * np.log(values))
        power = np.exp(np.minimum(margin, 50) * inside)
        return self.values**power, self.values ** (1 / power)


class FollowUp(NamedTuple):
    """When each row was under observation, and how that ended."""

    entry: Floats
    """Minus infinity for a row that was there from the start, so it is at risk at time zero."""
    exit: Floats
    status: NDArray[Any]
    """0 for a censored row, and otherwise one more than the position of its cause."""

    @classmethod
    def of(cls, target: Target, rows: Selection = None) -> Self:
        """An interval-censored row counts as followed to its lower bound.

        Events whose times were rounded are spread over their step. At its end, that gives
        Kaplan-Meier's estimate at visits, and that of a life table for completed months.
        """
        entry = np.zeros(len(target)) if target.entry is None else target.entry
        status = target.observed.astype(np.int32) if target.cause is None else target.cause
        exit, ended = target.lower, target.observed
        if target.is_rounded:
            exit = exit.copy()
            exit[ended] = spread_evenly(exit[ended], target.upper[ended], status[ended])
        return cls(np.where(entry > 0, entry, -np.inf), exit, status).take(rows)

    def take(self, rows: Selection) -> Self:
        return self if rows is None else type(self)(*(column[rows] for column in self))


class RiskSets:
    """Sums of weights over the rows at risk, or leaving, at each distinct time of exit.

    Weights have shape (rows, ...), and sums (times, ...).
    """

    def __init__(self, follow_up: FollowUp) -> None:
        self.status = follow_up.status
        self.times, last = np.unique(follow_up.exit, return_inverse=True)
        first = np.searchsorted(self.times, follow_up.entry, "right")
        self._leaving = _summing(last, len(self.times))
        # Summed from the end, where risk sets are small and rounding would matter most.
        self._change = self._leaving - _summing(first, len(self.times) + 1)[1:]

    def at_risk(self, weights: Floats) -> Floats:
        return np.cumsum((self._change @ weights)[::-1], axis=0)[::-1]

    def hazard(self, weights: Floats, cause: int | None = None) -> Floats:
        """The share of those at risk who have an event of this cause, or of any."""
        counted = self.status > 0 if cause is None else self.status == cause + 1
        events = self._leaving @ (weights.T * counted).T
        return np.minimum(ratio(events, self.at_risk(weights)), 1)

    def risk(self, weights: Floats, cause: int | None = None) -> Floats:
        """The Aalen–Johansen estimate; for any cause, one less the Kaplan–Meier estimate."""
        hazard = self.hazard(weights)
        return cumulative_risk(hazard if cause is None else self.hazard(weights, cause), hazard)


def ratio(above: NDArray[Any], below: NDArray[Any]) -> Floats:
    """Divide, taking the ratio as zero where there is nothing to divide by."""
    shape = np.broadcast_shapes(above.shape, below.shape)
    return np.divide(above, below, out=np.zeros(shape), where=below > 0)


def cumulative_risk(own: Floats, any_cause: Floats) -> Floats:
    """Turn a cause's hazards in successive steps, along axis 0, into its risk after each."""
    return np.cumsum(own * _survival_before(any_cause), axis=0)


def risk_errors(own: Floats, any_cause: Floats, at_risk: Floats) -> Floats:
    """The delta method's standard errors of `cumulative_risk`. For one cause, Greenwood's."""
    before, risk = _survival_before(any_cause), cumulative_risk(own, any_cause)
    direct = ratio(before**2 * own * (1 - own), at_risk)
    crossed = ratio(before * own, at_risk)
    later = ratio(any_cause, at_risk * (1 - any_cause))
    # Each step's term is quadratic in the risk that comes after it, so the sums can be shared.
    constant = np.cumsum(direct + 2 * crossed * risk + later * risk**2, axis=0)
    linear = -2 * np.cumsum(crossed + later * risk, axis=0)
    return np.sqrt(np.maximum(constant + linear * risk + np.cumsum(later, axis=0) * risk**2, 0))


def observed_curve(
    target: Target,
    rows: Selection = None,
    *,
    cause: int | None = None,
    weights: Floats | None = None,
) -> StepCurve:
    """Estimate survival by Kaplan–Meier, or the risk of the cause at a position by Aalen–Johansen.

    Left- and interval-censored data get Turnbull's estimate. There is a weight for every row of
    `target`, and the standard errors take weights as sampling weights, not as counts.
    """
    chosen = slice(None) if rows is None else rows
    weights = (np.ones(len(target)) if weights is None else weights)[chosen]
    if not target.is_right_censored_only:
        curve = _turnbull(target.lower[chosen], target.upper[chosen], weights)
        return curve if cause is None else curve._replace(values=1 - curve.values)
    sets = RiskSets(FollowUp.of(target, rows))
    any_cause, own = sets.hazard(weights), sets.hazard(weights, cause)
    effective = ratio(sets.at_risk(weights) ** 2, sets.at_risk(weights**2))
    values = np.cumprod(1 - own) if cause is None else cumulative_risk(own, any_cause).clip(0, 1)
    errors = risk_errors(own, any_cause, effective)
    curve = StepCurve(np.r_[0, sets.times], np.r_[float(cause is None), values], np.r_[0, errors])
    if not target.is_rounded:
        return curve
    # Nothing is known of the curve within a step, or of a step in which the last rows were lost.
    seen = target.take(chosen)
    last_lost = seen.lower[~seen.observed].max(initial=0)
    is_cut_short = seen.observed & (seen.lower < last_lost) & (last_lost < seen.upper)
    times = np.unique(np.r_[0, seen.upper[seen.observed & ~is_cut_short]])
    if last_lost > times[-1] and not is_cut_short.any():
        times = np.r_[times, last_lost]
    return curve.at(np.minimum(times, curve.times[-1]))._replace(times=times)


def kaplan_meier_by_arm(
    target: Target,
    arms: Sequence[Any],
    codes: NDArray[Any],
    *,
    cause: int | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The columns treatment, time, survival (or a cause's risk), se, lower and upper.

    Each curve starts at time 0. An arm with no rows has none.
    """
    tables = []
    for code in np.unique(codes):
        curve = observed_curve(target, codes == code, cause=cause)
        lower, upper = curve.band(level)
        table = {
            "treatment": [arms[code]] * len(curve.times),
            "time": curve.times,
            "survival" if cause is None else "risk": curve.values,
        }
        tables.append(pd.DataFrame(table).assign(se=curve.errors, lower=lower, upper=upper))
    return pd.concat(tables, ignore_index=True)


def numbers_at_risk(target: Target, times: ArrayLike, rows: Selection = None) -> NDArray[np.intp]:
    """Count the rows that were under observation, and free of an event, just before each time."""
    entry, exit, _ = FollowUp.of(replace(target, is_rounded=False), rows)
    times = np.asarray(times, dtype=np.float64)
    return np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(exit), times)


def concordance(target: Target, risk: Floats, weight: Floats | None) -> float:
    """The share of pairs with a known order of events in which the earlier has the higher risk.

    A pair weighs the product of its rows' weights. It counts only if the later row had entered
    before the earlier one's event.
    """
    is_exact = target.is_right_censored_only and not target.is_rounded
    if weight is None and target.entry is None and is_exact:
        return float(concordance_index_censored(*target.as_right_censored(), risk, _TIED)[0])

    lower, upper = target.lower, target.upper
    if is_exact:
        event, lower = target.as_right_censored()
        upper = np.where(event, lower, np.inf)
    exact = lower == upper
    # An event at t comes before an interval that opens at t, but ties with another event at t.
    order = np.lexsort((~exact, lower))
    lower, upper, risk, exact = lower[order], upper[order], risk[order], exact[order]
    weight = np.ones(len(risk)) if weight is None else weight[order]
    entry = None if target.entry is None else np.where(target.entry > 0, target.entry, -1)[order]
    ties = np.searchsorted(lower[exact], upper, "right") - np.searchsorted(lower[exact], upper)
    first_later = np.searchsorted(lower, upper) + ties

    agreeing = comparable = 0.0
    for row in np.flatnonzero(first_later < len(risk)):
        later = slice(first_later[row], None)
        gap = risk[row] - risk[later]
        others = weight[later] if entry is None else weight[later] * (entry[later] < upper[row])
        agreeing += weight[row] * (others @ np.where(abs(gap) <= _TIED, 0.5, gap > 0))
        comparable += weight[row] * others.sum()
    if comparable == 0:
        raise ValueError("Concordance is undefined: no two rows have a known order of events.")
    return float(agreeing / comparable)


def _summing(groups: NDArray[Any], n_groups: int) -> sparse.csr_array:
    """The matrix that sums rows by group."""
    n = len(groups)
    return sparse.csr_array((np.ones(n), (groups, np.arange(n))), shape=(n_groups, n))


def _survival_before(hazard: Floats) -> Floats:
    return np.concatenate([np.ones_like(hazard[:1]), np.cumprod(1 - hazard[:-1], axis=0)])


def _turnbull(lower: Floats, upper: Floats, weights: Floats) -> StepCurve:
    """The nonparametric maximum likelihood estimate, with errors from a Bayesian bootstrap."""
    times = np.r_[lower, upper]
    times = times[(times > 0) & np.isfinite(times)]
    if len(np.unique(times)) > _MOST_BOUNDS:
        times = np.quantile(times, np.linspace(0, 1, _MOST_BOUNDS), method="inverted_cdf")
    times = np.unique(np.r_[0, times])
    # Cell k runs from times[k] to the next. A row's event lies in the cells from start to stop - 1.
    stop = np.maximum(np.searchsorted(times, upper), 1)
    start = np.minimum(np.searchsorted((times[1:] + times[:-1]) / 2, lower), stop - 1)
    spans, kind = np.unique(np.column_stack([start, stop]), axis=0, return_inverse=True)
    start, stop = spans.T
    total, squares = (np.bincount(kind.ravel(), weights**power)[:, None] for power in (1, 2))
    # The seed is fixed so that the same data always give the same errors.
    resampled = np.random.default_rng(0).gamma(
        ratio(total**2, squares), ratio(squares, total), (len(spans), _RESAMPLES)
    )
    counts = np.hstack([total, resampled])
    counts /= counts.sum(axis=0)

    # Only the innermost stretches, from some row's start to the next stop, can hold any mass.
    # Each keeps it in its last cell.
    ends = np.unique(stop)
    innermost = np.diff(np.searchsorted(np.unique(start), ends), prepend=0) > 0
    mass = np.zeros((len(times), counts.shape[1]))
    mass[ends[innermost] - 1] = 1 / innermost.sum()
    bounds = _summing(start, len(times) + 1) - _summing(stop, len(times) + 1)

    def improve(mass: Floats, counts: Floats, most_steps: int) -> Floats:
        """Take steps of the EM algorithm, in place, and return the survival at each time."""
        for _ in range(most_steps):
            risk = np.cumsum(np.vstack([np.zeros(mass.shape[1]), mass]), axis=0)
            chance = np.maximum(risk[stop] - risk[start], 1e-12)
            gain = np.cumsum(bounds @ (counts / chance), axis=0)[:-1]
            mass *= np.maximum(gain, 0)
            # At the maximum, no cell would gain.
            if gain[:, 0].max() < 1 + 1e-4:
                break
        survival = np.cumsum(mass[::-1], axis=0)[::-1]
        return survival / survival[0]

    # The errors need less precision than the estimate, and cost far more.
    errors = improve(mass, counts, 300)[:, 1:].std(axis=1, ddof=1)
    return StepCurve(times, improve(mass[:, :1], counts[:, :1], 3000)[:, 0], errors)
