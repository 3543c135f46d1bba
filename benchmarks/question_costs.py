"""What `check_heterogeneity` and `compare_clusters` cost, in CPU time, as ratios to a default fit.

The peak of memory that each adds is set beside an array of rows x draws.
"""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

from benchmarks.common import show
from riaft import CausalSurvivalEffect
from riaft.datasets import make_registry_survival

QUESTIONS = {
    "check_heterogeneity": {"design": "surgery", "n_rows": 3000},
    "compare_clusters": {"design": "small_hospitals", "n_rows": 15_000},
}
# For memory: chains that keep every iteration, so that many draws are cheap.
MANY_DRAWS = {"n_trees": 10, "n_chains": 1, "n_burn": 20, "n_draws": 1000, "thin": 1}
MEMORY_ROWS = (10_000, 30_000)


def cpu_seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def costs(question: str) -> dict[str, Any]:
    data = make_registry_survival(**QUESTIONS[question], random_state=1000)
    study = CausalSurvivalEffect("treatment", "cluster", random_state=1000)
    fit = cpu_seconds(study.fit, data.X, data.y)
    asked = {name: cpu_seconds(getattr(study, question), name, 24) for name in ("rmst", "risk")}
    sizes = {"rows": len(data.X), "clusters": data.X["cluster"].nunique(), "fit, s": fit}
    fits = {"rmst, in fits": asked["rmst"] / fit, "then risk": asked["risk"] / fit}
    return {"question": question, **sizes, **fits}


def memory(n_rows: int) -> dict[str, Any]:
    data = make_registry_survival(
        "small_hospitals", n_rows=n_rows, n_clusters=50, random_state=1000
    )
    study = CausalSurvivalEffect("treatment", "cluster", outcome_params=MANY_DRAWS, random_state=0)
    study.fit(data.X, data.y)
    row = {"rows": n_rows, "rows x draws, MB": 8 * n_rows * MANY_DRAWS["n_draws"] / 1e6}
    for question in [*QUESTIONS, "best_treatment"]:
        tracemalloc.start()
        getattr(study, question)(*[data.X] * (question == "best_treatment"), "risk", 24)
        row[f"{question}, MB"] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    return row


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        show(map(costs, QUESTIONS))
        show(map(memory, MEMORY_ROWS))


if __name__ == "__main__":
    main()
