import pickle
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from riaft.datasets import make_confounded_survival


@pytest.fixture(scope="module")
def data():
    return make_confounded_survival(n_clusters=2, cluster_size=100_000, censoring=0, random_state=0)


def test_population_effects(data):
    effects = data.true_individual_effect()
    assert ((effects.mean() - [0.359, 0.853, 0.493]).abs() < 4 * effects.sem() + 0.0005).all()


def test_only_the_true_confounding_removes_the_bias(data):
    X, arm = data.X, data.X["treatment"]
    offset = sum(
        (arm == a) * data.true_propensity[b] * c(X) for (a, b), c in data.true_confounding.items()
    )

    def largest_z(log_time):
        cells = pd.Series(log_time).groupby([X["cluster"], X["x1"], arm])
        means, variances = cells.mean().unstack(), cells.sem().unstack() ** 2
        share = X.groupby(["cluster", "x1"]).size() / len(X)
        return max(
            abs(share @ (means[a] - means[b]) - truth)
            / np.sqrt(share**2 @ (variances[a] + variances[b]))
            for (a, b), truth in data.true_effect().items()
        )

    assert largest_z(np.log(data.y["time"])) > 10
    assert largest_z(np.log(data.y["time"]) - offset) < 4


def test_propensities_do_not_reveal_the_hidden_covariate(data):
    assert list(data.X) == ["x1", "treatment", "cluster"]
    assert set(data.hidden) == {0, 1}
    by_cell = data.true_propensity.groupby([data.X["cluster"], data.X["x1"]])
    assert (by_cell.nunique() == 1).all(axis=None)


def test_confounding_functions_take_any_known_rows(data):
    assert set(data.true_confounding) == set(permutations((1, 2, 3), 2))
    c = pickle.loads(pickle.dumps(data.true_confounding[1, 2]))
    np.testing.assert_array_equal(c(data.X.iloc[::-1000]), c(data.X)[::-1000])
    with pytest.raises(ValueError, match="this data set's clusters"):
        c(data.X.head().assign(cluster=-1))
