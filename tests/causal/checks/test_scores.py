"""A score's mean is the true figure, even where the outcome model knows nothing."""

from dataclasses import replace

import numpy as np
import pytest

from riaft._utils.warnings import silenced
from riaft.causal._checks.scores import Scoring
from riaft.causal._estimand import Estimand
from riaft.causal._means import Counterfactuals
from riaft.datasets import make_registry_survival, make_waiting_list
from tests.causal.designs.waiting import study as waiting_study
from tests.causal.studies import default_study


def held_out_scores(estimator, data, chances, *asked, cause=None):
    """From a model of other outcomes, which are shuffled and come three times too late."""
    y = np.random.default_rng(0).permutation(data.y[:400])
    y["time"] = 3 * y["time"]
    if "treatment_time" in data.X:
        y["time"] += data.X["treatment_time"][:400].fillna(0)
    with silenced():
        held = estimator.fit(data.X[:400], y)._held_out(data.X, data.y)
    scoring = Scoring(held, Estimand.check(held.target, *asked, cause=cause))
    rows = Counterfactuals.of(held.training)
    expected, scores = scoring.scores(replace(rows, posterior=rows.posterior.spaced(4)), chances)
    return expected[..., 0].T, scores[..., 0].T


def assert_unbiased(expected, scores, truth, groups):
    for rows in groups:
        errors = (scores - truth.to_numpy())[rows]
        limit = 3.5 * errors.std(axis=0) / np.sqrt(len(errors))
        np.testing.assert_array_less(abs(errors.mean(axis=0)), limit)
        assert np.any(abs((expected - truth.to_numpy())[rows].mean(axis=0)) > 2 * limit)


@pytest.mark.parametrize(
    ("other_cause", "estimand", "cause"),
    [(None, "rmst", None), ("opposed", "risk", "disease"), ("opposed", "time_lost", "other")],
)
def test_with_censoring_and_causes(other_cause, estimand, cause):
    data = make_registry_survival(
        n_rows=8000, n_clusters=4, other_cause=other_cause, random_state=0
    )
    study, chances = default_study(n_burn=20, n_draws=5), data.true_propensity.to_numpy()
    found = held_out_scores(study, data, chances, estimand, 60, cause=cause)
    truth = data.true_individual_outcome(estimand, 60, cause)
    assert_unbiased(*found, truth, [data.X.x0 > 0, data.X.x0 < 0])


def test_with_clones():
    data = make_waiting_list(n_rows=8000, n_clusters=4, random_state=0)
    found = held_out_scores(waiting_study(grace_period=6), data, np.ones((8000, 2)), "risk", 24)
    truth, first = data.true_individual_outcome("risk", 24, grace_period=6), data.X.iloc[:, 0]
    assert_unbiased(*found, truth, [first > first.median(), first <= first.median()])
