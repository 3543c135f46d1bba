"""`check_heterogeneity`, and the p-value of `subgroups` that shares its folds."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.compose import make_column_transformer
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from riaft import survival_target
from riaft._utils.warnings import silenced
from riaft.causal._checks.folds import hold_out
from riaft.causal._checks.heterogeneity import Cell, Cells
from riaft.causal._estimand import Estimand
from riaft.causal._models import OutcomeModel
from tests.causal.designs import waiting
from tests.causal.studies import SHORT_CHAINS, assert_close, censor, make_study, outcome_model

pytestmark = SHORT_CHAINS


def trial(effect, n=1000):
    """The drug multiplies the time by exp(effect * x0)."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, 5))).add_prefix("x")
    X = X.assign(arm=rng.choice(["control", "drug"], n), site=rng.integers(8, size=n))
    return X, censor((effect * X.x0 * (X.arm == "drug")).to_numpy() + rng.normal(size=n), rng)


@pytest.fixture(scope="module")
def varied():
    return make_study().fit(*trial(1.0))


def test_real_differences_are_found_and_drawn(varied):
    check = pickle.loads(pickle.dumps(varied.check_heterogeneity("rmst", 2, reference="control")))
    (row,), fifths = check.summary(0.999).itertuples(), check.fifths(0.999)
    assert (row.n, fifths["n"].tolist()) == (800, [160] * 5)
    assert 0 < row.lower < 1 < row.upper
    assert row.p_value < 1e-6
    assert fifths["upper"].iloc[0] < 0 < fifths["lower"].iloc[-1]
    assert "The predictions rank patients better than chance" in repr(check)
    (panel,) = check.plot(ax=Figure().subplots()).child_axes
    assert_close(
        [line.get_ydata() for line in panel.lines[1:]], fifths[["estimate", "predicted"]].T
    )


def test_subgroups_share_the_fits_and_give_each_tree_a_p_value(varied, monkeypatch):
    varied.check_heterogeneity("risk", 1)
    monkeypatch.setattr(OutcomeModel, "fitted_to", pytest.fail)
    found = varied.subgroups("rmst", 2)
    (p_value,) = found.summary()["p_value"].unique()
    assert p_value < 1e-5
    assert "differences that hold in other patients" in " ".join(repr(found).split())


def test_models_that_learn_noise_by_heart_find_nothing():
    """A fit that had seen the fold would predict its noise, and give a clear slope."""
    eager = outcome_model(k=0.3, n_trees=50, tree_beta=0.5, split_shares={"arm": 0.3})
    study = make_study(outcome_model=eager, propensity_model=KNeighborsClassifier(20))
    study.fit(*trial(0.0))
    check, found = study.check_heterogeneity("risk", 1), study.subgroups("risk", 1)
    (row,) = check.summary(0.999).itertuples()
    assert row.lower < 0 < row.upper
    assert "Rely on the average effect" in " ".join(repr(check).split())
    assert "No subgroup stands out" in repr(found)
    assert "none stands out" in found.plot(ax=Figure().subplots()).get_title("left")


@pytest.mark.parametrize("size", [1, 20], ids=["patients", "clusters"])
def test_the_slope_has_the_error_that_it_states(size):
    rng, n, found = np.random.default_rng(0), 800, []
    fold, units, ones = np.arange(n) % 4 + 1, np.arange(n) // size, np.ones(n)
    for _ in range(400):
        predicted, noise = rng.normal(size=(2, n // size))[:, units]
        # Folds have levels of their own, which are no part of the slope.
        scores = 0.5 * predicted + noise * (1 + abs(predicted)) + 3 * fold
        cell = Cells([Cell(np.arange(n), fold, predicted + fold, scores, ones, ones, units)])
        slope, error, _ = cell.slope()
        found.append((slope - 0.5) / error)
    assert abs(np.mean(found)) < 4 / np.sqrt(400)
    assert 0.85 < np.std(found) < 1.3


def test_the_table_follows_horizons_groups_and_weights(varied):
    X, _ = trial(1.0)
    table = varied.check_heterogeneity("risk", [1, 2], by=X.x1 > 0).summary()
    alone = varied.check_heterogeneity("risk", 2, weights=X.x1 > 0).summary()
    assert table[["horizon", "x1"]].to_numpy().tolist() == [[1, 0], [1, 1], [2, 0], [2, 1]]
    np.testing.assert_allclose(table["slope"].iloc[-1], alone["slope"], rtol=0.02)
    few = varied.check_heterogeneity("risk", 1, by=X.index < 12)
    assert few.summary()["slope"].isna().tolist() == [False, True]
    assert "No slope" in few.plot(ax=Figure().subplots()).child_axes[1].get_title("left")


@waiting.BOTH
def test_no_fit_sees_a_patient_whom_it_predicts(design, monkeypatch):
    (X, y), seen, fitted_to = waiting.waiting_list(), [], OutcomeModel.fitted_to
    X = X.assign(tag=np.random.default_rng(0).normal(size=len(X)))

    def spy(model, rows, *others, **options):
        seen.append(rows["tag"])
        return fitted_to(model, rows, *others, **options)

    monkeypatch.setattr(OutcomeModel, "fitted_to", spy)
    study = waiting.study(**design).fit(X, y)._study()
    held, tags = hold_out(study, Estimand("risk", 24)), study.training.frame["tag"].to_numpy()
    assert len(seen) == 4
    for index, own in enumerate(seen, start=1):
        earlier = held.fold[study.layout.patient] < index
        assert own.tolist() == tags[study.layout.patient][earlier].tolist()
    assert np.isfinite(held.scores[:, held.fold > 0]).all()


def test_progress_is_shown(capsys):
    make_study(verbose=True).fit(*trial(1.0, 200)).check_heterogeneity("risk", 2)
    assert "Folds" in capsys.readouterr().err


def with_entry():
    X, y = trial(1.0, 200)
    y = survival_target(y["time"], y["event"], entry=y["time"] / 2 * (X.x4 > 0))
    with silenced():
        return make_study().fit(X, y)


def with_a_rare_level():
    X, y = trial(1.0, 200)
    steps = make_column_transformer(
        (OneHotEncoder(sparse_output=False), ["ward"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    ).set_output(transform="pandas")
    study = make_study(outcome_model=make_pipeline(steps, outcome_model()))
    with silenced():
        return study.fit(X.assign(ward=np.minimum(X.index, 10).astype(str)), y)


@pytest.mark.filterwarnings("ignore::riaft.exceptions.ExtrapolationWarning")
@pytest.mark.parametrize(
    ("make", "asked", "message"),
    [
        (None, ("log_time", None), "have a doubly robust score"),
        (None, ("risk", 0.03), "too few events for 5 folds: arm 'control' has"),
        (with_entry, ("risk", 1), "delayed entry"),
        (with_a_rare_level, ("risk", 2), "failed on a part of the patients.*unknown categories"),
    ],
)
def test_where_the_check_refuses_subgroups_say_why_they_are_untested(varied, make, asked, message):
    study = varied if make is None else make()
    with pytest.raises(ValueError, match=message):
        study.check_heterogeneity(*asked)
    found = study.subgroups(*asked)
    assert found.summary()["p_value"].isna().all()
    assert pd.Series(" ".join(repr(found).split())).str.contains(f"no p_value.*{message}").item()


@pytest.mark.parametrize("asked", [{"contrast": "ratio"}, {"X": trial(1.0)[0]}])
def test_ratios_and_other_rows_have_no_p_value(varied, asked):
    assert varied.subgroups("rmst", 2, **asked).summary()["p_value"].isna().all()
