"""R-hat and effective sample size of default fits, and of clusters that are mostly censored."""

import time
import warnings

import pandas as pd

from benchmarks.common import paper_study, show
from benchmarks.study.designs import CONFIGURATIONS, DESIGNS
from benchmarks.study.estimands import HORIZONS
from benchmarks.study.runner import FIRST_REPORTING_SEED
from riaft import CausalSurvivalEffect
from riaft._posterior.summaries import convergence
from riaft.datasets import make_clustered_survival


def effects() -> None:
    """The worst and the best of the nine effects in each of the paper's configurations."""
    study = CausalSurvivalEffect("treatment", "cluster", n_jobs=-1, random_state=0, verbose=False)
    for name in CONFIGURATIONS:
        data, start = DESIGNS[name](random_state=FIRST_REPORTING_SEED), time.perf_counter()
        with warnings.catch_warnings(record=True, action="always") as caught:
            study.fit(data.X, data.y)
            row = {"design": name, "seconds": time.perf_counter() - start}
            table = pd.concat([study.effect(*asked).summary() for asked in HORIZONS.items()])
        row["reached the cap"] = any("cap of thin" in str(w.message) for w in caught)
        row["highest R-hat"] = table["r_hat"].max()
        row["fewest effective draws"], row["most"] = table["ess"].agg(["min", "max"])
        row["effects with R-hat < 1.05 and 300"] = len(table.query("r_hat < 1.05 and ess >= 300"))
        show([row])


def censored_clusters() -> None:
    data = make_clustered_survival(censoring=0.7, random_state=0)
    model = paper_study(thin=4).fit(data.X, data.y).outcome_model_
    events = data.X.assign(event=data.y["event"]).groupby("cluster")["event"].sum().to_numpy()
    # The level that all intercepts share mixes at once, and would hide a slow cluster.
    draws = model._traces()["cluster_effect"].draws
    draws = draws - draws[:, [events.argmax()]]
    table = convergence(draws, model.n_chains).assign(sd=draws.std(axis=0), events_of_500=events)
    show(table.sort_values("events_of_500").iloc[[0, 1, 2, 4, 9, 14]])


if __name__ == "__main__":
    effects()
    censored_clusters()
