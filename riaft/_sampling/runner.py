"""Run chains and collect their draws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._forest.draws import ForestDraws
from .._posterior.state import State
from .._utils.parallel import Monitor, Verbose, run_jobs
from .chain import Chain
from .design import Design
from .problems import AFTProblem, ProbitProblem

# Rows times trees between two returns to Python, for progress and Ctrl-C: some 20 ms.
_WORK_PER_CALL = 50_000_000

Problem = AFTProblem | ProbitProblem
Stacked = tuple[list[ForestDraws], dict[str, NDArray[Any]]]


@dataclass(frozen=True)
class Schedule:
    n_burn: int
    n_draws: int
    thin: int

    @property
    def n_iterations(self) -> int:
        return self.n_burn + self.n_draws * self.thin


def draw_states(
    problem: Problem,
    schedule: Schedule,
    seed: np.random.SeedSequence,
    monitor: Monitor,
) -> Iterator[State]:
    chain = problem.chain(np.random.Generator(np.random.SFC64(seed)))
    # The constants stand for the costs that do not grow with the rows, or with the trees.
    n_trees = (problem.prior.trees_per_patient + 100) * chain.n_responses
    work = (len(problem.design.rows) + 1000) * n_trees
    per_call = max(1, _WORK_PER_CALL // work)
    n_warming = schedule.n_burn // 4
    _advance(chain, n_warming, per_call, monitor, warming=True)
    _advance(chain, schedule.n_burn - n_warming, per_call, monitor)
    for _ in range(schedule.n_draws):
        _advance(chain, schedule.thin, per_call, monitor)
        yield chain.save()


def _advance(
    chain: Chain, n_iterations: int, per_call: int, monitor: Monitor, warming: bool = False
) -> None:
    for done in range(0, n_iterations, per_call):
        step = min(per_call, n_iterations - done)
        chain.run(step, warming)
        monitor.report(step)


def _run_chain(
    shared: tuple[Problem, Schedule],
    job: tuple[np.random.SeedSequence, State | None],
    monitor: Monitor,
) -> list[State]:
    (problem, schedule), (seed, start) = shared, job
    problem = problem if start is None else replace(problem, start=start)
    return list(draw_states(problem, schedule, seed, monitor))


def stack_states(
    states: list[State], kind: NDArray[np.uint8], n_levels: NDArray[np.int32]
) -> Stacked:
    """Join states into one forest for each response, and arrays with the draw on axis 0."""
    by_response = zip(*(state.forests for state in states), strict=True)
    forests = [ForestDraws.join(kind, n_levels, draws) for draws in by_response]
    parameters = {
        name: np.array(
            [state.parameters[name] for state in states],
            np.float32 if name == "effects" else np.float64,
        )
        for name in states[0].parameters
    }
    return forests, parameters


def run_chains(
    problem: Problem,
    schedule: Schedule,
    seeds: Sequence[np.random.SeedSequence],
    n_jobs: int | None,
    verbose: Verbose,
    label: str = "Sampling",
    starts: Sequence[State] | None = None,
) -> list[list[State]]:
    """Run one chain for each seed, from the problem's own start or from one of `starts`."""
    return run_jobs(
        _run_chain,
        (problem, schedule),
        [(seed, starts[index] if starts else None) for index, seed in enumerate(seeds)],
        steps_per_job=schedule.n_iterations,
        n_jobs=n_jobs,
        verbose=verbose,
        label=label,
    )


def stack_chains(chains: list[list[State]], design: Design) -> Stacked:
    return stack_states(
        [state for chain in chains for state in chain], design.kind, design.n_levels
    )
