import numpy as np
import pandas as pd
import pytest

from benchmarks import waiting_list
from riaft.datasets import make_waiting_list


def test_a_replicate_sets_each_difference_beside_its_truth(tmp_path, capsys):
    short = '{"n_burn": 20, "n_chains": 1, "n_draws": 20, "n_trees": 5, "thin": 1}'
    path = tmp_path / "table.csv"
    options = ["--first-seed", "0", "--replicates", "1", "--rows", "200", "--params", short]
    waiting_list.main(["run", *options, "--designs", "grace_period", "--table", str(path)])
    table = pd.read_csv(path).query("arms == 3 and horizon == 36")
    data = make_waiting_list(n_rows=200, n_clusters=10, n_arms=3, random_state=2)
    truth = -data.true_effect("risk", 36, grace_period=6)["none"]
    np.testing.assert_allclose(table["truth"].iloc[[1, 2, 4, 5]], [*truth, 0, 0], atol=1e-5)
    assert (abs(table["estimate"] - table["truth"]) < 4 * table["sd"]).all()
    assert "coverage" in capsys.readouterr().out


def test_the_digest_counts_effects_and_the_untreated_risk_apart():
    rows = pd.DataFrame({"seed": [0, 1, 0, 1], "treatment": ["a", "a", "none", "none"]})
    rows = rows.assign(method="landmark", arms=2, hazard_ratio=1.0, horizon=12, cpu_seconds=1)
    rows = rows.assign(estimate=[0.1, 0.5, 0, 0], sd=0.2, truth=0)
    rows = rows.assign(lower=rows["estimate"] - 0.4, upper=rows["estimate"] + 0.4)
    (found,) = waiting_list.digest(rows).to_dict("records")
    assert (found["coverage, %"], found["untreated risk covered, %"]) == (50, 100)
    assert found["bias, sd"] == pytest.approx(1.5)
