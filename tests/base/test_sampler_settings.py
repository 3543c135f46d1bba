import numpy as np
import pytest
from scipy import stats

from tests.common import aft, trial
from tests.monte_carlo import FALSE_ALARM

X, Y = trial()


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ({"noise": 0.7, "site": 0.1}, [0.1, 0.7, 0.1, 0.1]),
        ({0: 0.1, "site": 0.5}, [0.1, 0.2, 0.2, 0.5]),
        ({"age": 0.1, "noise": 0.2, "arm": 0.3, "site": 0.4}, [0.1, 0.2, 0.3, 0.4]),
    ],
)
def test_split_shares_are_the_prior_shares_of_the_splits(shares, expected):
    # The cluster comes second in X and last in the forest.
    order = ["age", "site", "noise", "arm"]
    # Leaves this small fit nothing, and trees this shallow use no column up.
    settings = {"k": 1e6, "tree_beta": 50, "n_trees": 2000, "n_chains": 1, "n_draws": 1}
    model = aft(cluster_interactions=True, split_shares=shares, **settings).fit(X[order], Y)
    counts = model.feature_importances_ * model._posterior.forest.split_counts().sum()
    by_name = dict(zip(X.columns, expected, strict=True))
    wanted = np.array([by_name[name] for name in order]) * counts.sum()
    assert stats.chisquare(counts, wanted).pvalue > FALSE_ALARM


@pytest.mark.parametrize(
    ("shares", "error", "message"),
    [
        ([0.5], TypeError, "must map columns to shares"),
        ({"absent": 0.5}, ValueError, "split_shares column 'absent' is not in X"),
        ({"site": 0.5}, ValueError, "only with cluster_interactions"),
        ({"age": 0}, ValueError, r"split_shares\['age'\] must be"),
        ({"age": "half"}, ValueError, r"split_shares\['age'\] must be"),
        ({"age": 0.2, 0: 0.2}, ValueError, "twice"),
        ({"age": 0.5, "arm": 0.5}, ValueError, "leaves nothing for the other columns"),
        ({"age": 0.5, "arm": 0.5, "noise": 0.5}, ValueError, "add up to 1.5"),
        ({"age": 0.2, "arm": 0.2, "noise": 0.2}, ValueError, "name every column"),
    ],
)
def test_bad_split_shares_are_refused(shares, error, message):
    with pytest.raises(error, match=message):
        aft(split_shares=shares).fit(X, Y)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"thin": "long"}, r"thin.*auto.*'long'"),
        ({"n_burn": "long"}, r"n_burn.*'long'"),
        ({"baseline": "weibull"}, "baseline must be one of"),
        ({"strata": "arm"}, 'need baseline="flexible"'),
        ({"baseline": "flexible", "strata": "age"}, "'age' has more than 20 different values"),
        ({"baseline": "flexible", "strata": "site"}, "also named as the cluster"),
        ({"propensity_term": "absent"}, "propensity_term column 'absent' is not in X"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        aft(**settings).fit(X, Y)
