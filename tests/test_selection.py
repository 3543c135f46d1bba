import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sksurv.util import Surv

from riaft import (
    CausalSurvivalEffect,
    MultinomialProbitBART,
    PermutationSelector,
    RandomInterceptAFTBART,
    interval_target,
)
from riaft.selection import Shuffle, thresholds
from tests.common import aft, trial

SHORT = {"n_trees": 10, "n_chains": 1, "n_burn": 100, "n_draws": 20, "thin": 5}
RULES = ["local", "global_max", "global_se"]


def make_selector(cluster="site", estimator=None, **settings):
    estimator = estimator or RandomInterceptAFTBART(cluster, **SHORT)
    defaults = {"keep": ["arm"], "n_permutations": 19, "random_state": 0}
    return PermutationSelector(estimator, **defaults | settings)


@pytest.fixture(scope="module")
def data():
    """Only x and stage matter, besides the site. The arm has no effect."""
    rng, n = np.random.default_rng(0), 400
    X = pd.DataFrame(
        {
            "site": rng.choice(list("PQRS"), n),
            "arm": pd.Categorical(rng.choice(["b", "a"], n), ["b", "a"]),
            "x": rng.normal(size=n).astype(np.float32),
            "stage": rng.choice(np.array(["I", "II", "III", "IV", "V", None]), n),
            "constant": 1,
            **{f"noise{j}": rng.normal(size=n) for j in range(6)},
        },
        index=rng.permutation(n),
    )
    signal = X.x + 2 * X.stage.isin(["I", "IV"]) + X.stage.isin(["I", "V"]) + (X.site == "P")
    return X, Surv.from_arrays(rng.random(n) < 0.9, np.exp(signal + rng.normal(0, 0.3, n)))


@pytest.fixture(scope="module")
def fitted(data):
    model = RandomInterceptAFTBART("site", **SHORT | {"n_trees": 20, "n_draws": 100})
    return make_selector(estimator=model).fit(*data)


def test_real_columns_are_found_and_named_ones_kept(fitted):
    names = fitted.get_feature_names_out().tolist()
    assert names[:4] == ["site", "arm", "x", "stage"]
    assert "constant" not in names
    assert len(names) <= 5
    assert np.isnan(fitted.thresholds_).tolist() == [True] * 2 + [False] * 9
    assert fitted.null_shares_.shape == (19, 11)
    np.testing.assert_allclose(fitted.null_shares_.sum(axis=1), 1)


def test_it_selects_for_the_classifier(data):
    X, _ = data
    model = MultinomialProbitBART("site", **SHORT | {"n_draws": 60})
    classes = pd.cut(X.x, [-9, -1, -0.3, 0.3, 1, 9], labels=list("ababa"), ordered=False)
    selector = make_selector(estimator=model, keep=None, alpha=0.1, n_permutations=9)
    selector.set_params(threshold="global_max").fit(X, classes)
    names = selector.get_feature_names_out().tolist()
    assert {"site", "x"} <= set(names)
    assert len(names) <= 3


@pytest.mark.parametrize("rule", RULES)
def test_thresholds_have_their_level_when_the_fits_are_exchangeable(rule):
    """Let each of 40 fits be the real one in turn: exactly 2 of them stand out at 0.05."""
    fits = np.random.default_rng(0).dirichlet(np.arange(1, 9), 40)
    selected = np.array(
        [own > thresholds(own, np.delete(fits, i, 0), rule, 0.05) for i, own in enumerate(fits)]
    )
    counts = selected.sum(axis=0) if rule == "local" else selected.any(axis=1).sum()
    np.testing.assert_array_equal(counts, 2)


def test_proxies_of_the_treatment_and_cluster_are_selected_at_the_level():
    """Permuting freely would cut their ties to the kept columns, and make them look real."""
    n_runs, n, hits = 12, 200, 0
    model = RandomInterceptAFTBART("site", **SHORT | {"n_burn": 30, "n_draws": 10, "thin": 3})
    for seed in range(n_runs):
        rng = np.random.default_rng(seed)
        site, arm = rng.integers(4, size=n), rng.integers(2, size=n)
        X = pd.DataFrame({"site": site, "arm": arm, "noise": rng.normal(size=n)})
        X["proxy"] = arm + 0.1 * site + rng.normal(0, 0.01, n)
        y = Surv.from_arrays(np.ones(n, bool), np.exp(3 * arm + site + rng.normal(0, 0.3, n)))
        selector = make_selector(estimator=model, alpha=0.25, n_permutations=3, random_state=seed)
        hits += selector.fit(X, y).get_support()[-1]
    assert hits <= n_runs * 0.25 + 4 * np.sqrt(n_runs * 0.25 * 0.75)


def test_a_shuffle_keeps_the_structure_that_the_null_leaves_alone():
    rng = np.random.default_rng(0)
    site, row = rng.integers(10, size=400), np.arange(400)
    frame = pd.DataFrame(
        {"site": site, "dose": rng.random(400), "arm": rng.integers(2, size=400), "row": row}
    ).assign(twin=pd.array(row, "Int64"), beds=100 * site)
    shuffled = Shuffle.plan(frame, [3, 4, 5], [1, 2], 0).draw(rng)

    pd.testing.assert_frame_equal(shuffled.iloc[:, :3], frame.iloc[:, :3])
    assert shuffled.dtypes.equals(frame.dtypes)
    assert sorted(shuffled.row) == row.tolist()
    assert (shuffled.row == row).mean() < 0.15
    assert (shuffled.twin == shuffled.row).all()
    np.testing.assert_array_equal(frame.loc[shuffled.row, ["site", "arm"]], frame[["site", "arm"]])
    beds = shuffled.groupby("site").beds
    assert (beds.nunique() == 1).all()
    assert sorted(beds.first()) == list(range(0, 1000, 100)) != beds.first().tolist()


def test_random_slopes_are_kept(data):
    model = RandomInterceptAFTBART("site", random_slopes=["noise0"], **SHORT)
    selector = make_selector(estimator=model, alpha=0.5, n_permutations=1).fit(*data)
    assert selector.feature_names_in_[np.isnan(selector.thresholds_)].tolist() == [
        *["site", "arm", "noise0"]
    ]


@pytest.mark.parametrize("form", ["polars", "array", "columns", "bounds", "jobs"])
def test_the_form_of_the_input_and_n_jobs_change_nothing(data, form):
    X, y = data
    X, few = X.astype({"arm": str, "x": float}), {"alpha": 0.25, "n_permutations": 3}
    expected = make_selector(**few).fit(X, y)
    bounds = interval_target(y["time"], np.where(y["event"], y["time"], np.inf))
    table, target = {
        "polars": (pl.DataFrame(X.astype(object).where(X.notna(), None).to_dict("list")), y),
        "array": (X.to_numpy(), y),
        "columns": (X, pd.DataFrame(y, X.index)[["time", "event"]]),
        "bounds": (X, bounds),
        "jobs": (X, y),
    }[form]
    selector = make_selector(0, keep=1, n_jobs=2 if form == "jobs" else None, **few)
    kept = selector.fit_transform(table, target)
    np.testing.assert_array_equal(selector.shares_, expected.shares_)
    np.testing.assert_array_equal(selector.null_shares_, expected.null_shares_)
    assert type(kept) is type(table)
    # polars marks missing text with None, and pandas with NaN.
    found, wanted = (pd.DataFrame(np.asarray(rows)) for rows in (kept, expected.transform(X)))
    assert found.where(found.notna(), "").to_numpy().tolist() == (
        wanted.where(wanted.notna(), "").to_numpy().tolist()
    )


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_columns_keep_their_types_and_index(data, fitted, output):
    X, _ = data
    selector = pickle.loads(pickle.dumps(fitted)).set_output(transform=output)
    pd.testing.assert_frame_equal(selector.transform(X), X.loc[:, fitted.get_support()])


@pytest.mark.filterwarnings("ignore:The chains disagree")
def test_it_feeds_a_study_in_a_pipeline_and_inside_one(data):
    selector = make_selector(alpha=0.25, n_permutations=3)
    model = RandomInterceptAFTBART(**SHORT)
    study = CausalSurvivalEffect("arm", "site", outcome_model=model, random_state=0)
    before = make_pipeline(selector, study).fit(*data)[-1].effect()
    inside = study.set_params(outcome_model=make_pipeline(selector, model)).fit(*data).effect()
    assert before.contrasts.to_numpy().tolist() == [["b", "a"]]
    np.testing.assert_array_equal(before.draws, inside.draws)


def test_there_is_one_progress_bar(data, capsys):
    model = RandomInterceptAFTBART("site", verbose=True, **SHORT)
    make_selector(estimator=model, alpha=0.25, n_permutations=3, verbose=True).fit(*data)
    shown = capsys.readouterr().err
    assert "Permuting: 100%" in shown
    assert "Sampling" not in shown


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X.replace("II", "i"), "differ only in case"),
        (lambda X: X.assign(site=np.arange(len(X)) // 2), "under 5 rows on average"),
    ],
)
def test_doubtful_data_are_warned_of_once(data, change, message):
    X, y = data
    with pytest.warns(UserWarning, match=message) as caught:
        make_selector(alpha=0.25, n_permutations=3).fit(change(X), y)
    assert len(caught) == 1


def test_selecting_nothing_is_warned_of(data):
    X, y = data
    selector = make_selector(None, keep=None, alpha=0.5, n_permutations=1)
    with pytest.warns(UserWarning, match="No column was selected"):
        assert selector.fit_transform(X[["constant"]], y).shape == (len(X), 0)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"estimator": LinearRegression()}, TypeError, "must be a RandomInterceptAFTBART"),
        ({"threshold": "max"}, ValueError, "'local', 'global_max', 'global_se'"),
        ({"alpha": 5}, ValueError, "alpha"),
        ({"n_permutations": 18}, ValueError, "at least 19"),
        ({"keep": ["drug"]}, ValueError, "'drug' is not in X"),
        ({"keep": range(1, 11)}, ValueError, "nothing to select"),
        ({"cluster": "hospital"}, ValueError, "'hospital' is not in X"),
    ],
)
def test_bad_settings_are_refused_before_sampling(data, forbid_sampling, settings, error, message):
    forbid_sampling()
    with pytest.raises(error, match=message):
        make_selector(**settings).fit(*data)


def test_transform_needs_a_fit_and_the_same_columns(data, fitted):
    with pytest.raises(NotFittedError):
        make_selector().transform(data[0])
    with pytest.raises(ValueError, match="same order"):
        fitted.transform(data[0].iloc[:, ::-1])


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, np.column_stack])
def test_inverse_transform_takes_what_transform_gives(container):
    X, y = trial(60)
    columns = {"constant": X.noise * 0 + 1, "age": X.age.mask(X.index == 0), "site": X.site}
    columns = {name: np.array(column, object) for name, column in columns.items()}
    as_lists = {name: column.tolist() for name, column in columns.items()}
    table = container(list(columns.values()) if container is np.column_stack else as_lists)
    selector = PermutationSelector(aft(2, n_chains=1), keep=[1], n_permutations=19, random_state=0)
    selector.fit(table, y)
    assert selector.get_support().tolist() == [False, True, True]
    whole = selector.inverse_transform(selector.transform(table))
    assert whole[:, 0].tolist() == [0] * 60
    np.testing.assert_array_equal(whole[:, 1].astype(float), columns["age"].astype(float))
    assert whole[:, 2].tolist() == as_lists["site"]
    with pytest.raises(ValueError, match="transform gives 2 columns"):
        selector.inverse_transform(table)
