"""scikit-learn's own checks."""

import numpy as np
import pytest
from sklearn.utils import estimator_checks
from sksurv.util import Surv

from riaft import CausalSurvivalEffect, RandomInterceptAFTBART
from tests.common import QUICK, probit


def as_survival(y):
    """Read the checks' numbers as log times, and censor every fifth row.

    They are blurred, since some checks compute y from one column, which riaft refuses as a leak.
    """
    if y is None:
        return None
    log_time = np.asarray(y).real.astype(float).ravel()
    log_time = log_time + np.sin(np.arange(len(log_time)))
    return Surv.from_arrays(np.arange(len(log_time)) % 5 < 4, np.exp(log_time))


class TakesNumbers(RandomInterceptAFTBART):
    """The checks cannot make a survival target, so this makes one of theirs.

    Two families are not generated, and no generated check is excused. The regressor checks want
    `predict` to approximate y and `score` to be R², but these are a risk score and concordance.
    The sample-weight checks need a `fit` that takes weights.
    """

    def fit(self, X, y, offset=None):
        return super().fit(X, as_survival(y), offset)

    def score(self, X, y, sample_weight=None):
        return super().score(X, as_survival(y), sample_weight)


ESTIMATORS = [probit(None), TakesNumbers(**QUICK)]


@estimator_checks.parametrize_with_checks(ESTIMATORS)
def test_common_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=["probit", "aft"])
def test_column_names(estimator):
    estimator_checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_estimator_cloneable,
        estimator_checks.check_estimator_repr,
        estimator_checks.check_estimators_unfitted,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_set_params,
        estimator_checks.check_valid_tag_types,
    ],
)
def test_the_meta_estimator(check):
    """The other checks fit on data that has no treatment column."""
    check("CausalSurvivalEffect", CausalSurvivalEffect("arm"))
