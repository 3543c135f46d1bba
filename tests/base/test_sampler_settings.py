import numpy as np
import pytest
from scipy import stats

from riaft._sampling.runner import auto_thin
from tests.common import aft, trial
from tests.monte_carlo import FALSE_ALARM

X, Y = trial()


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ({"noise": 0.7}, [0.1, 0.7, 0.1, 0.1]),
        ({0: 0.1, "site": 0.5}, [0.1, 0.2, 0.2, 0.5]),
        ({"age": 0.1, "noise": 0.2, "arm": 0.3, "site": 0.4}, [0.1, 0.2, 0.3, 0.4]),
    ],
)
def test_split_shares_are_the_prior_shares_of_the_splits(shares, expected):
    # The cluster comes first in X and last in the forest.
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


def test_auto_thin_grows_with_the_rows():
    assert [auto_thin(n) for n in (1, 1999, 2000, 10_000, 10**6)] == [4, 4, 5, 24, 24]
    table, y = trial(2400)
    auto, six = (aft(thin=thin).fit(table, y).predict(table) for thin in ("auto", 6))
    np.testing.assert_array_equal(auto, six)
    with pytest.raises(ValueError, match=r"thin.*auto.*'long'"):
        aft(thin="long").fit(X, Y)
