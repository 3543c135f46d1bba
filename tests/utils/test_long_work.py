"""Parallel work, its progress bar, Ctrl-C, and memory."""

import _thread
import gc
import io
import os
import re
import signal
import sys
import threading
import types
from concurrent.futures import CancelledError

import numpy as np
import psutil
import pytest
import worker_jobs as jobs
from joblib import parallel_config
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_validate

from riaft._forest.draws import Versions
from riaft._posterior import blocks
from riaft._sampling import runner
from riaft._utils import progress as _progress
from riaft._utils.parallel import Monitor, checkpoint, run_jobs
from tests.common import IGNORE_CONVERGENCE, aft, fit_each, outputs, probit, study, trial

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

X, Y = trial(120)


def run(function, shared, work, n_jobs=2):
    return run_jobs(function, shared, work, steps_per_job=1, n_jobs=n_jobs, verbose=False, label="")


@pytest.fixture(scope="module")
def serial():
    return {name: outputs(model, X) for name, model in fit_each(X, Y).items()}


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_one_seed_gives_one_result(backend, serial):
    with parallel_config(backend=backend, n_jobs=2):
        assert (os.getpid() in run(jobs.process_id, 0, range(2), None)) == (backend == "threading")
        for name, model in fit_each(X, Y).items():
            assert_array_equal(outputs(model, X), serial[name])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_backend_that_cannot_stream_its_results():
    with parallel_config(backend="multiprocessing"):
        forked = aft(n_jobs=2).fit(X, Y)
    assert_array_equal(outputs(forked, X), outputs(aft().fit(X, Y), X))


@pytest.mark.parametrize("source", [int, np.random.default_rng, np.random.RandomState])
def test_the_seed_decides(source):
    one, again, other = (aft(random_state=source(seed)).fit(X, Y).sigma_ for seed in (1, 1, 2))
    assert one == again != other


def test_n_jobs_can_come_from_joblibs_configuration():
    both = threading.Barrier(2, timeout=jobs.PATIENCE)
    with parallel_config(n_jobs=2):
        assert sorted(run(lambda *_: both.wait(), None, range(2), None)) == [0, 1]


@pytest.fixture
def ctrl_c():
    """Press it with the function given. Afterwards, every thread that was started must end."""
    before, handler = set(threading.enumerate()), signal.getsignal(signal.SIGINT)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    once = threading.Lock()
    yield lambda: once.acquire(blocking=False) and _thread.interrupt_main()
    signal.signal(signal.SIGINT, handler)
    jobs.wait_until(lambda: set(threading.enumerate()) <= before)


@pytest.mark.parametrize(("n_jobs", "refit"), [(1, False), (2, True)])
@pytest.mark.parametrize("make", [aft, probit, study])
def test_ctrl_c_leaves_no_half_fitted_estimator(make, n_jobs, refit, ctrl_c, monkeypatch):
    y, burn = Y["event"] if make is probit else Y, "outcome_model__" * (make is study) + "n_burn"
    fresh, used = make(n_jobs=n_jobs), make(n_jobs=n_jobs).fit(X, y)
    before, report = used.predict(X), Monitor.report
    monkeypatch.setattr(Monitor, "report", lambda *a: (ctrl_c(), report(*a)))
    monkeypatch.setattr(runner, "_WORK_PER_CALL", 1)
    model = used if refit else fresh
    with pytest.raises(KeyboardInterrupt):
        model.set_params(**{burn: 10**7}).fit(X[:60], y[:60])
    assert_array_equal(used.predict(X), before)
    with pytest.raises(NotFittedError):
        fresh.predict(X)


@pytest.mark.parametrize("method", ["predict", "predict_survival_function"])
def test_ctrl_c_stops_a_prediction_within_its_block(method, ctrl_c, monkeypatch):
    model, evaluate, calls = aft(n_jobs=2).fit(X, Y), Versions.sums, []
    monkeypatch.setattr(blocks, "_ROWS_PER_BLOCK", 30)
    monkeypatch.setattr(blocks, "_VALUES_PER_CHUNK", 1)

    def is_stopped():
        try:
            checkpoint()
        except CancelledError:
            return True

    def slowly(*arguments, **options):
        calls.append(1)
        ctrl_c()
        jobs.wait_until(is_stopped)
        return evaluate(*arguments, **options)

    monkeypatch.setattr(Versions, "sums", slowly)
    with pytest.raises(KeyboardInterrupt):
        getattr(model, method)(X)
    # Of 4 blocks of 40 chunks, each thread finishes only the chunk that it has begun.
    assert 1 <= len(calls) <= 2


def test_a_failure_comes_through_and_stops_the_other_threads(tmp_path):
    with pytest.raises(ZeroDivisionError, match="the cause"):
        run(jobs.first_one_fails, tmp_path, range(8))
    assert jobs.all_have_ended(tmp_path)
    assert not (tmp_path / "never-stopped").exists()


def test_ctrl_c_ends_worker_processes(tmp_path, ctrl_c):
    def watch():
        jobs.wait_until(lambda: len(list(tmp_path.glob("started-*"))) == 2)
        ctrl_c()

    threading.Thread(target=watch).start()
    with parallel_config(backend="loky"), pytest.raises(KeyboardInterrupt):
        run(jobs.until_stopped, tmp_path, range(4))
    workers = [int(path.name.rpartition("-")[2]) for path in tmp_path.glob("started-*")]
    assert len(workers) == 2
    jobs.wait_until(lambda: not any(map(psutil.pid_exists, workers)))
    assert not (tmp_path / "never-stopped").exists()


class Screen(io.StringIO):
    is_terminal = False

    def isatty(self):
        return self.is_terminal


def shown(work, place, monkeypatch, quiet_seconds=0):
    screen = Screen()
    screen.is_terminal = place == "terminal"
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", screen)
        patch.setattr(_progress, "_QUIET_SECONDS", quiet_seconds)
        patch.delitem(sys.modules, "ipykernel", raising=False)
        if place == "notebook":
            patch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
        work()
    return screen.getvalue()


@pytest.mark.parametrize(
    ("place", "verbose", "quiet_seconds", "expected"),
    [
        ("terminal", "auto", 0, True),
        ("notebook", "auto", 0, True),
        ("log", True, 1000, True),
        ("log", "auto", 0, False),
        ("terminal", "auto", 1000, False),
        ("terminal", False, 0, False),
    ],
)
def test_when_the_bar_shows(place, verbose, quiet_seconds, expected, monkeypatch):
    text = shown(lambda: aft(verbose=verbose).fit(X, Y), place, monkeypatch, quiet_seconds)
    assert "Sampling" in text if expected else text == ""


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_one_bar_counts_all_chains_and_one_all_refits(n_jobs, monkeypatch):
    def work():
        fitted = study(verbose=True, n_jobs=n_jobs).fit(X, Y)
        fitted.sensitivity({}, among="a", n_propensity_draws=2, n_confounding_draws=2)

    before = set(threading.enumerate())
    text = shown(work, "log", monkeypatch)
    finished = re.findall(r"(\w+): 100%\|.*?\| (\d+)/\2 \[.*<.*\]\s*\n", text)
    assert [label for label, _ in finished] == ["Sampling", "Refitting"]
    assert finished[0][1] == "100"
    jobs.wait_until(lambda: set(threading.enumerate()) <= before)


def test_the_workers_of_a_search_draw_no_bars(monkeypatch):
    with parallel_config(backend="threading"):
        text = shown(lambda: cross_validate(aft(), X, Y, cv=2, n_jobs=2), "terminal", monkeypatch)
    assert text == ""


def test_two_hundred_fits_leave_memory_flat():
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.integers(0, 4, 2000), np.arange(2000) % 20])
    y, short = np.resize(Y, 2000), {"n_trees": 30, "n_chains": 1, "n_burn": 2, "n_draws": 2}
    models = aft(1, cluster_interactions=True, residuals="mixture", **short), probit(1, **short)

    def memory_after(n_fits):
        for _ in range(n_fits // 2):
            models[0].fit(rows, y).predict(rows[:70])
            models[1].fit(rows, y["event"])
        gc.collect()
        return psutil.Process().memory_info().rss

    settled = memory_after(20)
    # Losing one float64 for each row in each fit would come to 3.2 MB.
    assert memory_after(200) - settled < 2e6


@pytest.mark.parametrize("hint", [{"prefer": "processes"}, {"require": "sharedmem"}])
def test_many_rows_are_predicted_under_any_hint_to_joblib(hint):
    many = X.iloc[np.arange(5000) % len(X)]
    expected = aft().fit(X, Y).predict(many)
    with parallel_config(n_jobs=2, **hint):
        assert_array_equal(aft().fit(X, Y).predict(many), expected)


@pytest.mark.parametrize("verbose", ["auto", True])
@pytest.mark.parametrize("kind", ["write only", "closed", "none"])
def test_a_fit_runs_whatever_stands_in_for_stderr(kind, verbose, monkeypatch):
    written, closed = [], io.StringIO()
    closed.close()
    streams = {"write only": types.SimpleNamespace(write=written.append), "closed": closed}
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", streams.get(kind))
        model = aft(verbose=verbose).fit(X, Y)
    assert model.sigma_ == aft().fit(X, Y).sigma_
    assert bool(written) == (kind == "write only" and verbose is True)
