import numpy as np
import pytest
from numpy.testing import assert_allclose

from riaft.datasets import make_clustered_survival

# From an independent simulation of two million rows.
POPULATION = {
    "proportional": {
        ("log_time", None): [0.628, -0.332, -0.960],
        ("rmst", 60): [4.42, -2.52, -6.94],
        ("survival", 60): [0.057, -0.032, -0.089],
    },
    "nonproportional": {
        ("log_time", None): [0.644, -0.205, -0.849],
        ("rmst", 60): [4.10, -1.93, -6.03],
        ("survival", 60): [0.057, -0.024, -0.081],
    },
}
ROUNDING = {"log_time": 0.0005, "rmst": 0.005, "survival": 0.0005}


@pytest.mark.parametrize("hazards", POPULATION)
def test_population_values(hazards):
    n = 100_000
    data = make_clustered_survival(n_clusters=n, cluster_size=1, hazards=hazards, random_state=0)
    for (estimand, horizon), expected in POPULATION[hazards].items():
        effects = data.true_individual_effect(estimand, horizon)
        assert ((effects.mean() - expected).abs() < 4 * effects.sem() + ROUNDING[estimand]).all()
    shares = data.X["treatment"].value_counts(normalize=True).sort_index()
    assert_allclose(shares, [0.605, 0.295, 0.101], atol=4 * 0.5 / np.sqrt(n))


def test_columns():
    X = make_clustered_survival(n_clusters=3, cluster_size=100, random_state=0).X
    assert list(X) == [*(f"x{j}" for j in range(1, 11)), "treatment", "cluster"]
    assert set(X["x6"]) == set(X["x7"]) == {0, 1, 2}
    assert X["cluster"].value_counts().to_dict() == {0: 100, 1: 100, 2: 100}


@pytest.mark.parametrize("share", [0, 0.1, 0.4, 0.95])
def test_censoring_share(share):
    y = make_clustered_survival(hazards="nonproportional", censoring=share, random_state=0).y
    assert abs((~y["event"]).mean() - share) <= 4 * np.sqrt(share * (1 - share) / len(y))


@pytest.mark.parametrize("hazards", POPULATION)
def test_intercepts_are_shifts_of_log_time(hazards):
    data, flat = (
        make_clustered_survival(hazards=hazards, censoring=0, cluster_sd=sd, random_state=0)
        for sd in (4, 0)
    )
    shift = data.X.assign(shift=np.log(data.y["time"] / flat.y["time"])).groupby("cluster")["shift"]
    assert_allclose(shift.mean(), data.cluster_intercepts)


def test_overlap_evens_out_the_propensities():
    poor, usual, full = (
        make_clustered_survival(n_clusters=1, overlap=overlap, random_state=0).true_propensity
        for overlap in (0.5, 1, np.inf)
    )
    assert (poor[3] < 0.01).mean() > (usual[3] < 0.01).mean() > 0
    assert (full.nunique() == 1).all()


@pytest.mark.parametrize("settings", [{"cluster_sd": 1000}, {"n_clusters": 1, "cluster_size": 1}])
def test_extreme_designs_give_usable_times(settings):
    data = make_clustered_survival(hazards="nonproportional", random_state=0, **settings)
    assert np.isfinite(np.log(data.y["time"])).all()
    assert np.isfinite(data.true_effect("rmst", 60)).all()


@pytest.mark.parametrize(("name", "value"), [("hazards", "ph"), ("overlap", 0), ("overlap", "low")])
def test_bad_arguments(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        make_clustered_survival(**{name: value})
