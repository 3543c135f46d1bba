"""Run chains until the figures that users will read from them are precise enough.

Chains that merely move slowly are lengthened. Chains that have settled apart stay apart, so each
is joined by fresh runs, and its draws are shared among them. The effective sample size of the
joined chains counts the spread between runs, and so still gives the Monte Carlo error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._posterior.state import State
from .._posterior.summaries import ENOUGH_ESS, convergence
from .._utils.parallel import Verbose
from .._utils.types import Floats
from .._utils.warnings import warn
from ..exceptions import ConvergenceWarning
from .runner import Problem, Schedule, Stacked, run_chains, stack_chains

FIRST_THIN, FIRST_BURN = 4, 300
_WANTED_ESS, _WANTED_R_HAT, _APART_R_HAT = 400, 1.03, 1.05
# The most iterations for each kept draw that go to the wanted precision, and to enough of it: so
# many rows times trees, within these limits.
_USUAL_WORK, _USUAL_EFFORT = 5e6, (16, 100)
_MOST_WORK, _MOST_EFFORT = 1e8, (24, 100)
# Above so many rows, intervals are so narrow that less effort will do.
_LARGE, _USUAL_EFFORT_IF_LARGE = 200_000, 8
# Chains drift if their halves differ by this many standard errors, and standard deviations.
_CLEAR_DRIFT, _LARGE_DRIFT = 3.5, 0.3

Seeds = Sequence[np.random.SeedSequence]


def run_until_precise(
    problem: Problem,
    schedule: Schedule,
    grows_burn: bool,
    watched: Callable[[Stacked], Floats],
    seeds: Seeds,
    n_jobs: int | None,
    verbose: Verbose,
) -> Stacked:
    """Spend more iterations on each kept draw, so that the number of chains and draws stays.

    `watched` gives (draws, figures). With `grows_burn`, chains that disagree may drop their start.
    """
    n_draws, n_chains = schedule.n_draws, len(seeds)
    # Few kept draws cannot reach the full target, however long the chains.
    share = min(1, 0.4 * n_draws * n_chains / _WANTED_ESS)
    wanted, enough = share * _WANTED_ESS, share * ENOUGH_ESS
    limit, apart = (1 + (r_hat - 1) / share for r_hat in (_WANTED_R_HAT, _APART_R_HAT))
    usual, most = _efforts(problem)
    first = run_chains(problem, schedule, seeds, n_jobs, verbose)
    runs = _Runs(problem, seeds, n_jobs, verbose, schedule, first)
    while True:
        stacked = stack_chains(runs.states, problem.design)
        draws = watched(stacked)
        figures = convergence(draws, n_chains)
        r_hat, ess = figures["r_hat"].max(), figures["ess"].min()
        goal, cap = (wanted, usual) if runs.effort < usual else (enough, most)
        # Both are NaN where the chains are too short to judge, or nothing varies.
        if not (ess < goal or (r_hat >= limit and runs.effort < usual)):
            return stacked
        if runs.effort >= most or runs.per_chain == n_draws:
            _warn_of_cap(runs.effort, r_hat, ess)
            return stacked
        del stacked
        label = f"Sampling further ({ess:.0f} of {goal:.0f} effective draws, R-hat {r_hat:.2f})"
        # Thinning costs little until the kept draws are nearly independent, hence the margin.
        effort = min(runs.effort * np.clip(1.3 * goal / ess, 1.5, 4), cap)
        if runs.per_chain > 1 or (r_hat >= apart and not drifts(draws, n_chains)):
            runs = runs.joined(min(math.ceil(effort / runs.schedule.thin), n_draws), label)
        else:
            dropped = n_draws // 3 if grows_burn and r_hat >= limit else 0
            runs = runs.lengthened(math.ceil(effort), dropped, label)


def _efforts(problem: Problem) -> tuple[int, int]:
    n_rows = len(problem.design.rows)
    work = n_rows * problem.prior.trees_per_patient
    usual = int(np.clip(_USUAL_WORK / work, *_USUAL_EFFORT))
    most = int(np.clip(_MOST_WORK / work, *_MOST_EFFORT))
    return usual if n_rows <= _LARGE else _USUAL_EFFORT_IF_LARGE, most


def drifts(draws: Floats, n_chains: int) -> bool:
    """Whether the chains are still on their way, all in one direction. A single one may be."""
    if n_chains == 1:
        return True
    sd = draws.std(axis=0)
    chains = (draws[:, sd > 0] / sd[sd > 0]).reshape(n_chains, len(draws) // n_chains, -1)
    early, late = (half.mean(axis=1) for half in np.array_split(chains, 2, axis=1))
    error = np.sqrt((late - early).var(axis=0, ddof=1).mean() / n_chains)
    return bool(abs((late - early).mean(axis=0)).max() > max(_CLEAR_DRIFT * error, _LARGE_DRIFT))


@dataclass(frozen=True, eq=False)
class _Runs:
    """The kept states of each run, chain after chain. One run alone would follow `schedule`."""

    problem: Problem
    seeds: Seeds
    n_jobs: int | None
    verbose: Verbose
    schedule: Schedule
    states: list[list[State]]

    @property
    def per_chain(self) -> int:
        return len(self.states) // len(self.seeds)

    @property
    def effort(self) -> int:
        """The iterations for each kept draw."""
        return self.per_chain * self.schedule.thin

    def lengthened(self, thin: int, dropped: int, label: str) -> _Runs:
        """Carry on each chain's only run, after turning its first draws into burn-in."""
        old = self.schedule
        n_kept = (old.n_draws - dropped) * old.thin // thin
        starts = [run[-1] for run in self.states]
        added = self._run(Schedule(0, old.n_draws - n_kept, thin), 1, label, starts)
        kept = [_spaced(run[dropped:], n_kept) for run in self.states]
        return replace(
            self,
            schedule=replace(old, n_burn=old.n_burn + dropped * old.thin, thin=thin),
            states=[early + late for early, late in zip(kept, added, strict=True)],
        )

    def joined(self, per_chain: int, label: str) -> _Runs:
        """Give each chain this many runs. The new ones start afresh, and go about as far."""
        one, n_old, n_new = self.schedule, self.per_chain, per_chain - self.per_chain
        counts = [len(part) for part in np.array_split(np.arange(one.n_draws), per_chain)]
        thin = one.n_draws * one.thin // counts[n_old]
        added = self._run(Schedule(one.n_burn, counts[n_old], thin), n_new, label)
        states = []
        for chain in range(len(self.seeds)):
            own = self.states[chain * n_old :][:n_old] + added[chain * n_new :][:n_new]
            states += [_spaced(run, count) for run, count in zip(own, counts, strict=True)]
        return replace(self, states=states)

    def _run(
        self, schedule: Schedule, per_chain: int, label: str, starts: list[State] | None = None
    ) -> list[list[State]]:
        fresh = [own for seed in self.seeds for own in seed.spawn(per_chain)]
        return run_chains(self.problem, schedule, fresh, self.n_jobs, self.verbose, label, starts)


def _spaced(states: list[State], count: int) -> list[State]:
    """Pick `count` evenly spaced states, ending with the last."""
    return [states[(index + 1) * len(states) // count - 1] for index in range(count)]


def _warn_of_cap(effort: int, r_hat: float, ess: float) -> None:
    warn(
        f'The chains reached the cap of thin="auto", {effort} iterations for each kept draw, with '
        f"{ess:.0f} effective draws and an R-hat of {r_hat:.2f}. Another seed may shift estimates "
        f"by {np.sqrt(2 / ess):.1f} of their standard deviations. Raise n_chains.",
        ConvergenceWarning,
    )
