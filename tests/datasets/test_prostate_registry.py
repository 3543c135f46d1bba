import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riaft._inputs import check_target
from riaft._nonparametric import observed_curve
from riaft.datasets import make_prostate_registry
from riaft.datasets._prostate import _COUNTS


@pytest.fixture(scope="module")
def data():
    return make_prostate_registry(random_state=0)


@pytest.mark.parametrize("name", _COUNTS)
def test_counts_by_arm_are_the_published_ones(data, name):
    counts = pd.crosstab(data.X[name], data.X["treatment"])
    assert {level: tuple(row) for level, row in counts.iterrows()} == _COUNTS[name]


def test_age_and_psa_by_arm(data):
    by_arm = data.X.groupby("treatment", observed=True)
    assert_allclose(by_arm["age"].mean(), [69.78, 73.69, 72.20], atol=0.01)
    assert_allclose(by_arm["age"].std(), [3.23, 5.09, 4.42], atol=0.01)
    assert_allclose(by_arm["psa"].mean(), [15.91, 19.77, 16.80], atol=0.02)
    # Evenly spaced quantiles stop short of the log-normal's far tail.
    assert_allclose(by_arm["psa"].std(), [19.01, 21.60, 18.90], rtol=0.02)
    assert data.X["age"].min() > 65


def test_column_types(data):
    X = data.X
    assert list(X["treatment"].cat.categories) == ["RP", "EBRT+AD", "EBRT+brachy±AD"]
    assert X["income"].cat.ordered
    assert not X["region"].cat.ordered
    assert list(X.select_dtypes(bool)) == ["hispanic", "insured"]
    assert list(X.select_dtypes(float)) == ["age", "psa"]
    assert "Synthetic" in data.DESCR


def test_effects_are_the_published_ones_on_average_only(data):
    assert_allclose(data.true_effect(), [0.38, 0.22, -0.16])
    assert (data.true_individual_effect().std() > 0.03).all()


def test_times_are_months_within_follow_up(data):
    assert np.all((data.y["time"] > 0) & (data.y["time"] <= 12 * 16))
    assert 0.1 < data.y["event"].mean() < 0.4


def test_cause_of_death_labels_the_same_deaths_as_its_truth_says(data):
    labelled = make_prostate_registry(cause_of_death=True, random_state=0)
    pd.testing.assert_frame_equal(labelled.X, data.X)
    assert all(np.array_equal(labelled.y[name], data.y[name]) for name in ("event", "time"))
    target = check_target(labelled.y, competing=True)
    assert 0.25 < (target.cause == 1).sum() / target.observed.sum() < 0.4
    # No one reaches the registry's close by then, so censoring is independent of the covariates.
    for position, cause in enumerate(target.causes):
        for arm, risk in labelled.true_individual_outcome("risk", 48, cause).items():
            rows = (data.X["treatment"] == arm).to_numpy()
            _, value, error = observed_curve(target, rows, cause=position).at(48)
            assert abs(value - risk[rows].mean()) < 4 * error
