"""Compare strategies of starting within a grace period, with a clone of each patient for each.

A clone is censored when its patient departs from the strategy. If only the covariates and the
cluster steer the start, that censoring is independent given them, and the model needs no weights.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._inputs import Target
from ..._inputs.messages import listing, refuse_rows, show
from .._table import Table
from .base import Design, Layout, Waiting
from .start_times import outlives


@dataclass(frozen=True)
class GracePeriod(Waiting):
    argument = "grace_period"

    def lay_out(self, table: Table, target: Target) -> Layout:
        starts, n_arms = self.starts(table, target), len(table.arms)
        if self.no_one_waited:
            words = "Every treatment began at time zero, so the grace period changes nothing."
            return replace(Design.lay_out(self, table, target), words=words)
        if not target.is_right_censored_only:
            refuse_rows(
                target.observed & (target.lower < target.upper) & (target.lower < self.end),
                "An event within the grace period is only known to lie in an interval",
                "Those who started in that interval were seen alive, and the others were not, so "
                "their clones cannot be compared. Use a landmark at a visit.",
            )
        is_alive, has_begun = outlives(target, self.end, self.argument), starts <= self.end
        started = self.started(table)

        # (patients, arms), with each patient's own arm first.
        arms = (started[:, None] + np.arange(n_arms)) % n_arms
        ends = np.where(has_begun, starts, np.where(is_alive, self.end, np.inf))[:, None]
        is_own = np.where(has_begun[:, None], arms == started[:, None], arms == self.untreated)
        departs = np.where(is_own, np.inf, ends)
        # A clone that departs before it comes under observation says nothing.
        is_seen = departs > (0 if target.entry is None else target.entry[:, None])
        patient, arm = np.nonzero(is_seen)[0], arms[is_seen]
        followed = _censored(replace(target.take(patient), patient=patient), departs[is_seen])

        is_gone = ~has_begun & ~is_alive
        flow: dict[str, Any] = {"All patients, each counted for every strategy": len(table)}
        flow |= self.count_arms(table, started[has_begun], "Started {} within the grace period")
        flow |= {
            "Had an event within it, while waiting": np.sum(is_gone & target.observed),
            "Were lost within it, while waiting": np.sum(is_gone & ~target.observed),
            "Were still waiting at its end": np.sum(~has_begun & is_alive),
            "Of those still waiting, started later": np.sum(~has_begun & np.isfinite(starts)),
            "Of the starters, had an event within it": np.sum(
                has_begun & ~is_alive & target.observed
            ),
            "Of the starters, were lost within it": np.sum(
                has_begun & ~is_alive & ~target.observed
            ),
        }
        everyone = np.arange(len(table))
        rest = patient, arm, followed, self._words(table), flow, starts
        return Layout(self, target, everyone, started, target, *rest)

    def _words(self, table: Table) -> str:
        labels = table.arms.labels
        treated = [label for arm, label in enumerate(labels) if arm != self.untreated]
        words = (
            f"With a grace period, each arm is a strategy for everyone at time zero: start that "
            f"treatment ({listing(treated)}) by time {self.end:g}"
        )
        if self.untreated is None:
            return f"{words}. Counts of patients go by the one that each started, however late."
        return (
            f"{words}, or start none by then ({show(labels[self.untreated])}). Counts of "
            "patients go by the treatment that each had started by then."
        )


def _censored(target: Target, departs: np.ndarray) -> Target:
    """Censor the rows that have a finite time of departure."""
    stays = np.isinf(departs)
    at_zero, cause = (
        None if values is None else values * stays
        for values in (target.event_at_zero, target.cause)
    )
    lower, upper = np.where(stays, target.lower, departs), np.where(stays, target.upper, np.inf)
    return replace(target, lower=lower, upper=upper, event_at_zero=at_zero, cause=cause)
