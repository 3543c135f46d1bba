import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import worker_jobs as jobs
from joblib import parallel_config

from riaft._utils.parallel import map_in_threads, run_jobs
from riaft._utils.warnings import each_warning_once, silenced, warn
from riaft.exceptions import DataWarning, OverlapWarning
from tests.common import study, trial


def in_jobs():
    settings = {"steps_per_job": 1, "n_jobs": 2, "verbose": False, "label": ""}
    return run_jobs(jobs.complain, "thin", range(4), **settings)


def in_threads():
    return list(map_in_threads(lambda job: jobs.complain("thin", job, None), range(4), 2))


@pytest.mark.parametrize(
    ("backend", "work"), [("threading", in_jobs), ("loky", in_jobs), ("loky", in_threads)]
)
def test_the_warnings_of_workers_meet_the_callers_gates_and_filters(backend, work, recwarn):
    warnings.simplefilter("always")
    with parallel_config(backend=backend):
        with silenced():
            assert work() == [0, 1, 2, 3]
        assert not recwarn
        with each_warning_once() as seen, silenced(DataWarning):
            work()
        assert [str(warning) for warning in seen] == ["thin 0", "thin 1"]
        assert [(w.category, w.filename) for w in recwarn] == [(OverlapWarning, __file__)] * 2
        warnings.simplefilter("error", OverlapWarning)
        with pytest.raises(OverlapWarning):
            work()


def test_one_threads_silence_does_not_reach_another(recwarn):
    entered, warned = threading.Event(), threading.Event()
    before = list(warnings.filters), warnings.showwarning

    def quiet():
        with silenced():
            entered.set()
            assert warned.wait(jobs.PATIENCE)
            warn("dropped")

    def loud():
        assert entered.wait(jobs.PATIENCE)
        warn("heard")
        warned.set()

    with ThreadPoolExecutor(2) as pool:
        for future in [pool.submit(quiet), pool.submit(loud)]:
            future.result()
    assert [str(w.message) for w in recwarn] == ["heard"]
    assert (warnings.filters, warnings.showwarning) == before


def test_threads_that_share_a_study_leave_its_warnings_working(recwarn):
    fitted = study().fit(*trial(120))
    expected, shown = fitted.effect("rmst", 20).draws, warnings.showwarning

    def ask(_):
        fitted.overlap()
        return fitted.effect("rmst", 20).draws

    with ThreadPoolExecutor(4) as pool:
        assert all((draws == expected).all() for draws in pool.map(ask, range(24)))
    assert warnings.showwarning is shown
    recwarn.clear()
    warnings.warn("still heard", UserWarning, stacklevel=1)
    assert [str(w.message) for w in recwarn] == ["still heard"]
