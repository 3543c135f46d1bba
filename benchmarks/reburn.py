"""How long a refit must run from a warm start to agree with one from a cold start.

On the main design, with the default model. Every setting gets the same propensities and confounding
values, so that only the start differs. Gaps are in standard deviations of the adjusted effect.
"""

import argparse
from unittest.mock import patch

import numpy as np

from benchmarks.common import problem_of, show
from benchmarks.costs import CONFOUNDING
from riaft import CausalSurvivalEffect
from riaft._posterior.draws import Posterior
from riaft.datasets import make_clustered_survival

REBURNS = (1, 5, 20, 50, 100, 200)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=6, help="its square is the number of refits")
    n = parser.parse_args().draws
    data = make_clustered_survival(random_state=0)
    study = CausalSurvivalEffect("treatment", "cluster", n_jobs=-1, random_state=0)
    settings = study.fit(data.X, data.y).outcome_model_.get_params()

    def adjusted(n_reburn: int) -> np.ndarray:
        """The first draw of each refit: later ones have had longer to settle."""
        result = study.sensitivity(
            CONFOUNDING, n_propensity_draws=n, n_confounding_draws=n, n_reburn=n_reburn
        )
        return result.draws.reshape(n * n, -1, 3)[:, 0]

    empty = problem_of(data, **settings).start
    with patch.object(Posterior, "state", lambda self, draw: empty):
        cold = adjusted(settings["n_burn"])
    rows = []
    for n_reburn in REBURNS:
        warm = adjusted(n_reburn)
        gap = (warm - cold) / cold.std(axis=0)
        width = warm.std(axis=0) / cold.std(axis=0)
        rows.append(
            {
                "n_reburn": n_reburn,
                "gap in means": gap.mean(axis=0).round(2),
                "its standard error": (gap.std(axis=0) / n).round(2),
                "ratio of widths": width.round(2),
            }
        )
    show(rows)


if __name__ == "__main__":
    main()
