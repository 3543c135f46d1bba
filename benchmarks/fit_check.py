"""How often `fit` warns of a misfit, when the model is right or wrong, and what that costs."""

import argparse
import warnings
from functools import partial

import numpy as np
from sklearn.utils import Bunch

from benchmarks.common import seconds, show, use_one_core
from riaft import CausalSurvivalEffect, RandomInterceptAFTBART, interval_target, survival_target
from riaft.datasets import make_registry_survival

# The rates hardly depend on the length of the chains, and many fits are needed.
SHORT = {"n_trees": 50, "n_chains": 1, "n_burn": 300, "n_draws": 64, "thin": 2}


def in_whole_months(design: str, random_state: int) -> Bunch:
    data = make_registry_survival(design, random_state=random_state)
    data.y = survival_target(data.y["time"].round(), data.y["event"])
    return data


def at_visits(design: str, random_state: int) -> Bunch:
    """Each patient is seen every three months, from a first visit of their own, until lost."""
    data = make_registry_survival(design, random_state=random_state)
    first = np.random.default_rng(random_state).uniform(0, 3, len(data.y))
    last = first + 3 * np.floor((data.y["time"] - first) / 3)
    data.y = interval_target(last.clip(0), np.where(data.y["event"], last + 3, np.inf))
    return data


KINDS = {
    "exact": make_registry_survival,
    "whole months": in_whole_months,
    "visits": at_visits,
    "delayed entry": partial(make_registry_survival, delayed_entry=True),
    "two causes": partial(make_registry_survival, other_cause="opposed"),
}
# The model, the design and the kind of data. The paper's model is right for "lognormal" alone.
CASES = [
    *(("paper", design, "exact") for design in ("surgery", "delayed", "cure")),
    *(("paper", "lognormal", kind) for kind in KINDS if kind != "two causes"),
    *(("default", "surgery", kind) for kind in KINDS),
    *(("default", design, "exact") for design in ("delayed", "cure", "early_and_late")),
    ("one period", "early_and_late", "exact"),
]


def fit(model: str, data: Bunch, seed: int, settings: dict[str, int]) -> CausalSurvivalEffect:
    given = {"outcome_params": settings | ({"periods": None} if model == "one period" else {})}
    if model == "paper":
        given = {"outcome_model": RandomInterceptAFTBART(**settings)}
    study = CausalSurvivalEffect("treatment", "cluster", random_state=seed, verbose=False, **given)
    return study.fit(data.X, data.y)


def rate(model: str, design: str, kind: str, seeds: range) -> dict[str, object]:
    checks = [
        fit(model, KINDS[kind](design, random_state=seed), seed, SHORT).check_fit()
        for seed in seeds
    ]
    return {
        "model": model,
        "design": design,
        "data": kind,
        "fits": len(checks),
        "warned": sum(check.misfit for check in checks),
        "median largest gap, sd": np.median(
            [max(check.curves["score"].max(), check.thirds["score"].max()) for check in checks]
        ),
    }


def cost(n_rows: int) -> dict[str, float]:
    data, studies = make_registry_survival(n_rows=n_rows, random_state=0), []
    whole = seconds(lambda: studies.append(fit("default", data, 0, {})))
    return {"rows": n_rows, "check over default fit": seconds(studies[0].check_fit) / whole}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--replicates", type=int, default=40)
    parser.add_argument("--rows", type=int, default=10_000, help="for the cost")
    options = parser.parse_args()
    use_one_core()
    warnings.simplefilter("ignore")
    seeds = range(options.first_seed, options.first_seed + options.replicates)
    show([rate(*case, seeds) for case in CASES])
    show([cost(options.rows)])


if __name__ == "__main__":
    main()
