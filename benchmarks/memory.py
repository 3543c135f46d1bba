"""Peak memory of a whole process that fits the default model and estimates an RMST effect."""

import argparse
import pickle
import resource
import sys

from benchmarks.common import seconds, show
from riaft import CausalSurvivalEffect
from riaft.datasets import make_clustered_survival


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--clusters", type=int, default=20)
    arguments = parser.parse_args()
    row = {"MB after imports": peak_megabytes()}
    generated = make_clustered_survival(
        n_clusters=arguments.clusters,
        cluster_size=-(-arguments.rows // arguments.clusters),
        random_state=0,
    )
    X, y = generated.X, generated.y
    del generated
    study = CausalSurvivalEffect("treatment", "cluster", n_jobs=2, random_state=0, verbose=False)
    row["fit, s"] = seconds(lambda: study.fit(X, y))
    row["effect, s"] = seconds(lambda: study.effect("rmst", 60))
    row["peak MB"] = peak_megabytes()
    row["saved outcome model, MB"] = len(pickle.dumps(study.outcome_model_)) / 1e6
    show([{"rows": len(X), "draws": len(study.outcome_model_._posterior), **row}])


if __name__ == "__main__":
    main()
