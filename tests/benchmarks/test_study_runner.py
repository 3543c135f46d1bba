from functools import partial

import numpy as np
import pandas as pd
import pytest

from benchmarks.study import methods, runner
from benchmarks.study.__main__ import main
from benchmarks.study.designs import CONFIGURATIONS, DESIGNS
from benchmarks.study.estimands import COLUMNS, DIAGNOSTICS, HORIZONS, KEY, PAIRS
from benchmarks.study.figures import coverage_figure
from benchmarks.study.methods import METHODS
from benchmarks.study.performance import summarise
from benchmarks.study.tables import by_design, true_effects


def test_null_design_is_confounded_but_has_no_effect():
    # Clusters of one make the rows independent, as the standard errors below assume.
    data = DESIGNS["null"](n_clusters=50_000, cluster_size=1, censoring=0, random_state=0)
    assert (data.true_individual_effect("rmst", 60) == 0).all(axis=None)
    log_time = pd.Series(np.log(data.y["time"])).groupby(data.X["treatment"])
    assert log_time.mean()[1] - log_time.mean()[2] > 4 * np.hypot(*log_time.sem()[[1, 2]])


def test_dependent_design_censors_by_covariates():
    data, independent = DESIGNS["dependent"](random_state=0), DESIGNS["ph40"](random_state=0)
    # The two designs share their random draws, so this ratio isolates the censoring rate.
    both = ~data.y["event"] & ~independent.y["event"]
    ratio = np.log(independent.y["time"] / data.y["time"])[both]
    assert np.corrcoef(ratio, data.X["x1"][both])[0, 1] > 4 / np.sqrt(both.sum())


def test_a_registry_design_is_run_and_reported(tmp_path, monkeypatch):
    monkeypatch.setitem(DESIGNS, "surgery", partial(DESIGNS["surgery"], n_rows=300))
    monkeypatch.setattr(
        methods, "SHORT_CHAINS", {"n_chains": 2, "n_burn": 20, "n_draws": 20, "thin": 1}
    )
    shared = ["--results", str(tmp_path), "--first-seed", "0", "--replicates", "2"]
    main(["run", "--designs", "surgery", "--methods", "default-short", "riGAPH", *shared])
    results = runner.load(tmp_path, range(2))
    assert len(results) == 2 * 18
    assert results[DIAGNOSTICS].notna().all(axis=None)
    first = results.set_index(["seed", *KEY])["truth"][0, "rmst 24", "a", "c"]
    truth = DESIGNS["surgery"](random_state=0).true_effect("rmst", 24)
    assert first == pytest.approx(truth["a", "c"])
    main(["report", *shared])
    page = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "| surgery | default-short | 2 |" in page
    assert 0.5 < results["individual_coverage"].min() <= 1
    main(["plot", str(tmp_path / "coverage.png"), "--cells", str(tmp_path / "cells.csv")])
    assert (tmp_path / "coverage.png").exists()


def test_causes_are_asked_of_the_doubly_robust_method_unless_entry_is_late(tmp_path, monkeypatch):
    monkeypatch.setitem(DESIGNS, "opposed", partial(DESIGNS["opposed"], n_rows=900))
    short = {"n_trees": 5, "n_chains": 1, "n_burn": 10, "n_draws": 10, "thin": 1}
    monkeypatch.setattr(methods, "SHORT_CHAINS", short)
    assert runner.run(["opposed", "entry"], ["doubly-robust"], range(1), tmp_path) == 0
    results = runner.load(tmp_path, range(1))
    assert set(results["design"]) == {"opposed"}
    truth = DESIGNS["opposed"](random_state=0).true_effect("risk", 60, "other")
    assert results.query("estimand == 'risk other 60'")["truth"].tolist() == pytest.approx(
        truth.tolist()
    )
    assert "| opposed | doubly-robust | 1 |" in by_design(results)


def test_registry_table_by_hand():
    rows = [
        ("cure", "default", seed, name, "a", "b", estimate, estimate - half, estimate + half, sd)
        for name, errors, half, sd in [
            ("survival 6", (0.01, 0.03), 0.02, 0.01),
            ("rmst 6", (-1, 1), 4, 2),
        ]
        for seed, estimate in enumerate(errors)
    ]
    table = pd.DataFrame(rows, columns=["design", "method", "seed", *COLUMNS, "sd"])
    line = by_design(table.assign(truth=0.0, cpu_seconds=1.0)).splitlines()[-1]
    assert "| 75.0±25.0 | 50 | 1.00 | 2.00±1.00 (survival 6, a−b) | 2.24 | 1.000 |" in line


def test_resumes_and_retries_only_what_failed(tmp_path, monkeypatch):
    calls = []

    def fails_once(data, seed):
        calls.append(seed)
        if calls == [0, 1]:
            raise RuntimeError
        return pd.DataFrame([("rmst", 1, 2, 4.0, 3.0, 5.0)], columns=COLUMNS)

    monkeypatch.setitem(METHODS, "trial", fails_once)
    assert runner.run(["small"], ["trial"], range(3), tmp_path) == 1
    assert runner.run(["small"], ["trial"], range(3), tmp_path) == 0
    assert calls == [0, 1, 2, 1]
    results = runner.load(tmp_path, range(1, 3))
    assert list(results["seed"]) == [1, 2]
    truth = DESIGNS["small"](random_state=1).true_effect("rmst", 60)[1, 2]
    assert results["truth"][0] == pytest.approx(truth)


def test_run_then_report(tmp_path):
    shared = ["--results", str(tmp_path), "--first-seed", "0", "--replicates", "1"]
    with pytest.raises(SystemExit):
        main(["report", *shared])
    main(["run", "--designs", "ph10", "null", "--methods", "riGAPH", *shared])
    main(["report", *shared])
    page = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "| **null** | riGAPH |" in page
    assert "84 / 85 / 85" in page


@pytest.fixture
def results():
    """Twenty replicates in which the default covers 95% and has half the others' error."""
    rows = [
        (design, method, seed, estimand, *pair, (1 if method == "default" else 2) * (1 + seed))
        for design in CONFIGURATIONS
        for method in METHODS
        for seed in range(20)
        for estimand in HORIZONS
        for pair in PAIRS
    ]
    table = pd.DataFrame(rows, columns=["design", "method", "seed", *COLUMNS[:4]])
    estimate = table["estimate"]
    return table.assign(lower=estimate - 19.5, upper=estimate + 19.5, truth=0, cpu_seconds=1.0)


def test_summary_by_hand(results):
    cell = summarise(results).loc["ph10", "default", "rmst", 1, 2]
    assert cell[["replicates", "bias", "coverage", "width"]].tolist() == [20, 10.5, 0.95, 39]
    assert cell["rmse"] == pytest.approx(np.sqrt(21 * 41 / 6))
    assert cell["coverage_se"] == pytest.approx(np.sqrt(0.95 * 0.05 / 20))


def test_the_plot_has_a_dot_for_each_cell_and_a_line_at_95(results):
    default, _, paper = coverage_figure(summarise(results).reset_index()).axes
    for ax, coverage in (default, 95), (paper, 45):
        line, *dots = ax.lines
        assert list(line.get_xdata()) == [95, 95]
        found = np.concatenate([row.get_xdata() for row in dots[::2]])
        assert found == pytest.approx([coverage] * 4 * 9)


def test_true_effects_are_means_over_replicates(results):
    table = true_effects(results.assign(truth=results["seed"] * results["reference"] / 100))
    assert "| ph10 | survival | 1−2 / 1−3 / 2−3 | 19.0 / 28.5 / 28.5 |" in table
    assert "| ph10 | rmst | 1−2 / 1−3 / 2−3 | 0.2 / 0.3 / 0.3 |" in table
