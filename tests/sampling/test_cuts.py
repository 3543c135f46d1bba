"""Where `periods="auto"` cuts follow-up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sksurv.linear_model import CoxPHSurvivalAnalysis

from riaft import RandomInterceptAFTBART, interval_target, survival_target
from riaft._inputs import check_target
from riaft._sampling.cox import CoxRows


def cuts(X, y, **settings):
    model = RandomInterceptAFTBART(periods="auto", baseline="flexible", strata="arm", **settings)
    return model._set_up(X, y, None)[1].description.cuts


def patients(seed, n=3000):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 4)), columns=["acute", "chronic", "u", "v"])
    return X.assign(arm=rng.random(n) < 1 / (1 + np.exp(-X["acute"]))), rng


def changing(seed):
    """`acute` decides the hazard up to time 5, and `chronic` after it."""
    X, rng = patients(seed)
    early, late = (
        rng.exponential(np.exp(c - X[name])) for c, name in ((3, "acute"), (3, "chronic"))
    )
    return X, np.where(early < 5, early, 5 + late), rng


def test_a_cut_falls_where_prognosis_changes_and_large_periods_are_halved():
    X, time, _ = changing(0)
    found = cuts(X, survival_target(np.minimum(time, 60), time < 60))
    assert abs(found - 5).min() < 0.3
    shares = np.bincount(np.searchsorted(found, time[time < 60])) / (time < 60).sum()
    assert 0.05 <= shares.min() < shares.max() <= 0.45


def test_cuts_lie_on_the_grid_of_rounded_times_and_allow_for_entry():
    X, time, rng = changing(1)
    assert 5 in cuts(X, survival_target(np.ceil(time), np.ones(len(X))))
    entry = rng.uniform(0, 10, len(X)) * (rng.random(len(X)) < 0.6)
    seen = time > entry
    found = cuts(X[seen], survival_target(time[seen], np.ones(seen.sum()), entry=entry[seen]))
    assert abs(found - 5).min() < 0.4


@pytest.mark.parametrize("kind", ["proportional", "log-normal", "the arm alone"])
def test_what_one_period_can_describe_is_seldom_cut(kind):
    n_cut = 0
    for seed in range(20):
        X, rng = patients(seed)
        score = X["acute"] + X["chronic"] / 2
        errors = np.log(rng.exponential(size=len(X)))
        errors = rng.normal(size=len(X)) if kind == "log-normal" else errors
        time = np.exp(errors - score) ** (1 - 0.6 * X["arm"] * (kind == "the arm alone"))
        n_cut += len(cuts(X, survival_target(time, np.ones(len(X))))) > 0
    # At the true rate of about 4%, five or more have a chance of 0.1%.
    assert n_cut < 5


@pytest.mark.parametrize("later", [-0.5, 0])
def test_the_only_prognostic_factor_may_reverse_or_end(later):
    for seed in range(5):
        X, rng = patients(seed)
        early, late = (rng.exponential(np.exp(3 - size * X["acute"])) for size in (1.5, later))
        time = np.where(early < 5, early, 5 + late)
        found = cuts(X[["acute", "arm"]], survival_target(time.clip(0, 60), time < 60))
        assert abs(found - 5).min() < 0.5


@pytest.mark.parametrize("kind", ["one visit", "loose visits", "two heaps", "broken ties"])
@pytest.mark.filterwarnings("ignore::riaft.exceptions.DataWarning")
def test_coarse_times_leave_no_period_without_events(kind):
    for seed in range(3):
        X, time, rng = changing(seed)
        visits = np.array([6, 12, 18, 24]) + rng.uniform(-0.5, 0.5, (len(X), 4))
        visits = rng.uniform(1, 30, (len(X), 1)) if kind == "one visit" else visits
        passed = visits < time[:, None]
        y = interval_target((visits * passed).max(1), np.where(passed, np.inf, visits).min(1))
        if kind in ("two heaps", "broken ties"):
            is_exact = rng.random(len(X)) < 0.03 * (kind == "two heaps")
            noted = np.where(is_exact, time, np.ceil(time / 12) * 12).clip(0, 24)
            noted += rng.uniform(0, 1e-6, len(X)) * (kind == "broken ties")
            y = survival_target(noted, time < 24)
        model = RandomInterceptAFTBART(periods="auto", baseline="flexible", strata="arm")
        scales = model._set_up(X, y, None)[1].prior.scales
        assert min(scale.event_shares.sum() for scale in scales) >= 0.05


def test_few_events_or_no_covariates_give_one_period():
    X, time, _ = changing(0)
    assert not len(cuts(X[:50], survival_target(time[:50], np.ones(50))))
    assert not len(cuts(X[["arm"]], survival_target(time, np.ones(len(X)))))


def test_the_cox_model_agrees_with_scikit_survival():
    X, time, _ = changing(2)
    X, y = X.drop(columns="arm").to_numpy(), survival_target(np.ceil(time).clip(0, 30), time < 30)
    residuals, beta = CoxRows.of(check_target(y), np.zeros(len(X), int)).fit(X)
    assert_allclose(beta, CoxPHSurvivalAnalysis(alpha=10).fit(X, y).coef_, atol=0.02)
    assert len(residuals) == y["event"].sum()
