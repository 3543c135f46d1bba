import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression

from riaft import survival_target
from tests.common import IGNORE_CONVERGENCE, aft, study
from tests.monte_carlo import assert_zero_means

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)


def cohort(n=1500):
    """The frail die sooner and get arm b, which doubles their time."""
    rng = np.random.default_rng(0)
    frail = rng.random(n) < 0.5
    is_b = rng.random(n) < np.where(frail, 0.75, 0.25)
    time = np.exp(3 - 1.5 * frail + 0.7 * is_b + rng.normal(0, 0.8, n))
    X = pd.DataFrame({"frail": frail * 1.0, "arm": np.where(is_b, "b", "a")})
    return X, survival_target(np.minimum(time, 60), time < 60)


def fit(X, y, propensity=None, **settings):
    model = aft(None, n_burn=100, n_draws=60, **settings)
    chances = propensity or LogisticRegression()
    return study(cluster=None, outcome_model=model, propensity_model=chances).fit(X, y)


def test_a_sound_model_finds_nothing_though_the_real_treatment_works():
    fitted = fit(*cohort())
    before = fitted.effect("risk", 12).draws
    check = fitted.check_placebo("risk", [6, 12], n_repeats=12)
    assert abs(before.mean()) > 0.15
    estimates = check.repeats.pivot(index="repeat", columns="horizon", values="estimate")
    assert_zero_means(dict(estimates.items()))
    summary = check.summary()
    assert summary["horizon"].tolist() == [6, 12]
    assert_allclose(summary["estimate"], estimates.mean())
    assert_allclose(summary["mc_error"], estimates.std() / np.sqrt(12))
    assert summary["coverage"].min() > 0.7
    assert "No bias is both" in repr(check)
    assert_allclose(fitted.effect("risk", 12).draws, before)


@pytest.mark.filterwarnings("ignore::riaft.exceptions.FitWarning")
def test_a_model_that_cannot_adjust_is_caught_only_by_a_confounded_placebo():
    X, y = cohort()
    blind = {"n_trees": 1, "tree_alpha": 1e-9, "k": 1e4, "baseline": "flexible", "strata": "arm"}
    blind["split_shares"] = {"arm": 0.998}
    check = fit(X, y, **blind).check_placebo("risk", 12, reference="a", n_repeats=5)
    assert check.summary()["estimate"].item() > 0.1
    assert check.summary()["coverage"].item() == 0
    assert "finds an effect where there is none" in repr(check)
    tossed = fit(X, y, DummyClassifier(), **blind).check_placebo("risk", 12, n_repeats=5)
    assert abs(tossed.summary()["estimate"].item()) < 0.05


def test_a_ratio_is_judged_against_one_and_a_seed_gives_one_result():
    fitted = fit(*cohort(400))
    first, second = (fitted.check_placebo("time_ratio", n_repeats=n) for n in (3, 4))
    pd.testing.assert_frame_equal(first.repeats, second.repeats[:3])
    assert first.summary()["coverage"].item() > 0.5
    assert "true effect is 1" in repr(first)
    assert len(first.plot().collections) == 2


def test_it_shows_its_progress_and_refuses_a_single_repeat(capsys):
    fitted = fit(*cohort(200)).set_params(verbose=True)
    fitted.check_placebo("risk", 12, n_repeats=2)
    shown = capsys.readouterr().err
    assert "Placebos" in shown
    assert "Sampling" not in shown
    with pytest.raises(ValueError, match="n_repeats must be a whole number of at least 2"):
        fitted.check_placebo("risk", 12, n_repeats=1)
