"""PEHE, and the scorer's weights and refusals. Its values are tested in posterior/."""

import numpy as np
import pytest
from sklearn import config_context
from sklearn.model_selection import GridSearchCV, KFold

from riaft import CompetingRisksAFTBART, PermutationSelector, survival_target
from riaft.metrics import log_likelihood_scorer, pehe
from tests.common import IGNORE_CONVERGENCE, aft, probit, study, trial

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)


def test_the_scorer_refuses_other_models():
    X, y = trial(400)
    with pytest.raises(TypeError, match="got MultinomialProbitBART"):
        log_likelihood_scorer(probit().fit(X, y["event"]), X, y)


@pytest.mark.filterwarnings("ignore::riaft.exceptions.FitWarning")
@pytest.mark.parametrize("n_causes", [1, 2])
def test_a_weight_counts_as_so_many_rows(n_causes):
    X, y = trial()
    y = survival_target(y["time"], y["event"] * (1 + X.index % n_causes))
    fitted, weights = study().fit(X, y), np.arange(len(X)) % 3
    repeated = np.repeat(np.arange(len(X)), weights)
    expected = log_likelihood_scorer(fitted, X.iloc[repeated], y[repeated])
    assert log_likelihood_scorer(fitted, X, y, weights) == pytest.approx(expected)
    for bad, message in [(0 * weights, "zero for every"), (-weights, "negative")]:
        with pytest.raises(ValueError, match=message):
            log_likelihood_scorer(fitted, X, y, bad)


@pytest.mark.parametrize("scoring", [log_likelihood_scorer, {"score": log_likelihood_scorer}])
def test_a_search_routes_weights_to_the_scorer(scoring):
    X, y = trial()
    weights, (train, test) = X["age"].to_numpy() ** 4, next(KFold(2).split(X))
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(aft(), {"k": [2]}, scoring=scoring, cv=KFold(2), refit=False)
        search.fit(X, y, sample_weight=weights)
    model = aft().fit(X.iloc[train], y[train])
    expected = log_likelihood_scorer(model, X.iloc[test], y[test], weights[test])
    assert search.cv_results_["split0_test_score"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "model", [aft(), probit(), study(), CompetingRisksAFTBART(), PermutationSelector(aft())]
)
def test_fit_says_why_it_takes_no_weights(model):
    X, y = trial()
    with pytest.raises(TypeError, match=r"takes no sample_weight.*case-cohort"):
        model.fit(X, y, sample_weight=X["age"])


def test_pehe():
    assert pehe([0, 0], [1, -7]) == 5
    for estimate, message in [([[1], [2]], "same shape"), ([1, np.nan], "missing")]:
        with pytest.raises(ValueError, match=message):
            pehe([1, 2], estimate)
