from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sksurv.linear_model import CoxPHSurvivalAnalysis

from riaft import interval_target, survival_target
from riaft._inputs import check_target
from riaft._nonparametric import FollowUp, observed_curve
from riaft.causal._checks.censoring import fit_censoring
from riaft.datasets._distributions import LogNormal
from riaft.exceptions import DataWarning, ExtrapolationWarning
from tests.common import IGNORE_CONVERGENCE, aft, study

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)


def cohort(n=6000):
    """The frail prefer arm b, which adds 0.5 to log time. Returns X, times, the truth and rng."""
    rng = np.random.default_rng(0)
    frail, start = rng.integers(0, 2, n), rng.uniform(0, 1, n)
    treated = rng.random(n) < 0.25 + 0.5 * frail
    truth = LogNormal(3 - 1.2 * frail[:, None] + [0, 0.5], 0.8)
    time = np.exp(truth.sample_log_time(rng))[np.arange(n), treated.astype(int)]
    X = pd.DataFrame({"frail": frail, "start": start, "arm": np.where(treated, "b", "a")})
    return X, time, truth, rng


def until(time, limit, cause=1):
    return survival_target(np.minimum(time, limit), cause * (time <= limit))


def fitted(X, y, blind=False, weights=True):
    """A blind outcome model sees only the arm, and without `weights` every row has the same."""
    outcome = aft(None, n_burn=100, n_chains=1)
    if blind:
        keep = ColumnTransformer([("", "passthrough", ["arm"])], verbose_feature_names_out=False)
        outcome = make_pipeline(keep.set_output(transform="pandas"), outcome)
    propensity = LogisticRegression() if weights else DummyClassifier()
    return study(cluster=None, outcome_model=outcome, propensity_model=propensity).fit(X, y)


def errors(model, values, *question, **options):
    """Each method's error in its own standard deviations. `values` is (rows, arms)."""
    table = model.compare_methods(*question, **options).summary().set_index("method")
    return (table["estimate"] - (values[:, 0] - values[:, 1]).mean()).abs() / table["sd"]


@pytest.mark.parametrize(
    ("wrong", "biased"), [({"blind": True}, "model"), ({"weights": False}, "weighted")]
)
def test_doubly_robust_survives_either_wrong_model(wrong, biased):
    X, time, truth, rng = cohort()
    model = fitted(X, until(time, rng.exponential(np.where(X["frail"], 12, 80))), **wrong)
    for estimand in ("survival", "rmst"):
        off = errors(model, getattr(truth, estimand)(15), estimand, 15)
        assert off["doubly robust"] < 4 < min(off[biased], off["crude"])


def test_censoring_that_only_one_arm_suffers_is_weighted_away():
    X, time, truth, rng = cohort()
    limit = rng.exponential(np.where(X["frail"] & (X["arm"] == "b"), 8, 1000))
    # The censoring model has a baseline for each arm, so this suits it.
    off = errors(fitted(X, until(time, limit), blind=True), truth.survival(15), "survival", 15)
    assert off["doubly robust"] < 4 < off["weighted"]


@pytest.mark.parametrize("blind", [False, True])
def test_follow_up_that_ends_on_a_fixed_date(blind):
    X, time, truth, _ = cohort()
    model = fitted(X, until(time, 2 + 25 * X["start"]), blind=blind)
    assert errors(model, truth.survival(15), "survival", 15)["doubly robust"] < 4
    result = model.compare_methods("survival", 15)
    assert 0.4 < result.share_unfollowed < 0.6
    sd = result.summary().set_index("method")["sd"]
    assert sd["doubly robust"] < 2 * sd["weighted"]
    assert "almost no chance of being followed" in repr(result)


def test_everyone_censored_at_the_horizon_leaves_plain_means():
    X, time, _, _ = cohort(1500)
    model = fitted(X, until(time, 15), blind=True, weights=False)
    for estimand, values in (("risk", time <= 15), ("rmst", np.minimum(time, 15))):
        arms = pd.Series(values).groupby(X["arm"])
        result = model.compare_methods(estimand, 15)
        # With nothing to adjust for, the three agree draw by draw.
        for method in ("weighted", "doubly robust"):
            assert_allclose(result.draws[method], result.draws["crude"], atol=1e-4)
        crude, error = result.draws["crude"], np.hypot(*arms.sem())
        assert abs(crude.mean() - (arms.mean()["a"] - arms.mean()["b"])) < 4 * error / 500**0.5
        assert crude.std() == pytest.approx(error, rel=4 / 1000**0.5)
    with pytest.warns(ExtrapolationWarning):
        late = model.compare_methods("risk", 16).summary()
    assert late["estimate"].isna().tolist() == [True, True, True, False]


def test_a_cause_is_compared_by_aalen_johansen():
    X, time, truth, rng = cohort()
    is_first = rng.random(len(X)) < np.where(X["arm"] == "a", 0.7, 0.4)
    y = until(time, rng.exponential(np.where(X["frail"], 20, 80)), 2 - is_first)
    model = fitted(X, y, blind=True)
    values = {"risk": 1 - truth.survival(15), "time_lost": 15 - truth.rmst(15)}
    for estimand, any_cause in values.items():
        off = errors(model, any_cause * [0.3, 0.6], estimand, 15, cause=2)
        assert off["doubly robust"] < 4 < off["model"]
    target = check_target(y, competing=True)
    a, b = (observed_curve(target, (X["arm"] == arm).to_numpy(), cause=1).at(15) for arm in "ab")
    crude = model.compare_methods("risk", 15, cause=2).draws["crude"]
    assert abs(crude.mean() - (a.values - b.values)) < 4 * crude.std() / 500**0.5


def test_horizons_ratios_and_a_chosen_population():
    X, time, truth, rng = cohort(4000)
    model = fitted(X, until(time, rng.exponential(60, len(X))))
    request = {"contrast": "ratio", "reference": "a", "weights": X["frail"]}
    table = model.compare_methods("risk", [5, 15], **request).summary()
    own = table.query("method == 'model'")
    assert_allclose(own["estimate"], model.effect("risk", [5, 15], **request).summary()["estimate"])
    for row in table.query("method != 'crude'").itertuples():
        a, b = 1 - truth.survival(row.horizon)[X["frail"] == 1].mean(axis=0)
        assert abs(row.estimate - b / a) < 4 * row.sd


def test_a_copy_of_the_time_that_a_step_drops_is_no_covariate():
    X, time, _, rng = cohort(600)
    y = until(time, rng.exponential(30, 600))
    clean, copied = (
        fitted(table, y, blind=True, weights=False) for table in (X, X.assign(months=y["time"]))
    )
    assert "months" not in copied.balance().by_arm["covariate"].tolist()
    pd.testing.assert_frame_equal(
        *(s.compare_methods("risk", 15).summary() for s in (clean, copied))
    )


def test_the_censoring_model_is_coxs():
    X, time, _, rng = cohort(400)
    y = until(time, rng.exponential(np.where(X["frail"], 12, 80)))
    design, follow_up = X[["frail", "start"]].to_numpy(), FollowUp.of(check_target(y))
    (ours,) = fit_censoring(follow_up, sparse.csr_array(design), [np.arange(400)], np.inf)
    cox = CoxPHSurvivalAnalysis(alpha=4).fit(design, survival_target(y["time"], ~y["event"]))
    theirs = [curve(10) for curve in cox.predict_survival_function(design)]
    assert_allclose(ours.followed(10), theirs, atol=2e-3)


def test_log_time_intervals_and_delayed_entry_are_refused():
    X, time, _, _ = cohort(200)
    with pytest.raises(ValueError, match="takes the estimands"):
        fitted(X, until(time, 50)).compare_methods("log_time", None)
    with pytest.raises(ValueError, match="exact or right-censored"):
        fitted(X, interval_target(time / 2, time)).compare_methods("risk", 5)
    late = survival_target(time, np.ones(200), entry=time / 10 * (X["start"] > 0.5))
    with pytest.raises(ValueError, match="delayed entry"):
        fitted(X, late).compare_methods("risk", 5)


@pytest.mark.filterwarnings("ignore::riaft.exceptions.OverlapWarning")
def test_the_floor_of_a_small_arm_shrinks_with_its_share():
    """About 40 of 3,000 get arm b, which does nothing. Their chances are 0.4% and 2.4%."""
    rng, n = np.random.default_rng(0), 3000
    frail = np.arange(n) % 2
    X = pd.DataFrame({"frail": frail, "arm": "a"})
    X.loc[np.r_[0:12:2, 1:72:2], "arm"] = "b"
    time = np.exp(3 - 3 * frail + rng.normal(0, 0.3, n))
    model = study(cluster=None, propensity_model=LogisticRegression(C=1e6)).fit(X, until(time, 100))
    result = model.compare_methods("risk", 5)
    estimates = result.summary().set_index("method")["estimate"]
    # A floor of 1.1% for all would leave the frail with 74% of arm b's weight, in place of half.
    assert abs(estimates["crude"]) > 0.3
    assert abs(estimates["weighted"]) < 0.03
    assert result.floored_by_arm.tolist() == [0, 0]


@pytest.mark.filterwarnings("ignore::riaft.exceptions.OverlapWarning")
def test_capped_weights_are_counted_within_each_arm():
    X, time, _, _ = cohort(2000)
    X["arm"] = np.where(X["frail"] & (X["start"] < 0.2), "b", "a")
    X.loc[X.index[X["frail"] == 0][0], "arm"] = "b"
    result = fitted(X, until(time, 50)).balance()
    assert result.floored_by_arm["b"] >= 1 / np.sum(X["arm"] == "b") > 5 * result.share_floored
    assert "in arm 'b'" in repr(result)


@pytest.mark.filterwarnings("ignore::riaft.exceptions.RiaftWarning")
@pytest.mark.parametrize("size", [1, 3, 20])
def test_an_arm_that_gives_nothing_to_resample_leaves_a_marked_gap(size):
    X, time, _, _ = cohort(400)
    X.loc[np.argsort(time)[-size:], "arm"] = "c"
    tiny = pytest.warns(DataWarning, match=f"{size} in arm 'c'") if size < 10 else nullcontext()
    with tiny:
        model = fitted(X, until(time, 1e6))
    result = model.compare_methods("risk", 10, reference="a", contrast="ratio")
    table = result.summary()
    is_gap = (table["treatment"] == "c") & (table["method"] != "model")
    assert table[["estimate", "lower", "upper"]].isna().eq(is_gap, axis=0).all(axis=None)
    assert "no estimate where an arm has too few" in " ".join(repr(result).split())
