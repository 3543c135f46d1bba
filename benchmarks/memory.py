"""Peak memory of a whole process that fits the default model and estimates an RMST effect.

The chains are short, since a default fit of a million rows takes hours.
"""

import argparse
import pickle
import resource
import sys
import warnings

from sklearn.exceptions import ConvergenceWarning

from benchmarks.common import show
from riaft import CausalSurvivalEffect
from riaft.causal._models.preparation import default_outcome_model
from riaft.datasets import make_clustered_survival


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--clusters", type=int, default=1500)
    parser.add_argument("--draws", type=int, default=25, help="for each of four chains")
    arguments = parser.parse_args()
    row = {"MB after imports": peak_megabytes()}
    generated = make_clustered_survival(
        n_clusters=arguments.clusters,
        cluster_size=-(-arguments.rows // arguments.clusters),
        random_state=0,
    )
    X, y = generated.X, generated.y
    del generated
    model = default_outcome_model("treatment", X.shape, has_cluster=True)
    model.set_params(n_burn=25, n_draws=arguments.draws, thin=1)
    study = CausalSurvivalEffect(
        "treatment", "cluster", outcome_model=model, n_jobs=2, random_state=0, verbose=False
    )
    # Chains this short disagree.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        study.fit(X, y).effect("rmst", 60)
    row["peak MB"] = peak_megabytes()
    row["saved outcome model, MB"] = len(pickle.dumps(study.outcome_model_)) / 1e6
    forest = study.outcome_model_._posterior.forest
    row["splits a draw"] = forest.split_counts().sum() / len(forest)
    row["saved study, MB"] = len(pickle.dumps(study)) / 1e6
    show([{"rows": len(X), "draws": len(study.outcome_model_._posterior), **row}])


if __name__ == "__main__":
    main()
