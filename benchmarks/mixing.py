"""R-hat and effective sample size of default fits, and of clusters that are mostly censored."""

from benchmarks.common import paper_study, show
from riaft import CausalSurvivalEffect
from riaft.datasets import make_clustered_survival


def main() -> None:
    data = make_clustered_survival(censoring=0.4, random_state=0)
    censored = 1 - data.X.assign(event=data.y["event"]).groupby("cluster")["event"].mean()
    studies = {
        "paper's": paper_study(),
        "default": CausalSurvivalEffect("treatment", "cluster", n_jobs=-1, random_state=0),
    }
    for name, study in studies.items():
        print(f"The {name} model, 40% censored\n")
        effects = study.fit(data.X, data.y).effect("rmst", 60).summary()
        show(effects[["treatment", "reference", "estimate", "sd", "r_hat", "ess"]])
        table = study.outcome_model_.diagnostics()
        worst = censored.sort_values(ascending=False).iloc[[0, 1, 2, 10, 19]]
        table = table.loc[[f"cluster_effect[{label}]" for label in worst.index]]
        show(table.assign(censored=worst.to_numpy()).reset_index())


if __name__ == "__main__":
    main()
