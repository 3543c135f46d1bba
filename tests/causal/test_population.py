"""Weights, groups and bootstraps: whom an effect is for."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sksurv.util import Surv

from riaft._posterior import blocks
from riaft.causal._means import Bootstrap
from riaft.exceptions import DataWarning
from tests.causal.studies import (
    ARMS,
    PAIRS,
    SHORT_CHAINS,
    assert_close,
    brute_force,
    counterfactual,
    make_study,
    observational,
    outcome_model,
)
from tests.monte_carlo import FALSE_ALARM

pytestmark = SHORT_CHAINS


@pytest.mark.parametrize("kind", ["given", "overlap"])
def test_weights_give_weighted_means(study, X, kind):
    if kind == "given":
        weights = given = np.arange(len(X)) % 3 * 1e30
    else:
        weights, given = 1 / (1 / study.overlap().propensities).sum(axis=1).to_numpy(), "overlap"
    own = (X.arm == "b").to_numpy()
    values = np.stack([counterfactual(study, X, arm, "survival", 2) for arm in ARMS], axis=1)
    expected = np.average(values, axis=2, weights=weights)
    result = study.outcomes("survival", 2, weights=given)
    assert_close(result.draws, expected)
    assert (result.summary()["n"] == np.count_nonzero(weights)).all()
    assert_close(study.survival_curves([2], weights=given).draws[:, :, 0], expected)
    among = study.outcomes("survival", 2, weights=given, among="b")
    assert_close(among.draws, np.average(values, axis=2, weights=weights * own))


@pytest.mark.parametrize("container", [lambda values: values, np.asarray, list, pl.Series])
def test_by_takes_values_that_are_not_in_x(study, X, container):
    expected = [brute_force(study, rows) for _, rows in X.groupby(X.x > 0)]
    assert_close(study.effect(by=container(X.x > 0)).draws, np.hstack(expected))


def test_missing_values_form_the_last_group(study, X):
    by = pd.Series(np.resize(["z", None, "y", " "], len(X)), X.index, name="stage")
    result = study.effect(by=by, reference="c")
    assert result.contrasts["stage"].tolist() == ["y", "y", "z", "z", "(missing)", "(missing)"]
    assert_close(result.draws[:, 4:], brute_force(study, X[1::2], PAIRS[1:]))


def test_a_measurement_is_no_set_of_groups(study, X):
    for by in "x", (1000 * X.x).round(), X.x.round(1):
        with pytest.raises(ValueError, match=r"looks continuous.*qcut"):
            study.effect(by=by)
    wards = pd.Series(np.arange(len(X)) % 30, X.index)
    with pytest.warns(DataWarning, match="looks continuous"):
        doubted = study.effect(by=wards)
    assert_close(doubted.draws, study.effect(by=wards.astype("category")).draws)
    assert len(study.effect(by=pd.qcut(X.x, 4)).summary()) == 12


@pytest.mark.parametrize("name", ["by", "weights"])
def test_a_series_in_another_order_is_warned_of(study, X, name):
    with pytest.warns(DataWarning, match=f"X and {name} have the same index labels"):
        study.effect(**{name: (X.x > 0).sort_index()})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": -np.ones(300)}, "weights is negative"),
        ({"weights": np.zeros(300)}, "zero for every row"),
        ({"weights": np.full(300, np.nan)}, "missing or infinite"),
        ({"weights": [1, 2]}, "has 2 entries"),
        ({"weights": "ipw"}, "'overlap' or a number"),
        ({"by": ["sex", "site"]}, "Name one column"),
        ({"population": "everyone"}, "'sample', 'patients', 'clusters'"),
    ],
)
def test_bad_populations_are_refused(study, arguments, message):
    with pytest.raises(ValueError, match=message):
        study.effect(**arguments)


def test_a_bootstrap_of_clusters_needs_clusters(X, y):
    with pytest.raises(ValueError, match="needs a cluster"):
        make_study(cluster=None).fit(X, y).effect(population="clusters")


def test_bootstrap_weights_are_independent_exponentials():
    weights = Bootstrap(np.arange(300), 5).weights(np.arange(300), np.arange(300))
    assert stats.kstest(weights.ravel(), "expon").pvalue > FALSE_ALARM
    others = Bootstrap(np.arange(300), 6).weights(np.arange(300), np.arange(300))
    for one, other in (
        (weights[1:], weights[:-1]),
        (weights.T[1:], weights.T[:-1]),
        (weights, others),
    ):
        assert stats.pearsonr(one.ravel(), other.ravel()).pvalue > FALSE_ALARM


@pytest.mark.parametrize("population", ["patients", "clusters"])
def test_a_bootstrap_adds_the_variance_of_a_mean_over_its_units(X, y, population, monkeypatch):
    study = make_study(outcome_model=outcome_model(n_draws=500)).fit(X, y)
    fixed, drawn = (study.outcomes("log_time", population=p).draws for p in ("sample", population))
    values = pd.DataFrame(counterfactual(study, X, "a").T)
    units = np.arange(len(X)) if population == "patients" else X.site.to_numpy()
    totals = (values - values.mean()).groupby(units).sum()
    expected = (totals**2).sum().mean() / len(X) ** 2 * len(totals) / (len(totals) + 1)
    assert abs(np.var((drawn - fixed)[:, 0]) / expected - 1) < 4 * np.sqrt(2 / len(drawn))

    monkeypatch.setattr(blocks, "_ROWS_PER_BLOCK", 70)
    effects = study.effect(population=population, reference="a")
    assert_close(effects.draws, drawn[:, 1:] - drawn[:, :1])


def test_intervals_for_patients_cover_the_populations_value_and_fixed_ones_do_not():
    rng, n, n_studies = np.random.default_rng(1), 150, 30
    model, covered = outcome_model(n_trees=10, n_chains=1, n_draws=200), []
    for _ in range(n_studies):
        X = pd.DataFrame({"x": rng.integers(7, size=n), "arm": rng.integers(2, size=n)})
        log_time = 0.7 * (X.x - 3) + 0.5 * X.arm + rng.normal(0, 0.4, n)
        y = Surv.from_arrays(np.ones(n, bool), np.exp(log_time))
        study = make_study(cluster=None, outcome_model=model).fit(X, y)
        tables = (
            study.outcomes("log_time", population=p).summary() for p in ("patients", "sample")
        )
        covered.append([table["lower"][1] < 0.5 < table["upper"][1] for table in tables])
    of_patients, of_sample = np.sum(covered, axis=0)
    assert of_sample < stats.binom.ppf(FALSE_ALARM, n_studies, 0.95) <= of_patients


def test_memory_does_not_grow_with_rows_times_draws(X, y):
    model = outcome_model(n_trees=2, n_chains=1, n_draws=800)
    study, rows = make_study(outcome_model=model).fit(X, y), observational(6000)[0]
    tracemalloc.start()
    study.effect("risk", 1, X=rows, by="sex", population="patients", weights=rows.x**2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(rows) * 800
