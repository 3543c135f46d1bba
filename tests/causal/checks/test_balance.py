import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from riaft import survival_target
from riaft.datasets import make_registry_survival
from tests.common import aft, probit, study, trial

pytestmark = pytest.mark.filterwarnings("ignore::riaft.exceptions.RiaftWarning")


def balance_of(X, propensity=None, **options):
    """The outcome model sees only the arm, so any column may be in the table."""
    keep = make_column_transformer(
        ("passthrough", make_column_selector("^arm$")), verbose_feature_names_out=False
    )
    outcome = make_pipeline(keep.set_output(transform="pandas"), aft(None, n_burn=2, n_draws=2))
    y = survival_target(np.random.default_rng(0).exponential(size=len(X)), np.ones(len(X)))
    model = study(
        cluster=None, outcome_model=outcome, propensity_model=propensity or DummyClassifier()
    )
    return model.fit(X, y).balance(**options)


def test_table_one_by_hand():
    X = pd.DataFrame(
        {
            "age": [50, 60, 70, np.nan, 60, 70, 80, 70],
            "male": [1, 0, 0, 0, 1, 1, 1, 0],
            "stage": ["I", "II", "II", None, "I", "I", "III", "II"],
            "arm": list("aaaabbbb"),
        }
    )
    result = balance_of(X)
    table = result.summary().set_index(["covariate", "level"])
    assert list(table) == ["a (n=4)", "b (n=4)", "missing", "smd_before", "smd_after"]
    assert table.loc["age", ""].tolist()[:3] == ["60.0 (10.0)", "70.0 (8.2)", 1]
    assert table.loc["stage", "II"].tolist()[:3] == ["2 (50.0%)", "1 (25.0%)", 1]
    assert table.loc["stage"].index.tolist() == ["I", "II", "III", "(missing)"]
    signed = result.differences.set_index("covariate")["before"]
    assert signed["age"].iloc[0] == pytest.approx(-10 / np.sqrt((100 + 200 / 3) / 2))
    assert signed["male"] == pytest.approx(-0.5 / np.sqrt(0.25 * 0.75))
    assert_allclose(table["smd_after"], table["smd_before"])
    assert_allclose(result.effective_patients, 4)


def test_the_right_weights_remove_the_differences():
    X = make_registry_survival(n_rows=10_000, random_state=0).X
    X = X[["x0", "x4", "treatment"]].rename(columns={"treatment": "arm"})
    result = balance_of(X, LogisticRegression())
    table = result.summary()
    error = np.sqrt(2 / result.effective_patients.min())
    assert (table["smd_before"] > 8 * error).all()
    assert (table["smd_after"] < 4 * error).all()


def test_overlap_weights_balance_exactly_where_inverse_weights_are_capped():
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000)
    X = pd.DataFrame({"x": x, "arm": 4 * x + rng.logistic(size=2000) > 0})
    exact = LogisticRegression(C=1e9, tol=1e-9)
    plain, overlap = balance_of(X, exact), balance_of(X, exact, weights="overlap")
    assert plain.share_floored > 0 == overlap.share_floored
    assert "capped" in repr(plain)
    assert overlap.summary()["smd_after"][0] < 1e-4 < 0.1 < plain.summary()["smd_after"][0]


def test_awkward_columns():
    n = 60
    X = pd.DataFrame(
        {
            "name": [f"patient {i}" for i in range(n)],
            "seen": pd.date_range("2020-01-01", periods=n, freq="W"),
            "stay": pd.to_timedelta(np.arange(n) % 7, "D"),
            "same": 3.5,
            "blank": np.nan,
            "flag": pd.array([True, False, None] * 20, dtype="boolean"),
            "arm": list("ab") * 30,
        }
    )
    result = balance_of(X)
    means = result.by_arm.groupby("covariate")["mean"].mean()
    assert set(means.index) == {"stay", "same", "blank", "flag"}
    assert means["stay"] == pytest.approx((np.arange(n) % 7).mean())
    assert result.summary()[["smd_before", "smd_after"]].lt(1).all(axis=None)


@pytest.mark.parametrize("propensity", [None, probit(None)], ids=["default", "own"])
def test_names_and_dates_that_a_step_drops_or_converts(propensity):
    X, y = trial(120)
    days = pd.date_range("2020-01-01", periods=len(X), freq="D")
    X = X.assign(name=[f"patient {i}" for i in X.index], born=days.astype(str), seen=days)

    def prepare(X):
        return X.drop(columns=["name", "born"]).assign(seen=X["seen"].dt.month)

    outcome = make_pipeline(FunctionTransformer(prepare), aft(None))
    fitted = study(outcome_model=outcome, propensity_model=propensity).fit(X, y)
    means = fitted.balance().by_arm.groupby("covariate")["mean"].mean()
    assert set(means.index) == {"age", "noise", "seen"}
    assert 2020 < means["seen"] < 2021
    assert list(fitted.propensity_model_.feature_names_in_) == ["age", "noise", "site", "seen"]
    assert fitted.compare_methods("risk", 10).summary()["estimate"].notna().all()
    assert np.isfinite(fitted.effect("risk", 10, X=X[:20], weights="overlap").draws).all()


def test_a_support_rule_narrows_the_population_that_arms_stand_for():
    rng = np.random.default_rng(0)
    eligible = np.arange(2000) % 2
    X = pd.DataFrame({"eligible": eligible, "arm": eligible * rng.integers(0, 2, 2000)})
    model = LogisticRegression(C=1e6)
    assert balance_of(X, model).summary()["smd_after"][0] > 1
    assert balance_of(X, model, support="propensity").summary()["smd_after"][0] == 0


def test_no_covariates():
    result = balance_of(pd.DataFrame({"arm": list("ab") * 20}))
    assert result.summary().empty
    with pytest.raises(ValueError, match="no covariates"):
        result.plot()
