"""Sample a fitted model again under other offsets, starting from its own draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._posterior.draws import AFTPosterior
from .._utils.parallel import Monitor
from .problems import AFTProblem
from .runner import Schedule, draw_states, stack_states
from .state import State


@dataclass(frozen=True, eq=False)
class Refitter:
    """It holds no forests, so it is cheap to send to a worker."""

    problem: AFTProblem
    n_burn: int
    thin: int

    def schedules(self, n_refits: int, n_reburn: int, n_draws: int) -> list[Schedule]:
        """The trees follow an offset's size within a few iterations, but take hundreds to learn
        its shape. Refits in one run share that shape, so only the first needs a full burn-in."""
        later = Schedule(n_reburn, n_draws, self.thin)
        return [replace(later, n_burn=max(n_reburn, self.n_burn)), *[later] * (n_refits - 1)]

    def run(
        self,
        offsets: NDArray[np.floating],
        on_log_time: bool,
        start: State,
        schedules: Sequence[Schedule],
        seed: np.random.SeedSequence,
        monitor: Monitor,
    ) -> AFTPosterior:
        """Refit for each row of `offsets`, each from where the last ended, and pool the draws.

        An offset comes off the log time, or else off the learned time scale. Its rows are in the
        caller's order.
        """
        design, bounds, kept = self.problem.design, self.problem.bounds, []
        for offset, schedule, own in zip(offsets, schedules, seed.spawn(len(offsets)), strict=True):
            moved = offset[design.order]
            moved = bounds._replace(lower=bounds.lower - moved, upper=bounds.upper - moved)
            problem = replace(self.problem, bounds=moved, start=start)
            kept += draw_states(problem, schedule, own, monitor)
            start = kept[-1]
        stacked = stack_states(kept, design.kind, design.n_levels)
        return AFTPosterior(*stacked, 1, bounds.centre, design.slope_groups)
