from functools import partial

import numpy as np
import pytest

from riaft import CompetingRisksAFTBART, PermutationSelector
from riaft._utils.arguments import LIMITS, check_count, check_times
from tests.common import IGNORE_CONVERGENCE, aft, probit, study, trial

X, Y = trial(60)


@pytest.mark.parametrize("make", [aft, probit])
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_trees": 10**7}, "n_trees must be at most 100,000; got 10,000,000"),
        ({"n_draws": 10**9}, "n_draws must be at most"),
        ({"n_chains": 10**5}, "n_chains must be at most"),
        ({"n_burn": 2**31}, "n_burn must be at most"),
        ({"thin": 10**30}, "thin.* must be at most"),
        ({"n_jobs": 10**6}, "n_jobs must be at most"),
        ({"n_trees": 10**4, "n_draws": 10**5}, "n_trees=10000 and .* 2,000,000,000 stored trees"),
    ],
)
def test_a_setting_past_its_limit_is_refused_by_name(make, settings, message):
    with pytest.raises(ValueError, match=message):
        make(**settings).fit(X, Y if make is aft else Y["event"])


def test_too_many_permutations_are_refused_by_name():
    with pytest.raises(ValueError, match="n_permutations must be at most"):
        PermutationSelector(aft(), n_permutations=10**9).fit(X, Y)


def test_the_limit_itself_is_allowed():
    assert {name: check_count(name, limit) for name, limit in LIMITS.items()} == LIMITS


@pytest.mark.filterwarnings(IGNORE_CONVERGENCE)
def test_too_many_times_are_refused_by_every_method(tmp_path):
    fitted, causes = study().fit(X, Y), CompetingRisksAFTBART(aft()).fit(X, Y)
    limits = {
        "horizon has 1,000,000 values, and the limit is 10,000": [
            partial(ask, "risk", np.linspace(1, 9, 10**6))
            for ask in (fitted.effect, fitted.outcomes, fitted.compare_methods)
        ],
        "horizons has 1,001 values, and the limit is 1,000": [
            partial(fitted.report, tmp_path / "study.html", horizons=range(1, 1002))
        ],
        "times has 100,001 values, and the limit is 100,000": [
            partial(fitted.survival_curves, range(100_001))
        ],
        "times has 10,000,000,000 values, and the limit is 1,000,000": [
            partial(predict, X, range(10**10))
            for predict in (
                fitted.predict_survival,
                fitted.outcome_model_.predict_survival,
                causes.predict_survival,
                causes.predict_cumulative_incidence,
            )
        ],
    }
    for message, calls in limits.items():
        for call in calls:
            with pytest.raises(ValueError, match=message):
                call()


def test_daily_horizons_and_every_time_of_a_large_table_are_allowed():
    assert len(check_times(range(1, 25 * 365), "horizon")) == 25 * 365 - 1
    assert len(check_times(np.arange(10**6))) == 10**6
    assert check_times(np.array(3.0)).tolist() == [3]
