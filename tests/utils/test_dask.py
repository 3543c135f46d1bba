"""A real cluster of two worker processes on loopback."""

import os
from collections import Counter

import dask
import pytest
import worker_jobs as jobs
from distributed import Client, LocalCluster
from joblib import parallel_config
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_val_score
from worker_diary import Diary

from riaft._utils.parallel import run_jobs
from tests.common import IGNORE_CONVERGENCE, aft, fit_each, outputs, study, trial

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

X, Y = trial(120)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    with (
        dask.config.set({"temporary-directory": str(folder)}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Without a dashboard the scheduler still serves a health check, on port 8787.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=None,
        ) as local,
        Client(local) as client,
    ):
        client.register_plugin(Diary(folder))
        yield client, folder


@pytest.fixture
def diary(cluster):
    """Returns how often each (event, process) has been noted during the test."""
    client, folder = cluster
    client.wait_for_workers(2)
    (folder / "diary").write_text("")
    return lambda: Counter(
        tuple(line.split()) for line in (folder / "diary").read_text().splitlines()
    )


def run(function, shared, work):
    with parallel_config(backend="dask"):
        return run_jobs(
            function, shared, work, steps_per_job=1, n_jobs=None, verbose=False, label=""
        )


def assert_data_went_once(notes, n_calls):
    copies = {note: count for note, count in notes.items() if note[0].startswith("riaft-shared")}
    assert len({key for key, _ in copies}) == n_calls
    assert set(copies.values()) == {1}


def test_chains_and_refits_run_on_the_workers_and_equal_local_ones(diary):
    expected = {name: outputs(model, X) for name, model in fit_each(X, Y).items()}
    with parallel_config(backend="dask"):
        for name, model in fit_each(X, Y).items():
            assert_array_equal(outputs(model, X), expected[name])
    notes = diary()
    # Four fits, the default model's propensity term, and each study's propensity model and refits.
    assert_data_went_once(notes, 9)
    workers = {int(process) for what, process in notes if what == "job"}
    assert len(workers - {os.getpid()}) == 2


def test_imputations_run_on_the_workers_and_equal_local_ones(diary):
    gappy = X.assign(age=X.age.mask(X.noise > 0.5))
    expected = outputs(study(missing="impute", n_imputations=3).fit(gappy, Y), gappy)
    with parallel_config(backend="dask"):
        found = outputs(study(missing="impute", n_imputations=3).fit(gappy, Y), gappy)
    assert_array_equal(found, expected)
    # The imputations with their fits, the propensity models, and the refits.
    assert_data_went_once(diary(), 3)


def test_large_data_goes_once_to_each_worker(diary, tmp_path):
    size = 11_000_000  # past the size at which Dask warns
    results = run(jobs.weigh, jobs.Traveller(tmp_path, size), range(30))
    assert [result[:2] for result in results] == [(job, size) for job in range(30)]
    workers = {process for *_, process in results}
    arrivals = Counter(map(int, (tmp_path / "arrivals").read_text().split()))
    assert len(workers - {os.getpid()}) == 2
    assert [arrivals[process] for process in workers] == [1, 1]


def test_a_search_on_the_cluster_can_spread_its_chains_too(diary):
    expected = cross_val_score(aft(), X, Y, cv=2)
    with parallel_config(backend="dask"):
        assert_array_equal(cross_val_score(aft(), X, Y, cv=2), expected)
    assert_data_went_once(diary(), 2)


@pytest.mark.parametrize("n_jobs", [2, 8], ids=["all running", "some waiting"])
def test_a_failure_comes_through_and_frees_the_cluster(cluster, diary, tmp_path, n_jobs):
    with pytest.raises(ZeroDivisionError, match="the cause"):
        run(jobs.first_one_fails, tmp_path, range(n_jobs))
    client, _ = cluster
    jobs.wait_until(
        lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
    )
    jobs.wait_until(lambda: jobs.all_have_ended(tmp_path))
    assert not (tmp_path / "never-stopped").exists()


def test_a_worker_killed_midway_changes_nothing(cluster, diary):
    def refits(model):
        confounding = {("a", "b"): (0, 0.5)}
        return model.sensitivity(confounding, n_propensity_draws=4, n_confounding_draws=5).draws

    local = study().fit(X, Y)
    expected = refits(local)
    (cluster[1] / "kill").touch()
    with parallel_config(backend="dask"):
        assert_array_equal(refits(local), expected)
    assert [what for what, _ in diary()].count("killed") == 1
    assert_data_went_once(diary(), 1)
