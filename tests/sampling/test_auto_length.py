"""Under "auto" settings, chains run until they are precise enough, and no further."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV
from sksurv.util import Surv

from riaft import CausalSurvivalEffect, CompetingRisksAFTBART
from riaft._sampling import auto_length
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


def report(monkeypatch, *figures):
    """Make the chains look this (r_hat, ess) after each run, and the last ever after."""
    left = list(figures)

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


@pytest.mark.parametrize(("make", "y"), [(aft, Y), (probit, Y["event"])])
def test_longer_chains_keep_their_shape_and_do_not_depend_on_n_jobs(monkeypatch, make, y):
    draws = []
    for n_jobs in None, 2:
        report(monkeypatch, (1.5, 5), (1.0, 10), (1.0, 99))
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


def test_the_cap_ends_the_run_with_advice(monkeypatch, stages):
    report(monkeypatch, (1.5, 5))
    with pytest.warns(ConvergenceWarning, match="cap.*100 iterations.*Raise n_chains"):
        aft(thin="auto").fit(X, Y)
    assert stages[-1].thin == 100
