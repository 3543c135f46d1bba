import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sksurv.linear_model import CoxPHSurvivalAnalysis
from threadpoolctl import threadpool_limits

from benchmarks.study.check import make_own_data
from benchmarks.study.estimands import with_truth
from benchmarks.study.methods import METHODS, RIVALS
from benchmarks.study.rivals import columns
from benchmarks.study.rivals.mixed_cox import MixedCox
from benchmarks.study.rivals.weights import propensities


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


def with_known_weights(data, seed, propensity):
    data[f"stacked_propensity_{seed}"] = np.asarray(propensity)
    return data


def z_scores(rival, data, seed):
    table = with_truth(METHODS[rival](data, seed), data)
    se = (table["upper"] - table["lower"]) / (2 * stats.norm.ppf(0.975))
    assert (se < table["truth"].abs()).all()
    return (table["estimate"] - table["truth"]) / se


@pytest.mark.parametrize("rival", RIVALS)
def test_recovers_the_truth_under_its_own_model(rival):
    assert z_scores(rival, make_own_data(rival, 0, n_rows=8000), 0).abs().max() < 4


@pytest.mark.parametrize("rival", RIVALS)
def test_standard_errors_match_the_spread(rival):
    n, z = 20, []
    for seed in range(n):
        data = make_own_data(rival, seed)
        z.append(z_scores(rival, with_known_weights(data, seed, data.true_propensity), seed))
    low, high = stats.chi2.ppf([1e-4, 1 - 1e-4], n)
    squares = np.square(z).sum(axis=0)
    assert ((low < squares) & (squares < high)).all()


def test_doubly_robust_needs_only_one_right_model():
    wrong_outcome = make_own_data("riGAPH", 0, n_rows=20_000)
    wrong_weights = make_own_data("DR-riAH", 0, n_rows=20_000)
    with_known_weights(wrong_outcome, 0, wrong_outcome.true_propensity)
    with_known_weights(wrong_weights, 0, np.full((20_000, 3), 1 / 3))
    for data in (wrong_outcome, wrong_weights):
        assert z_scores("DR-riAH", data, 0).abs().max() < 4


def test_stack_finds_the_propensities_and_is_fitted_once():
    data = make_own_data("IPW-riCox", 0)
    fitted, truth = propensities(data, 0), data.true_propensity.to_numpy()
    assert np.abs(fitted - truth).mean() < np.abs(truth.mean(axis=0) - truth).mean() / 3
    assert propensities(data, 0) is fitted


def test_weighted_cox_matches_scikit_survival_on_repeated_rows():
    data = make_own_data("IPW-riCox", 0, n_rows=300)
    blocks = [columns.covariates(data.X), columns.cluster_indicators(data.X)]
    weight = np.random.default_rng(0).integers(1, 4, size=300)
    model = MixedCox(blocks, data.y, weight.astype(float))
    peer = CoxPHSurvivalAnalysis(alpha=model.precision).fit(
        np.hstack(blocks).repeat(weight, axis=0), data.y.repeat(weight)
    )
    assert_allclose(model.coef, peer.coef_, atol=2e-3)
    times = np.array([5.0, 20.0, 60.0])
    assert_allclose(model.baseline(times), peer.cum_baseline_hazard_(times), rtol=5e-3)


def test_cox_estimates_the_variance_of_the_intercepts():
    data = make_own_data("IPW-riCox", 0, n_rows=20_000)
    fixed = np.c_[columns.arm_indicators(data.X)[:, 1:], columns.covariates(data.X)]
    model = MixedCox([fixed, columns.cluster_indicators(data.X)], data.y)
    # Each intercept rests on about 1,500 events.
    expected = 0.7 * data.cluster_intercepts.std()
    assert model.precision[-1] ** -0.5 == pytest.approx(expected, abs=4 / np.sqrt(1500 * 9))
