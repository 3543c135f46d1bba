"""What the model's options cost: within an iteration, and as whole fits on one core.

Chains take turns, so that a change in the machine's speed hits all, and a ratio is a median.
"""

import warnings
from functools import partial

import numpy as np
from sklearn.utils import Bunch
from sksurv.util import Surv

from benchmarks.common import generator, problem_of, seconds, show, use_one_core
from riaft import CausalSurvivalEffect, survival_target
from riaft.datasets import make_registry_survival

N_ROWS, TURNS = 10_000, 9
# Fixed, so that fits of different data have the same length.
CHAINS = {"n_burn": 300, "thin": 4}


def iterations() -> None:
    data = make_registry_survival("lognormal", n_rows=N_ROWS, random_state=0)
    time, is_event = data.y["time"], np.arange(N_ROWS) % 10 == 0
    complete = Bunch(X=data.X, y=Surv.from_arrays(np.ones(N_ROWS, bool), time))
    # Censoring just before the event leaves the trees much as they were.
    censored = Bunch(X=data.X, y=Surv.from_arrays(is_event, np.where(is_event, time, time / 3)))
    pairs = {
        "the flexible baseline, over the log-normal": [
            problem_of(data, baseline="flexible", strata="treatment"),
            problem_of(data),
        ],
        "90% censored, over none": [problem_of(censored), problem_of(complete)],
    }
    rows = []
    for name, problems in pairs.items():
        chains = [problem.chain(generator(0)) for problem in problems]
        for chain in chains:
            chain.run(100, True)
            chain.run(400)
        turns = np.array([[seconds(partial(c.run, 120)) for c in chains] for _ in range(TURNS)])
        rows.append({"an iteration with": name, "ratio": np.median(turns[:, 0] / turns[:, 1])})
    show(rows)


def fits() -> None:
    data = make_registry_survival("delayed", n_rows=N_ROWS, other_cause="opposed", random_state=0)
    time, event = data.y["time"], data.y["event"]
    entry = np.where(np.arange(N_ROWS) % 2, time * generator(0).random(N_ROWS) / 2, 0)
    study = CausalSurvivalEffect("treatment", "cluster", outcome_params=CHAINS, random_state=0)
    tasks = {
        "one cause": lambda: study.fit(data.X, Surv.from_arrays(event, time)),
        "entry at half of the rows": lambda: study.fit(
            data.X, survival_target(time, event, entry=entry)
        ),
        "two causes": lambda: study.fit(data.X, data.y),
        "their effects on one cause's risk": lambda: study.effect("risk", 60, cause="disease"),
    }
    with warnings.catch_warnings(action="ignore"):
        taken = {name: seconds(task) for name, task in tasks.items()}
    show({"task": name, "seconds": s, "fits": s / taken["one cause"]} for name, s in taken.items())


if __name__ == "__main__":
    use_one_core()
    iterations()
    fits()
