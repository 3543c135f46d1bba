"""Under "auto" settings, chains run until they are precise enough, and no further."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV
from sksurv.util import Surv

from riaft import CausalSurvivalEffect, CompetingRisksAFTBART
from riaft._posterior.summaries import convergence, standing_share
from riaft._sampling import auto_length
from riaft._sampling.runner import Schedule
from riaft.exceptions import ConvergenceWarning
from tests.common import aft, probit, trial

X, Y = trial()
AUTO = {"thin": "auto", "n_chains": 4, "n_draws": 250}


@pytest.fixture
def stages(monkeypatch):
    """The schedule of each run of the chains."""
    found, run = [], auto_length.run_chains

    def record(problem, schedule, *rest):
        found.append(schedule)
        return run(problem, schedule, *rest)

    monkeypatch.setattr(auto_length, "run_chains", record)
    return found


def report(monkeypatch, *figures, drifts=True):
    """Make the chains look this (r_hat, ess) after each run, and the last ever after."""
    left = list(figures)
    monkeypatch.setattr(auto_length, "drifts", lambda *_: drifts)

    def next_figures(*_):
        return pd.DataFrame([left.pop(0) if left[1:] else left[0]], columns=["r_hat", "ess"])

    monkeypatch.setattr(auto_length, "convergence", next_figures)


def test_chains_that_mix_well_stop_at_once(stages):
    noise = Surv.from_arrays(np.ones(len(X), bool), np.random.default_rng(0).lognormal(size=len(X)))
    auto, four = (aft(**AUTO | {"thin": t}, n_burn=200).fit(X, noise) for t in ("auto", 4))
    assert len(stages) == 1
    assert_array_equal(auto.predict(X), four.predict(X))


def test_a_study_runs_until_its_effects_are_precise(stages):
    # A rare arm, mostly censored, mixes slowly though the mean prediction does not.
    table, y = trial(600)
    table["arm"] = np.where((table["age"] < 44) & (np.arange(600) % 8 > 0), "rare", "common")
    y["event"][(table["arm"] == "rare") & (np.arange(600) > 60)] = False
    model = aft(**AUTO, n_burn=200)
    model.fit(table, y)
    assert len(stages) == 1
    study = CausalSurvivalEffect("arm", outcome_model=model, random_state=0).fit(table, y)
    assert len(stages) > 2
    with warnings.catch_warnings(action="ignore"):
        result = study.effect()
    assert result.draws.shape == (1000, 1)
    assert result.summary()["ess"].min() > 350


@pytest.mark.parametrize(
    "wrap", [lambda model: GridSearchCV(model, {"k": [2]}, cv=2), CompetingRisksAFTBART]
)
def test_copies_of_a_studys_model_are_judged_by_its_effects(wrap, monkeypatch):
    shapes = set()

    def record(draws, n_chains):
        shapes.add(draws.shape[1])
        return pd.DataFrame({"r_hat": [1.0], "ess": [1000]})

    monkeypatch.setattr(auto_length, "convergence", record)
    CausalSurvivalEffect("arm", outcome_model=wrap(aft(thin="auto")), random_state=0).fit(X, Y)
    # Three pairs of arms, each at three times and in log time.
    assert shapes == {12}


@pytest.mark.parametrize("drifts", [True, False])
@pytest.mark.parametrize(("make", "y"), [(aft, Y), (probit, Y["event"])])
def test_further_runs_keep_the_shape_and_do_not_depend_on_n_jobs(monkeypatch, make, y, drifts):
    draws = []
    for n_jobs in None, 2:
        report(monkeypatch, (3.0, 8), (1.0, 2), (1.0, 99), drifts=drifts)
        draws.append(make(thin="auto", n_burn="auto", n_jobs=n_jobs).fit(X, y).sample_posterior(X))
    assert_array_equal(*draws)
    assert len(np.unique(draws[0][:, 0], axis=0)) == len(draws[0]) == 40


@pytest.mark.parametrize(("n_burn", "keeps_start"), [(300, True), ("auto", False)])
def test_only_an_automatic_burn_in_grows(monkeypatch, n_burn, keeps_start):
    first = aft(thin=4, n_burn=300, n_chains=1).fit(X, Y).sample_posterior(X)[:, 0]
    report(monkeypatch, (3.0, 1), (1.0, 99))
    later = aft(thin="auto", n_burn=n_burn, n_chains=1).fit(X, Y).sample_posterior(X)[:, 0]
    assert np.isin(first[:6], later).any() == keeps_start
    assert first[-1] in later


@pytest.mark.parametrize("drifts", [True, False])
def test_the_cap_ends_the_run_with_advice(monkeypatch, stages, drifts):
    report(monkeypatch, (3.0, 2), drifts=drifts)
    with pytest.warns(ConvergenceWarning, match="cap.*100 iterations.*by 1.0 of.*Raise n_chains"):
        aft(thin="auto", n_draws=25).fit(X, Y)
    assert stages[-1].thin == 100


def test_chains_that_settle_apart_get_fresh_runs_of_the_same_length(monkeypatch, stages):
    first = aft(**AUTO | {"thin": 4}, n_burn=50).fit(X, Y).sample_posterior(X)[:, 0]
    report(monkeypatch, (1.2, 20), (1.0, 400), drifts=False)
    later = aft(**AUTO, n_burn=50).fit(X, Y).sample_posterior(X)[:, 0]
    assert stages[1:] == [Schedule(50, 63, 15)]
    # A quarter of each chain's draws still come from its own first run.
    for old, new in zip(first.reshape(4, -1), later.reshape(4, -1), strict=True):
        assert_array_equal(np.isin(new, old), np.arange(250) < 63)


def test_dear_chains_are_lengthened_until_they_have_enough_and_no_further(monkeypatch, stages):
    monkeypatch.setattr(auto_length, "_USUAL_WORK", 1)
    report(monkeypatch, (1.04, 60), (1.04, 90), (1.04, 101), drifts=False)
    aft(**AUTO, n_burn=50).fit(X, Y)
    assert [(stage.n_burn, stage.thin) for stage in stages] == [(50, 4), (0, 16), (0, 24)]


def test_drift_is_told_from_settling_apart():
    rng = np.random.default_rng(0)
    apart = rng.normal(size=(4, 250, 9)) + rng.normal(size=(4, 1, 9))
    assert not auto_length.drifts(apart.reshape(1000, 9), 4)
    apart[:, :, 3] += np.linspace(0, 2, 250)
    assert auto_length.drifts(apart.reshape(1000, 9), 4)


def test_the_effective_draws_of_joined_runs_give_the_error_of_their_mean():
    rng, n_figures = np.random.default_rng(0), 200
    runs = rng.normal(size=(24, 42, n_figures)) + 0.6 * rng.normal(size=(24, 1, n_figures))
    draws = runs.reshape(-1, n_figures)
    z = draws.mean(axis=0) / draws.std(axis=0) * np.sqrt(convergence(draws, 4)["ess"])
    assert abs(np.sqrt(np.mean(z**2)) - 1) < 4 / np.sqrt(2 * n_figures)
    # Their variances are 1 and 0.36.
    shares = standing_share(draws)
    assert abs(shares.mean() - 0.36 / 1.36) < 0.02 + 4 * shares.std() / np.sqrt(n_figures)
