import numpy as np
import pandas as pd
import pytest

from benchmarks import placebo, stored
from benchmarks.cohorts import COHORTS, Cohort

SHORT = '{"n_trees": 5, "n_chains": 1, "n_burn": 10, "n_draws": 10, "thin": 1}'


def test_a_run_resumes_and_retries_only_what_is_missing(tmp_path):
    calls = []

    def fails_once(seed, methods):
        calls.append((seed, *methods))
        if len(calls) == 2:
            raise RuntimeError
        return pd.DataFrame({"method": methods, "value": seed / 2})

    path = tmp_path / "new" / "table.csv"
    assert stored.run(fails_once, [({"seed": seed}, ["x"]) for seed in range(3)], path) == 1
    assert stored.run(fails_once, [({"seed": seed}, ["x", "y"]) for seed in range(2)], path) == 0
    assert calls == [(0, "x"), (1, "x"), (2, "x"), (0, "y"), (1, "x", "y")]
    assert stored.load(path)["value"].tolist() == [0, 1, 0, 0.5, 0.5]


def test_run_then_add_the_other_methods(tmp_path, monkeypatch, capsys):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=150), "event": True, "time": rng.random(150)})
    cohort = Cohort("kidney", "", lambda: table, lambda X: X.x, (0.2, 0.4, 0.6))
    monkeypatch.setitem(COHORTS, "kidney", cohort)
    path = tmp_path / "placebo.csv"
    shared = ["--cohorts", "kidney", "--replicates", "2", "--table", str(path), "--params", SHORT]
    shared += ["--first-seed", "0"]
    with pytest.raises(SystemExit, match="no results"):
        placebo.main(["report", *shared])
    placebo.main(["run", "--model-only", *shared])
    assert stored.load(path)["truth"].tolist()[:3] == [0, 0, 0]
    placebo.main(["run", *shared])
    results = stored.load(path)
    assert results["method"].value_counts().to_dict() == {
        "model": 6,
        "weighted": 6,
        "doubly robust": 6,
    }
    robust = results[(results["method"] == "doubly robust") & (results["seed"] == 1)]
    assert robust["truth"].tolist() == pytest.approx(cohort.assign(1, 1.5).truth, abs=1e-4)
    # Arm b lives longer, so the estimates have the truth's sign only if they are b minus a.
    assert robust["estimate"].iloc[-1] < 0
    assert "doubly robust" in capsys.readouterr().out


def test_digest_by_hand():
    errors = {
        ("first", 1): (0.01, 0.01),
        ("first", 2): (-0.01, -0.05),
        ("second", 1): (0.01, 0.01),
        ("second", 2): (0.01, -0.01),
    }
    rows = [
        (*key, seed, 0.1 + error, 0.08 + error, 0.12 + error)
        for key, own in errors.items()
        for seed, error in enumerate(own)
    ]
    columns = ["cohort", "horizon", "seed", "estimate", "lower", "upper"]
    results = pd.DataFrame(rows, columns=columns).assign(
        method="model", sd=0.01, truth=0.1, warnings=np.nan, cpu_seconds=1.0
    )
    table = placebo.digest(results).set_index("cohort").loc[:, "fits":"RMSE, points"]
    assert table.loc["first"].tolist() == pytest.approx([2, 75, 25, -3, 2, np.sqrt(7)])
    assert table.loc["all"].tolist() == pytest.approx([4, 87.5, 12.5, -3, 2, 2])
