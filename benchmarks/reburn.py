"""Compare warm-started refits with cold ones, on the main design with the default model.

With known, large confounding the interval is the posterior's alone, which shows a lag in the mean.
With ranges, the correction jumps from one refit to the next, which shows a lag in the width.
"""

import warnings
from unittest.mock import patch

import numpy as np

from benchmarks.common import problem_of, show
from benchmarks.costs import CONFOUNDING as RANGES
from riaft import CausalSurvivalEffect
from riaft._posterior.draws import Posterior
from riaft.datasets import make_clustered_survival
from riaft.exceptions import ConvergenceWarning

KNOWN = {pair: sum(ends) for pair, ends in RANGES.items()}
N_REFITS, N_RUNS, COLD_BURN = 32, 8, 1500
# The burn-in of the first refit in each propensity draw, and of the later ones.
WARM_BURNS = ((50, 50), (300, 50), (1000, 50))


def main() -> None:
    # On this design the first fit's chains run to their cap.
    warnings.simplefilter("ignore", ConvergenceWarning)
    data = make_clustered_survival(random_state=0)
    study = CausalSurvivalEffect("treatment", "cluster", n_jobs=-1, random_state=0)
    model = study.fit(data.X, data.y).outcome_model_
    empty = problem_of(data, **model.get_params()).start

    def refit(confounding: dict, start: str, n_runs: int, first: int, later: int) -> dict:
        """Every call gets the same confounding values."""
        model.set_params(n_burn=first)
        counts = {"n_propensity_draws": n_runs, "n_confounding_draws": N_REFITS // n_runs}
        draws = study.sensitivity(confounding, n_reburn=later, **counts).draws
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        row = {"start": start, "mean": draws.mean(axis=0), "width": upper - lower}
        if confounding is KNOWN:
            runs = draws.reshape(n_runs, -1, 3).mean(axis=1)
            row["error of the mean"] = runs.std(axis=0, ddof=1) / np.sqrt(n_runs)
        return {name: value if name == "start" else value.round(3) for name, value in row.items()}

    for name, confounding in {"known": KNOWN, "ranges": RANGES}.items():
        with patch.object(Posterior, "state", lambda self, draw: empty):
            cold = refit(confounding, "cold", N_REFITS, COLD_BURN, 1)
        print(f"Confounding: {name}\n")
        show([cold, *(refit(confounding, f"warm {b}", N_RUNS, *b) for b in WARM_BURNS)])


if __name__ == "__main__":
    main()
