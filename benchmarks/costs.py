"""What each task costs at 10,000 rows, as a ratio to a default fit in the same run."""

import numpy as np

from benchmarks.common import paper_study, problem_of, seconds, show
from benchmarks.peers import BartzChain
from riaft import CausalSurvivalEffect
from riaft.datasets import make_clustered_survival

CONFOUNDING = {(1, 2): (0, 0.5), (2, 1): (-0.5, 0), (1, 3): (0, 0.5), (3, 1): (-0.5, 0)}


def main() -> None:
    data = make_clustered_survival(random_state=0)
    paper = paper_study(n_jobs=2)
    study = CausalSurvivalEffect("treatment", "cluster", n_jobs=2, random_state=0, verbose=False)
    covariates, times = data.X.drop(columns="treatment"), np.linspace(1, 60, 50)
    bartz = BartzChain(problem_of(data))
    # bartz's compilation is not timed.
    bartz.run(100)
    tasks = {
        "1,000 sweeps of bartz": lambda: [bartz.run(100) for _ in range(10)],
        "fit the paper's model": lambda: paper.fit(data.X, data.y),
        "the same on one core": lambda: paper_study(n_jobs=1).fit(data.X, data.y),
        "its RMST effect": lambda: paper.effect("rmst", 60),
        "its predict_survival at 50 times": lambda: paper.predict_survival(data.X, times),
        "fit the default model": lambda: study.fit(data.X, data.y),
        "the default's RMST effect": lambda: study.effect("rmst", 60),
        "fit the propensity model": lambda: study.propensity_model_,
        "its predict_proba": lambda: study.propensity_model_.predict_proba(covariates),
        "analytic sensitivity": lambda: study.sensitivity(CONFOUNDING, method="analytic"),
        "900 refits": lambda: study.sensitivity(CONFOUNDING),
    }
    taken = {name: seconds(task) for name, task in tasks.items()}
    show(
        {
            "task": name,
            "seconds": own,
            "paper's fits": own / taken["fit the paper's model"],
            "default fits": own / taken["fit the default model"],
        }
        for name, own in taken.items()
    )


if __name__ == "__main__":
    main()
