"""Observed and expected events among those at risk, in steps of time.

The mean of the patients' fitted curves is the wrong thing to set beside Kaplan–Meier: if the frail
are lost sooner, or enter later, the two differ even under a perfect model. So the model's curve is
built as Kaplan–Meier's is. Time is cut into steps, and in each the model's chance of an event is
averaged over the patients who were at risk in it. Censoring and entry then affect both alike.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._inputs import Target
from ..._nonparametric import FollowUp
from ..._posterior.blocks import Draws
from ..._posterior.predictive import Predictive
from ..._utils.types import Floats
from .._means import Counterfactuals, Positions

# The table ends where this many rows are left, or a quarter of a small group.
_FEWEST_AT_RISK = 10


# Given some rows and their distribution of time in a chunk of draws, it says which part of the
# table each belongs to: (draws or 1, rows, parts).
Parts = Callable[[Positions, Draws, Predictive], NDArray[np.float32]]


class LifeTable(NamedTuple):
    """Each is (parts, steps, draws, causes or 1)."""

    at_risk: Floats
    observed: Floats
    expected: Floats


def life_table(
    rows: Counterfactuals, target: Target, parts: Parts | None = None
) -> tuple[Floats, LifeTable]:
    """The times at which the steps end, and the sums in them. By default all rows are one part."""
    own = target.take(rows.positions)
    times = _times(own)
    first = own.first_entry
    # One more step holds the events that are only known to come before a later time.
    edges = np.r_[first, times, max(own.last_seen.max(), times[-1] * 1.01)]
    blocks = rows.in_blocks(lambda block: _sums(block, target, edges, parts))
    return times, LifeTable(*(np.sum(each, axis=0)[:, :-1] for each in zip(*blocks, strict=True)))


def _times(target: Target) -> Floats:
    """About 30 recorded times: close where the events are, and spread over all of follow-up."""
    first = target.first_entry
    seen = np.sort(target.last_seen[target.last_seen > first])
    if not len(seen):
        return np.array([first + 1.0])
    end = seen[-max(min(_FEWEST_AT_RISK, len(seen) // 4), 1)]
    events = target.upper[target.upper <= end]
    times = seen[np.searchsorted(seen, np.linspace(first, end, 13)[1:])]
    if len(events):
        shares = np.r_[0.01, 0.03, np.linspace(0, 1, 17)[1:]]
        times = np.r_[times, np.quantile(events, shares, method="inverted_cdf")]
    if target.is_rounded and len(events):
        # The observed curve is known only at the ends of the steps.
        ends = np.unique(events)
        times = np.maximum(times, ends[np.searchsorted(ends[:-1], times)])
    return np.unique(times)


def _sums(rows: Counterfactuals, target: Target, edges: Floats, parts: Parts | None) -> LifeTable:
    target = target.take(rows.positions)
    entry, _, status = FollowUp.of(target)
    n_causes, n_steps = max(len(target.causes), 1), len(edges) - 1
    of_cause = status[:, None] == np.arange(1, n_causes + 1)
    vague = np.flatnonzero(target.observed & (target.lower < target.upper))
    exact = np.flatnonzero(target.lower == target.upper)

    def shares(start: Floats, stop: Floats) -> Floats:
        """How much of each step lies between each row's two times: (steps, rows)."""
        inside = np.minimum(stop, edges[1:, None]) - np.maximum(start, edges[:-1, None])
        return np.maximum(inside, 0) / np.diff(edges)[:, None]

    # A row with an event counts as at risk to the end of that step.
    step, stop = np.searchsorted(edges[1:], target.lower[exact]), target.lower.copy()
    stop[exact], stop[vague] = edges[step + 1], 0
    at_risk = shares(entry, stop).astype(np.float32)
    window = shares(target.lower[vague], target.upper[vague])
    entered = shares(entry[vague], np.full(len(vague), np.inf))
    events = np.zeros((n_causes, n_steps, len(target)), np.float32)
    events[status[exact] - 1, step, exact] = 1

    chunks = []
    # Every cause's risks are held at once, so many causes take fewer draws at a time.
    width = -(-len(edges) // 8) * -(-n_causes // 3)
    for draws, (predictive,) in rows.posterior.predictives(rows.versions, width=width):
        member = np.ones((1, len(target), 1), np.float32)
        member = (member if parts is None else parts(rows.positions, draws, predictive))[:, None]
        survival = predictive.curves(edges)
        falls, weights = survival[:, :-1] - survival[:, 1:], at_risk[None]
        each_draw = np.zeros((len(draws), 1, 1, 1))
        observed = each_draw + events @ member
        if len(vague):
            # Each draw says where in its interval an event fell.
            chances = window * (np.maximum(falls[:, :, vague], 0) + 1e-30)
            chances /= chances.sum(axis=1, keepdims=True)
            observed += (chances[:, None] * of_cause[vague].T[:, None]) @ member[:, :, vague]
            weights = weights.repeat(len(draws), axis=0)
            weights[:, :, vague] = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1] * entered
        hazards = falls[:, None] if n_causes == 1 else np.diff(predictive.incidence(edges), axis=2)
        hazards /= np.maximum(survival, 1e-30, out=survival)[:, None, :-1]
        hazards.clip(0, 1, out=hazards)
        hazards *= weights[:, None]
        chunks.append((each_draw + weights[:, None] @ member, observed, hazards @ member))
    joined = (np.concatenate(each, dtype=np.float64) for each in zip(*chunks, strict=True))
    return LifeTable(*(sums.transpose(3, 2, 0, 1) for sums in joined))
