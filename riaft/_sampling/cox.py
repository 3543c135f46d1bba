"""A ridge Cox model with strata and delayed entry, which shows how prognosis changes with time."""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs import Target
from .._utils.types import Floats

# The prior precision of a standardised column's coefficient.
_RIDGE, _MOST_STEPS = 10.0, 8
_MOST_COLUMNS, _EVENTS_PER_COLUMN = 60, 10


@dataclass(frozen=True, eq=False)
class CoxRows:
    """The strata's times lie end to end on one axis of ranks. An interval counts as its end."""

    entry: NDArray[np.intp]
    exit: NDArray[np.intp]
    """Each row is at risk after its entry, and up to its exit."""
    events: NDArray[np.intp]
    """The rows with an event, in order of time."""

    @classmethod
    def of(cls, target: Target, stratum: NDArray[np.intp]) -> CoxRows:
        start = np.zeros(len(target)) if target.entry is None else target.entry
        times, ranks = np.unique(np.r_[start, target.last_seen], return_inverse=True)
        _, ranks = np.unique(ranks + len(times) * np.tile(stratum, 2), return_inverse=True)
        entry, exit = ranks.reshape(2, -1)
        events = np.flatnonzero(target.observed & (entry < exit))
        return cls(entry, exit, events[np.argsort(target.upper[events], kind="stable")])

    def strongest(self, columns: Iterable[Floats], rows: Any = slice(None)) -> list[Floats]:
        """The standardised columns that go most with the hazard, each on its own, and no more than
        the events can bear. `rows` picks the model's rows from each."""
        observed = np.bincount(self.events, minlength=len(self.exit))
        martingales = observed - self.baseline(np.ones(len(self.exit)))
        count = min(_MOST_COLUMNS, len(self.events) // _EVENTS_PER_COLUMN)
        return heapq.nlargest(count, columns, lambda own: round(abs(own[rows] @ martingales), 6))

    def fit(self, X: Floats) -> tuple[Floats, Floats]:
        """The Schoenfeld residuals, and the coefficients. The first are each event's row, less the
        mean of those at risk at its time."""
        beta = np.zeros(X.shape[1])
        for _ in range(_MOST_STEPS):
            hazard = np.exp(np.clip(X @ beta, -15, 15))
            at_risk = self._at_risk(hazard)
            means = np.column_stack([self._at_risk(hazard * column) for column in X.T])
            means /= at_risk[:, None]
            residuals = X[self.events] - means
            information = (X.T * (hazard * self._exposure(at_risk))) @ X - means.T @ means
            information[np.diag_indices_from(information)] += _RIDGE
            step = np.linalg.solve(information, residuals.sum(axis=0) - _RIDGE * beta)
            if (size := np.std(X @ step)) < 0.02:
                break
            beta += step / max(size, 1)
        return residuals, beta

    def baseline(self, hazard: Floats) -> Floats:
        """Breslow's hazard over each row's time at risk, given the rows' relative hazards."""
        return self._exposure(self._at_risk(hazard))

    def _at_risk(self, values: Floats) -> Floats:
        """For each event, the sum over the rows at risk."""
        size = self.exit.max() + 2
        changes = np.bincount(self.entry + 1, values, size) - np.bincount(
            self.exit + 1, values, size
        )
        return changes.cumsum()[self.exit[self.events]]

    def _exposure(self, at_risk: Floats) -> Floats:
        """Each row's baseline hazard, summed over its time at risk."""
        summed = np.bincount(self.exit[self.events], 1 / at_risk, self.exit.max() + 1).cumsum()
        return summed[self.exit] - summed[self.entry]
