"""What questions cost, in CPU time and in the peak of memory that they add, as ratios in one run.

fits: `check_heterogeneity` and `compare_clusters`, beside a default fit, and beside rows x draws.
groups: `survival_curves(by=)` with 2,000 groups, beside 20. The target is 5.
causes: each question with 20 causes, beside 2. The target is 12.
rows: a study with very short chains at 400,000 rows, beside 100,000. Linear growth gives 4.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import show
from riaft import CausalSurvivalEffect, MultinomialProbitBART, survival_target
from riaft.datasets import make_registry_survival

QUESTIONS = {
    "check_heterogeneity": {"design": "surgery", "n_rows": 3000},
    "compare_clusters": {"design": "small_hospitals", "n_rows": 15_000},
}
# For memory: chains that keep every iteration, so that many draws are cheap.
MANY_DRAWS = {"n_trees": 10, "n_chains": 1, "n_burn": 20, "n_draws": 1000, "thin": 1}
MEMORY_ROWS = (10_000, 30_000)
# The cost of a question does not depend on how well the draws mix.
SHORT = {"n_trees": 50, "n_chains": 2, "n_burn": 50, "n_draws": 100, "thin": 1}
SHORTEST = {"n_chains": 2, "n_burn": 5, "n_draws": 32, "thin": 1}
RISK = {"estimand": "risk", "horizon": 60, "cause": 1}
BY_CAUSE: dict[str, Callable[[CausalSurvivalEffect, Any], Any]] = {
    "effect": lambda study, X: study.effect(**RISK),
    "effect on time lost": lambda study, X: study.effect("time_lost", 60, cause=1),
    "individual_effect": lambda study, X: study.individual_effect(X, **RISK),
    "best_treatment": lambda study, X: study.best_treatment(X, **RISK),
    "subgroups": lambda study, X: study.subgroups(**RISK),
    "survival_curves": lambda study, X: study.survival_curves([6, 12, 24, 60], cause=1),
    "compare_clusters": lambda study, X: study.compare_clusters(**RISK),
    "compare_methods": lambda study, X: study.compare_methods(**RISK),
    "check_fit": lambda study, X: study.check_fit(),
    "sensitivity": lambda study, X: study.sensitivity({("b", "a"): 0.3}, **RISK, method="analytic"),
    "tipping_point": lambda study, X: study.tipping_point("b", "a", **RISK),
}


def cpu_seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def peak_megabytes(work: Callable[..., Any], *arguments: Any) -> float:
    tracemalloc.start()
    work(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def new_study(**settings: Any) -> CausalSurvivalEffect:
    return CausalSurvivalEffect(
        "treatment", "cluster", n_jobs=1, random_state=0, verbose=False, **settings
    )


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
        arguments = *[data.X] * (question == "best_treatment"), "risk", 24
        row[f"{question}, MB"] = peak_megabytes(getattr(study, question), *arguments)
    return row


def beside_fits() -> None:
    show(map(costs, QUESTIONS))
    show(map(memory, MEMORY_ROWS))


def by_groups(n_rows: int = 30_000) -> None:
    data = make_registry_survival(n_rows=n_rows, random_state=0)
    study = new_study(outcome_params=SHORT).fit(data.X, data.y)
    # The first question also pays for a look at the overlap.
    study.effect("risk", 60)
    taken = {}
    for n in 20, 2000:
        curves = partial(study.survival_curves, by=(np.arange(n_rows) % n).astype(str))
        # A virtual machine can take seconds to hand over memory for the first time.
        taken[n] = min(cpu_seconds(curves), cpu_seconds(curves))
    show({"groups": n, "seconds": own, "ratio": own / taken[20]} for n, own in taken.items())


def by_causes(n_rows: int = 3000) -> None:
    data, studies = make_registry_survival(n_rows=n_rows, random_state=0), []
    for n_causes in 2, 20:
        causes = data.y["event"] * np.random.default_rng(0).integers(1, n_causes + 1, n_rows)
        study = new_study(outcome_params=SHORT, propensity_model=MultinomialProbitBART(**SHORT))
        studies.append(study.fit(data.X, survival_target(data.y["time"], causes, censored=0)))
        study.balance(), study.effect(**RISK)
    show(
        grown(name, [partial(ask, own, data.X) for own in studies])
        for name, ask in BY_CAUSE.items()
    )


def by_rows() -> None:
    tables = [make_registry_survival(n_rows=n, random_state=0) for n in (100_000, 400_000)]
    studies = [new_study(outcome_params=SHORTEST) for _ in tables]
    fits = [partial(own.fit, data.X, data.y) for own, data in zip(studies, tables, strict=True)]
    show(
        [
            grown("fit", fits),
            grown("effect", [partial(own.effect, "survival", 60) for own in studies]),
            grown("check_fit", [own.check_fit for own in studies]),
        ]
    )


def grown(name: str, works: Sequence[Callable[[], Any]]) -> dict[str, Any]:
    """The cost of the second of two pieces of work, and its ratio to that of the first."""
    (short, long), (small, large) = map(cpu_seconds, works), map(peak_megabytes, works)
    return {
        "task": name,
        "s": long,
        "time ratio": long / short,
        "MB": large,
        "MB ratio": large / small,
    }


PARTS = {"fits": beside_fits, "groups": by_groups, "causes": by_causes, "rows": by_rows}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    only = parser.parse_args().only
    with warnings.catch_warnings(action="ignore"):
        for name in [only] if only else PARTS:
            PARTS[name]()


if __name__ == "__main__":
    main()
