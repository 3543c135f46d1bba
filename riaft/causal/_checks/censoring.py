"""Each row's chance of still being followed, and outcomes that are corrected for censoring."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from ..._nonparametric import FollowUp, RiskSets, ratio
from ..._utils.parallel import checkpoint
from ..._utils.types import Floats

LEAST_FOLLOWED = 0.05
# The prior standard deviation of a log hazard ratio. Where follow-up ends on a fixed date, the date
# of diagnosis predicts censoring perfectly, and without a prior its coefficient would be infinite.
_PRIOR_SD = 0.5


@dataclass(frozen=True, eq=False)
class Censoring:
    """A Cox model of the time to censoring, for the rows of one arm."""

    times: Floats
    cumulative_hazard: Floats
    """Just before each time, and after the last."""
    relative_hazard: Floats

    def followed(self, until: Floats | float) -> Floats:
        """Each row's chance that it was not censored before a time."""
        hazard = self.cumulative_hazard[np.searchsorted(self.times, until)]
        return np.exp(-hazard * self.relative_hazard)


def fit_censoring(
    follow_up: FollowUp, design: sparse.csr_array, members: Sequence[NDArray[Any]], horizon: float
) -> list[Censoring]:
    """Fit one ridge-penalised Cox model up to the horizon, with a baseline for each arm."""
    is_lost = (follow_up.status == 0) & (follow_up.exit < horizon)
    # An event comes before a censoring at the same recorded time.
    ends = np.where(follow_up.status > 0, np.nextafter(follow_up.exit, -1), follow_up.exit)
    losses = FollowUp(follow_up.entry, np.minimum(ends, horizon), is_lost)
    sets = [RiskSets(losses.take(rows)) for rows in members]
    places = [np.searchsorted(s.times, losses.exit[r]) for s, r in zip(sets, members, strict=True)]
    counts = [np.bincount(at, is_lost[rows]) for at, rows in zip(places, members, strict=True)]

    def relative(coefficients: Floats) -> Floats:
        return np.exp((design @ coefficients).clip(-100, 100))

    def objective(coefficients: Floats) -> tuple[float, Floats]:
        checkpoint()
        hazard, residual = relative(coefficients), is_lost.astype(float)
        loss = coefficients @ coefficients / (2 * _PRIOR_SD**2) - np.log(hazard[is_lost]).sum()
        for rows, own, place, lost in zip(members, sets, places, counts, strict=True):
            total = own.at_risk(hazard[rows])
            loss += lost @ np.log(total)
            residual[rows] -= hazard[rows] * np.cumsum(lost / total)[place]
        return loss, coefficients / _PRIOR_SD**2 - design.T @ residual

    start = np.zeros(design.shape[1])
    if len(start):
        start = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", tol=1e-7).x
    hazard, models = relative(start), []
    for rows, own, lost in zip(members, sets, counts, strict=True):
        # This is Breslow's step, but exact for a heap: without covariates, it gives Kaplan–Meier.
        at_risk = own.at_risk(np.ones(len(rows)))
        steps = -np.log1p(-np.minimum(lost / at_risk, 1 - 1e-9)) * at_risk
        steps /= own.at_risk(hazard[rows])
        models.append(Censoring(own.times, np.r_[0, np.cumsum(steps)], hazard[rows]))
    return models


def corrected_outcomes(
    follow_up: FollowUp,
    inverse_chance: Callable[[Floats], Floats],
    weights: Floats,
    times: Floats,
    outcome: Floats,
    expected: Floats,
) -> Floats:
    """Stand-ins for the rows' outcomes, with the right mean if the chances or `expected` are right.

    `times` rise from 0 to the horizon. `outcome` is what a row's event amounts to, if it has one by
    then. `expected` is (times, rows): the outcome expected of a row with no event by each time.
    `inverse_chance` gives one over each row's chance of being followed until a time of its own.

    A row starts at its expected outcome, and adds each change in that expectation, over its chance
    of being followed long enough to show it. That is augmented inverse weighting, step by step.
    With no censoring, the changes add up to the outcome itself.
    """
    _, exit, status = follow_up
    result = expected[0].astype(np.float64)
    present, inverse, scale = np.ones(len(exit), bool), np.ones(len(exit)), 1.0
    for step, end in enumerate(times[1:]):
        has_event = (status > 0) & (exit <= end)
        is_seen = present & (has_event | (exit >= end))
        middle = (expected[step] + expected[step + 1]) / 2
        result += present * scale * inverse * (middle - expected[step])
        weight_before = weights @ (present * inverse)
        inverse = inverse_chance(np.minimum(exit, end))
        # Those who stay take over all the weight of those who leave. Where follow-up ends on a
        # fixed date, no one stays who is like those who leave, and the chances alone would lose it.
        scale *= float(ratio(np.array(weight_before), np.array(weights @ (is_seen * inverse))))
        reached = np.where(has_event, outcome, expected[step + 1])
        result += is_seen * scale * inverse * (reached - middle)
        present = is_seen & ~has_event
    return result
