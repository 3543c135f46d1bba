"""Run chains until the figures that users will read from them are precise enough."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._posterior.state import State
from .._posterior.summaries import convergence
from .._utils.parallel import Verbose
from .._utils.types import Floats
from .._utils.warnings import warn
from ..exceptions import ConvergenceWarning
from .runner import Problem, Schedule, Stacked, run_chains, stack_chains

FIRST_THIN, FIRST_BURN = 4, 300
_WANTED_ESS, _WANTED_R_HAT = 400, 1.03
# The cap on the iterations for each kept draw, which is lower above this many rows.
_MOST_THIN, _MOST_THIN_IF_LARGE, _LARGE = 100, 25, 100_000


def run_until_precise(
    problem: Problem,
    schedule: Schedule,
    grows_burn: bool,
    watched: Callable[[Stacked], Floats],
    seeds: Sequence[np.random.SeedSequence],
    n_jobs: int | None,
    verbose: Verbose,
) -> Stacked:
    """Lengthen all chains together, and thin them further so that the number of draws stays.

    `watched` gives (draws, figures). With `grows_burn`, chains that disagree also drop their start.
    """
    n_draws, n_chains = schedule.n_draws, len(seeds)
    # Few kept draws cannot reach the full target, however long the chains.
    wanted = min(_WANTED_ESS, 0.4 * n_draws * n_chains)
    limit = 1 + (_WANTED_R_HAT - 1) * _WANTED_ESS / wanted
    most = _MOST_THIN if len(problem.design.rows) <= _LARGE else _MOST_THIN_IF_LARGE
    chains, thin = run_chains(problem, schedule, seeds, n_jobs, verbose), schedule.thin
    while True:
        stacked = stack_chains(chains, problem.design)
        figures = convergence(watched(stacked), n_chains)
        r_hat, ess = figures["r_hat"].max(), figures["ess"].min()
        # Both are NaN where the chains are too short to judge, or nothing varies.
        if not (r_hat >= limit or ess < wanted):
            return stacked
        if thin >= most:
            _warn_of_cap(most, r_hat, ess)
            return stacked
        # Thinning costs little until the kept draws are nearly independent, hence the margin.
        growth = np.clip(1.3 * wanted / ess, 1.5, 3)
        dropped = n_draws // 3 if grows_burn and r_hat >= limit else 0
        longer = min(math.ceil(growth * thin), most)
        n_kept = (n_draws - dropped) * thin // longer
        further = replace(schedule, n_burn=0, n_draws=n_draws - n_kept, thin=longer)
        label = f"Sampling further ({ess:.0f} of {wanted:.0f} effective draws, R-hat {r_hat:.2f})"
        fresh, starts = [seed.spawn(1)[0] for seed in seeds], [chain[-1] for chain in chains]
        del stacked
        chains = [_spaced(chain[dropped:], n_kept) for chain in chains]
        added = run_chains(problem, further, fresh, n_jobs, verbose, label, starts)
        chains, thin = [old + new for old, new in zip(chains, added, strict=True)], longer


def _spaced(states: list[State], count: int) -> list[State]:
    """Pick `count` evenly spaced states, ending with the last."""
    return [states[(index + 1) * len(states) // count - 1] for index in range(count)]


def _warn_of_cap(most: int, r_hat: float, ess: float) -> None:
    warn(
        f'The chains reached the cap of thin="auto", {most} iterations for each kept draw, with '
        f"{ess:.0f} effective draws and an R-hat of {r_hat:.2f}. Estimates may shift a little with "
        f"the seed. Raise n_chains, or set thin above {most}, and n_burn with it.",
        ConvergenceWarning,
    )
