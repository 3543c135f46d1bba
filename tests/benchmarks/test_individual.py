import numpy as np
import pandas as pd
import pytest

from benchmarks import individual, stored
from benchmarks.individual import DESIGNS, simulate
from tests.monte_carlo import assert_zero_means


@pytest.mark.parametrize("name", DESIGNS)
def test_weighted_outcomes_give_the_true_effects(name):
    horizon = DESIGNS[name].horizon
    X, y, truth = simulate(DESIGNS[name], 200_000, np.random.default_rng(0))
    low, time, w = X.x1 < 0.5, np.minimum(y["time"], horizon), X.arm
    followed = 1 - time / 3
    if name == "cui1":
        score = -1.75 - 0.5 * X.x2**0.5 + 0.2 * X.x3 + (1.15 + 0.5 * low - 0.3 * X.x2**0.5) * w
        followed = np.exp(-(time**2) * np.exp(score))
    chance = (1 + 20 * X.x1 * (1 - X.x1) ** 3) / 4
    seen = (y["event"] | (time == horizon)) * time / followed
    error = seen * (w / chance - (1 - w) / (1 - chance)) - truth
    assert_zero_means(dict(list(error.groupby([low, X.x2 < 0.5]))))


def test_without_r_it_says_so_and_runs_riaft(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(individual, "N_ROWS", 200)
    monkeypatch.setattr(individual, "N_NEW", 20)
    short = '{"n_trees": 5, "n_chains": 1, "n_burn": 10, "n_draws": 10, "thin": 1}'
    path, absent = tmp_path / "table.csv", str(tmp_path / "Rscript")
    individual.main(
        ["run", "--replicates", "1", "--params", short, "--table", str(path), "--rscript", absent]
    )
    assert "R is missing" in capsys.readouterr().err
    results = stored.load(path)
    assert results[["design", "method"]].to_numpy().tolist() == [[own, "riaft"] for own in DESIGNS]
    assert results["rmse"].between(0, 0.5).all()


def test_the_ratio_uses_only_the_seeds_of_both_methods():
    rows = [("grf", 0, 0.2), ("grf", 1, 0.4), ("riaft", 0, 0.1), ("riaft", 1, 0.2), ("riaft", 2, 9)]
    results = pd.DataFrame(rows, columns=["method", "seed", "rmse"])
    table = individual.summarise(results.assign(design="cui1", coverage=1, width=1, cpu_seconds=1))
    assert table.loc[1, ["of grf's", "its error"]].tolist() == pytest.approx([0.5, 0])
