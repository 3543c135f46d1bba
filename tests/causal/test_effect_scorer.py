"""`make_effect_scorer` ranks studies by the error of their individual effects."""

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from riaft import survival_target
from riaft.causal import _effect_scorer
from riaft.datasets._distributions import LogNormal
from riaft.metrics import make_effect_scorer
from tests.causal.designs import waiting
from tests.causal.studies import SHORT_CHAINS, censor, default_study, make_study, outcome_model

pytestmark = SHORT_CHAINS
SCORER = make_effect_scorer("rmst", 2)


def patients(n, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 3))).add_prefix("x").assign(site=rng.integers(8, size=n))
    X["arm"] = (rng.normal(size=n) < 0.5 * X.x1).astype(int)
    return X, censor((X.x0 * X.arm + 0.5 * X.x1).to_numpy() + rng.normal(size=n), rng)


@pytest.fixture
def judged(monkeypatch):
    """The splits whose scores are worked out from now on."""
    calls, work_out = [], _effect_scorer._Split._work_out
    _effect_scorer._kept.clear()
    monkeypatch.setattr(
        _effect_scorer._Split, "_work_out", lambda split: calls.append(split) or work_out(split)
    )
    return calls


def test_it_estimates_the_fall_in_squared_error():
    study, (X, y) = make_study().fit(*patients(500)), patients(4000, 1)
    means = np.outer(X.x0, [0, 1]) + 0.5 * X[["x1"]].to_numpy()
    truth = np.diff(LogNormal(means, 1.0).rmst(2))[:, 0]
    effects = study.individual_effect(X, "rmst", 2, reference=0)["estimate"]
    gains, _ = _effect_scorer.score_effects(study, X, y, "rmst", 2, None)
    fall, error = np.mean(truth**2 - (effects - truth) ** 2), gains.std() / np.sqrt(len(X))
    assert abs(SCORER(study, X, y) - fall) < 3.5 * error < fall / 2


def test_a_search_tunes_the_default_model_against_the_same_scores(judged):
    X, y = patients(600)
    study = default_study("site", n_chains=1, n_burn=100).set_params(treatment="arm")
    # The second cannot tell patients apart. Candidates' seeds do not reach the scores.
    grid = {"outcome_params__tree_alpha": [0.95, 1e-6], "random_state": [0, 1]}
    search = GridSearchCV(study, grid, scoring=SCORER, cv=GroupKFold(2), error_score="raise")
    search.set_params(refit=False).fit(X, y, groups=X.site)
    assert search.best_params_["outcome_params__tree_alpha"] == 0.95
    assert len(judged) == 2


def test_processes_give_the_same_scores():
    X, y = patients(200)
    one, two = (cross_val_score(make_study(), X, y, scoring=SCORER, cv=2, n_jobs=j) for j in (1, 2))
    assert np.isfinite(one).all()
    np.testing.assert_array_equal(one, two)


def test_steps_around_or_within_the_study_and_weights():
    X, y = patients(300)
    weights, (train, test) = X.x1.abs().to_numpy(), next(KFold(2).split(X))
    plain = make_study().fit(X.iloc[train], y[train])
    expected = SCORER(plain, X.iloc[test], y[test], weights[test])
    assert expected != SCORER(plain, X.iloc[test], y[test])
    X["name"] = [f"patient {row}" for row in X.index]
    drop = FunctionTransformer(lambda table: table.drop(columns="name"))
    with config_context(enable_metadata_routing=True):
        around = make_pipeline(drop, make_study()).fit(X.iloc[train], y[train])
        assert SCORER.get_metadata_routing().score.requests == {"sample_weight": True}
    assert SCORER(around, X.iloc[test], y[test], weights[test]) == expected
    within = make_study(outcome_model=make_pipeline(drop, outcome_model()))
    found = SCORER(within.fit(X.iloc[train], y[train]), X.iloc[test], y[test], weights[test])
    assert found == pytest.approx(expected, abs=0.02)


@waiting.BOTH
def test_designs_and_causes(design):
    X, y = waiting.waiting_list(600)
    y = survival_target(y["time"], y["event"] * (1 + (X.index % 3 == 0)))
    study, new = waiting.study(**design).fit(X[:300], y[:300]), (X[300:], y[300:], np.ones(300))
    first, second = (make_effect_scorer("risk", 24, cause=cause)(study, *new) for cause in (1, 2))
    assert np.isfinite(first)
    assert first != second


def test_clear_errors():
    X, y = patients(200)
    with pytest.raises(ValueError, match="have a doubly robust score"):
        make_effect_scorer("median_time", 2)
    with pytest.raises(ValueError, match="must be one time"):
        make_effect_scorer("risk", [1, 2])
    with pytest.raises(TypeError, match="needs a CausalSurvivalEffect"):
        SCORER(outcome_model().fit(X, y), X, y)
    with pytest.raises(ValueError, match="too few events in the held-out fold: arm 0 has 0"):
        SCORER(make_study().fit(X, y), X[X.arm == 1], y[X.arm == 1])
