"""Analyse a simulated registry whose survival curves cross, and show the truth beside the results.

Arm b is an operation: some patients die of it, and the rest then do better. Healthier patients get
it more often, so the arms cannot be compared as they are.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from sklearn.utils import Bunch

from riaft import CausalSurvivalEffect, MultinomialProbitBART
from riaft.datasets import make_registry_survival

MONTHS = [3, 24, 60]
SHORT_RUN = {"n_trees": 20, "n_chains": 2, "n_burn": 200, "n_draws": 50, "thin": 2}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer patients and short chains")
    parser.add_argument(
        "--output", type=Path, default=Path(__file__).parent / "output", help="folder for the files"
    )
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    data = make_registry_survival("surgery", n_rows=1500 if options.quick else 5000, random_state=0)
    study = CausalSurvivalEffect("treatment", "cluster", n_jobs=-1, random_state=0)
    if options.quick:
        propensity = MultinomialProbitBART(**SHORT_RUN)
        study.set_params(outcome_params=SHORT_RUN, propensity_model=propensity, n_jobs=None)
    print(f"Fitting {len(data.X):,} simulated patients in {data.X['cluster'].nunique()} hospitals.")
    study.fit(data.X, data.y)

    table = study.effect("survival", MONTHS, reference="a").summary()
    truth = {months: data.true_outcome("survival", months) for months in MONTHS}
    table["truth"] = [
        truth[row.horizon][row.treatment] - truth[row.horizon]["a"] for row in table.itertuples()
    ]
    table = table.assign(months=table["horizon"].astype(int))
    columns = ["months", "treatment", "reference", "estimate", "lower", "upper", "truth"]
    print("\nDifferences in survival (treatment minus reference), with 95% intervals")
    print(table[columns].to_string(index=False, float_format="%.3f"))

    picture = options.output / "demo.png"
    figure = draw_curves(study, data)
    figure.savefig(picture, dpi=120)
    plt.close(figure)
    print(f"\nThe curves, beside the true ones, are in {picture}")
    report = study.report(
        options.output / "demo.html",
        horizons=MONTHS,
        reference="a",
        time_unit="months",
        title="Three treatments in a simulated registry",
    )
    print(f"The whole analysis is in {report}")


def draw_curves(study: CausalSurvivalEffect, data: Bunch) -> Figure:
    times = 60 * np.linspace(0, 1, 41) ** 2
    ax = study.survival_curves(times).plot(kaplan_meier=False, at_risk=False)
    truth = np.transpose([data.true_outcome("survival", time) for time in times[2::2]])
    for line, values in zip(ax.lines[: len(truth)], truth, strict=True):
        ax.plot(times[2::2], values, "o", color=line.get_color(), mfc="white", markersize=3.5)
    names = "a: usual care", "b: major operation", "c: minor operation"
    for text, name in zip(ax.get_legend().get_texts(), names, strict=False):
        text.set_text(name)
    ax.set_title(
        "Estimated survival if every patient had each treatment\n"
        "The patients are simulated, and circles mark the truth",
        fontsize="medium",
    )
    ax.set(xlabel="Months", ylim=(0.3, 1.01))
    return ax.figure


if __name__ == "__main__":
    main()
