"""Sample a fitted model again under other offsets, starting from its own draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._posterior.draws import AFTPosterior
from .._posterior.propensity_terms import PropensityTerms
from .._posterior.state import State
from .._utils.parallel import Monitor
from .problems import AFTProblem
from .runner import Schedule, draw_states, stack_states


@dataclass(frozen=True, eq=False)
class Refitter:
    """What a refit needs. It holds no outcome forests, so it is cheap to send to a worker."""

    problem: AFTProblem
    n_burn: int
    thin: int
    terms: PropensityTerms | None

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
        design, bounds = self.problem.design, self.problem.bounds
        # No row may be carried past the learned part of the scale, or it would leave a plateau.
        latest = max(0.0, -float(offsets.min())) if on_log_time else 0.0
        description = self.problem.description.extended(latest)
        kept: list[State] = []
        for offset, schedule, own in zip(offsets, schedules, seed.spawn(len(offsets)), strict=True):
            amount = offset[design.order].astype(np.float64)
            on_time = on_log_time or not description.learns_time_scale
            moved = bounds.lowered(amount) if on_time else replace(bounds, shift=amount)
            problem = AFTProblem(design, description, moved, start)
            kept += draw_states(problem, schedule, own, monitor)
            start = kept[-1]
        stacked = stack_states(kept, design.kind, design.n_levels)
        return description.posterior(*stacked, 1, self.terms)
