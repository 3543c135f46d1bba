"""How the events of a design divide among competing causes.

The estimands are "risk" and "time_lost". Arrays have one row a patient and one column an arm.
"""

from dataclasses import dataclass

import numpy as np

from riaft.datasets._distributions import Curves, Weibull, points_to


@dataclass(frozen=True, eq=False, repr=False)
class Race:
    """Two causes, each with a time of its own. The second's is a Weibull time."""

    labels: tuple[str, str]
    first: Curves
    second: Weibull

    def survival(self, time: np.ndarray | float) -> np.ndarray:
        return self.first.survival(time) * self.second.survival(time)

    def share(self, cause: str, estimand: str, horizon: float, total: np.ndarray) -> np.ndarray:
        """The cause's part of `total`, which is the estimand for any cause."""
        second = np.zeros_like(total)
        for time, weight in points_to(horizon, self.first.corners):
            lost = 1 if estimand == "risk" else horizon - time
            second += weight * lost * self.survival(time) * self.second.hazard(time)
        return second if cause == self.labels[1] else total - second


@dataclass(frozen=True, eq=False, repr=False)
class Split:
    """Two causes, of which an event is the first by a chance that does not depend on its time."""

    labels: tuple[str, str]
    chance: np.ndarray

    def share(self, cause: str, estimand: str, horizon: float, total: np.ndarray) -> np.ndarray:
        """The cause's part of `total`, which is the estimand for any cause."""
        return total * (self.chance if cause == self.labels[0] else 1 - self.chance)
