"""`compare_clusters` tells a hospital's care from its case mix."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from riaft import survival_target
from riaft._utils.warnings import silenced
from tests.causal.designs import waiting
from tests.causal.studies import SHORT_CHAINS, assert_close, default_study, make_study
from tests.plot.reading import rendered

pytestmark = SHORT_CHAINS
NAMES = ["Old", "Poor", *"ABCDEFGH"]


def hospitals(n=2000, abroad=0.0):
    """Each patient's mean log time too, at an average hospital and at their own."""
    rng = np.random.default_rng(0)
    site, arm = np.arange(n) % 10, rng.integers(2, size=n)
    age = rng.normal(size=n) + 1.2 * (site == 0)
    X = pd.DataFrame({"cluster": np.take(NAMES, site), "treatment": arm, "age": age})
    usual = 0.3 * arm - 0.7 * age + abroad * (site >= 6)
    own = usual - 0.8 * (site == 1)
    time = np.exp(own + rng.normal(size=n))
    return X, survival_target(time.clip(max=5), time < 5), usual, own


@pytest.fixture(scope="module")
def fitted():
    return default_study().fit(*hospitals()[:2])


def test_poor_care_is_flagged_and_old_patients_are_not(fitted):
    X, y, *means = hospitals()
    result = fitted.compare_clusters("risk", 1)
    table = result.summary().set_index("cluster")
    usual, own = (pd.Series(stats.norm.cdf(-mean)).groupby(X.cluster).mean() for mean in means)
    events = pd.Series(y["event"] & (y["time"] <= 1)).groupby(X.cluster).sum()
    assert table["events"].equals(events)
    assert (table["n"] == 200).all()
    assert events["Old"] > 1.4 * events.median()
    assert table["lower"]["Old"] < 0 < min(table["upper"]["Old"], table["lower"]["Poor"])
    np.testing.assert_array_less(abs(table["estimate"] - (own - usual)), 3 * table["sd"])
    np.testing.assert_array_less(abs(table["expected"] - usual), 3 * table["sd"])
    assert abs(result.spread()["estimate"] - (own - usual).std()) < 3 * result.spread()["sd"]
    assert "taken up" not in repr(result)


def test_the_own_figure_is_the_models_and_ratios_agree(fitted):
    X, *_ = hospitals()
    table = fitted.compare_clusters("survival", 1).summary()
    own = pd.Series(fitted.predict_survival(X, [1])[:, 0]).groupby(X.cluster).mean()
    np.testing.assert_allclose(table["expected"] + table["estimate"], own, atol=1e-4)
    # A mean of ratios is not the ratio of the means, so they are matched draw by draw.
    gaps, ratios = (
        fitted.compare_clusters("survival", 1, contrast=contrast).draws
        for contrast in ("difference", "ratio")
    )
    np.testing.assert_allclose((gaps / (ratios - 1)).mean(axis=0), table["expected"], rtol=1e-6)


def test_on_log_time_it_gives_the_models_cluster_effects():
    """They have a part in the intercepts, in the trees and in the propensity terms."""
    X, y, *_ = hospitals(600)
    X["treatment"] |= X.cluster.isin(["A", "B"]) & (X.index % 7 > 0)
    study = default_study(baseline="lognormal", split_shares={"cluster": 0.3}).fit(X, y)
    table = study.compare_clusters("log_time").summary()
    figures = ["estimate", "lower", "upper"]
    assert_close(table[figures], study.outcome_model_.cluster_effects()[figures])


def test_a_country_is_said_to_take_up_spread():
    X, y, usual, _ = hospitals(abroad=1.0)
    is_abroad = X.cluster.isin(NAMES[6:])
    study = default_study().fit(X.assign(country=np.where(is_abroad, "far", "near")), y)
    result = study.compare_clusters("risk", 1)
    whole = (stats.norm.cdf(-usual) - stats.norm.cdf(-usual + is_abroad)) * is_abroad
    assert result.cluster_covariates == ["country"]
    assert 0.4 < result.taken_up / whole.groupby(X.cluster).mean().std() < 1.3
    assert "taken up by 'country'" in " ".join(repr(result).split())


def test_rows_can_be_chosen(fitted):
    X, *_ = hospitals()
    chosen = (X.age > 0) & (X.cluster != "A")
    table = fitted.compare_clusters("risk", 1, weights=chosen, among=1).summary()
    sizes = X[chosen & (X.treatment == 1)].groupby("cluster").size()
    assert table.set_index("cluster")["n"].equals(sizes)


def test_the_funnel_marks_and_names_those_that_stand_out(fitted):
    result = pickle.loads(pickle.dumps(fitted.compare_clusters("risk", 1)))
    ax, table = result.plot(ax=Figure().subplots()), result.summary().set_index("cluster")
    _, usual, clear = ax.lines
    is_clear = table["lower"] * table["upper"] > 0
    for line, own in (clear, table[is_clear]), (usual, table[~is_clear]):
        assert_close(line.get_xydata(), own[["n", "estimate"]])
    assert "Poor" in rendered(ax)
    margin = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert 0.7 < margin / (1.96 * table["sd"].mean()) < 1.4


@waiting.BOTH
def test_designs_count_patients(design):
    X, y = waiting.waiting_list()
    study = waiting.study(**design).fit(X, y)
    table = study.compare_clusters("rmst", 24).summary()
    assert table["n"].sum() == study.effect("rmst", 24).summary()["n"].item()


def test_causes_add_up():
    X, y, *_ = hospitals(500)
    y = survival_target(y["time"], y["event"] * (1 + X.index // 10 % 2))
    study = default_study(n_burn=30, n_draws=10).fit(X, y)
    one, two, both = (study.compare_clusters("risk", 1, cause=own) for own in (1, 2, None))
    np.testing.assert_allclose(one.draws + two.draws, both.draws, atol=1e-3)
    assert (one.clusters["events"] + two.clusters["events"]).equals(both.clusters["events"])


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"by": "treatment"}, "no X or by"),
        ({"population": "clusters"}, "none to resample"),
        ({"horizon": [1, 2]}, "one horizon"),
        ({"weights": hospitals()[0].cluster == "A"}, "under two clusters"),
    ],
)
def test_what_makes_no_sense_is_refused(fitted, asked, message):
    with pytest.raises(ValueError, match=message), silenced():
        fitted.compare_clusters("risk", **{"horizon": 1} | asked)


def test_a_study_without_clusters_is_refused(X, y):
    with pytest.raises(ValueError, match="needs a cluster"):
        make_study(cluster=None).fit(X, y).compare_clusters("risk", 1)
