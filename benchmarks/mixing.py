"""R-hat and effective sample size of default fits, and of clusters that are mostly censored."""

from benchmarks.common import paper_study, show
from riaft import CausalSurvivalEffect
from riaft._posterior.summaries import convergence
from riaft.datasets import make_clustered_survival


def effects() -> None:
    default = CausalSurvivalEffect("treatment", "cluster", n_jobs=-1, random_state=0)
    for seed in range(3):
        data = make_clustered_survival(random_state=seed)
        for name, study in {"paper's": paper_study(), "default": default}.items():
            table = study.fit(data.X, data.y).effect("rmst", 60).summary()
            table = table[["treatment", "reference", "estimate", "sd", "r_hat", "ess"]]
            show(table.assign(model=name, data_set=seed))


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
