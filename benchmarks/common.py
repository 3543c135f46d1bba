"""What several benchmarks share."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from riaft import CausalSurvivalEffect, RandomInterceptAFTBART
from riaft._sampling.problems import AFTProblem

RESULTS = Path(__file__).parent / "results"


def use_one_core() -> None:
    """Call this before importing a library that starts threads."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def paper_study(random_state: int = 0, n_jobs: int = -1, **settings: Any) -> CausalSurvivalEffect:
    model = RandomInterceptAFTBART(**settings)
    return CausalSurvivalEffect(
        "treatment",
        "cluster",
        outcome_model=model,
        n_jobs=n_jobs,
        random_state=random_state,
        verbose=False,
    )


def problem_of(data: Bunch, cluster: str | None = "cluster", **settings: Any) -> AFTProblem:
    """What `fit` would hand to its chains, so that iterations can be timed on their own."""
    model = RandomInterceptAFTBART(cluster, **settings)
    return model._set_up(data.X, data.y, None)[1]


def generator(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def show(rows: Any) -> None:
    table = pd.DataFrame(rows)
    print(table.to_string(index=False, float_format=lambda value: f"{value:.4g}"), "\n", flush=True)
