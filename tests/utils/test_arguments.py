import pytest

from riaft import PermutationSelector
from riaft._utils.arguments import LIMITS, check_count
from tests.common import aft, probit, trial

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
