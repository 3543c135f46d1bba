"""Bias with a hidden confounder included, adjusted for, and ignored (the paper's Web Section S3).

The adjustment gets the true confounding functions, and estimates the propensities. The design has
two binary covariates, so small forests and short chains serve.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from benchmarks.common import RESULTS, paper_study, show
from riaft import MultinomialProbitBART
from riaft.datasets import make_confounded_survival
from riaft.exceptions import RiaftWarning

CHAINS = {"n_trees": 50, "n_chains": 1, "n_burn": 300, "n_draws": 100, "thin": 3}
COLOURS = {
    "included": "#999999",
    "adjusted (refit)": "#0072B2",
    "adjusted (analytic)": "#56B4E9",
    "ignored": "#E69F00",
}


def replicate(seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore", RiaftWarning)
    data = make_confounded_survival(random_state=seed)
    full = paper_study(seed, 1, **CHAINS).fit(data.X.assign(x2=data.hidden), data.y)
    study = paper_study(seed, 1, **CHAINS)
    study.set_params(propensity_model=MultinomialProbitBART(**CHAINS | {"n_trees": 10}))
    study.fit(data.X, data.y)
    results = [
        full.effect(),
        study.sensitivity(data.true_confounding, n_propensity_draws=5, n_confounding_draws=1),
        study.sensitivity(data.true_confounding, method="analytic"),
        study.effect(),
    ]
    truth = data.true_effect()
    bias = [result.draws.mean(axis=0) - truth.to_numpy() for result in results]
    pairs = [f"{a} − {b}" for a, b in truth.index]
    return pd.DataFrame(bias, pd.Index(COLOURS, name="confounder"), pairs)


def draw(bias: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    ax = figure.subplots()
    ax.axhline(0, color="0.4", linewidth=0.8, zorder=0)
    for index, (name, colour) in enumerate(COLOURS.items()):
        ax.boxplot(
            bias.loc[name].to_numpy(),
            positions=np.arange(3) + 0.2 * (index - 1.5),
            widths=0.16,
            patch_artist=True,
            boxprops={"facecolor": colour},
            medianprops={"color": "black"},
            label=name,
        )
    ax.set_xticks(range(3), bias.columns)
    ax.set(xlabel="Contrast", ylabel="Error in the log-time effect")
    ax.legend(title="Confounder", frameon=False)
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=40)
    seeds = range(1000, 1000 + parser.parse_args().replicates)
    bias = pd.concat(Parallel(-1)(delayed(replicate)(seed) for seed in seeds))
    groups = bias.groupby("confounder", sort=False)
    show(groups.mean().assign(largest_standard_error=groups.sem().max(axis=1)).reset_index())
    RESULTS.mkdir(exist_ok=True)
    draw(bias).savefig(RESULTS / "confounding.png", dpi=120)


if __name__ == "__main__":
    main()
