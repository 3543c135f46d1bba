"""What results work out from their draws, and what they say of themselves."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riaft.causal import Effects, SurvivalCurves
from riaft.exceptions import ConvergenceWarning
from tests.causal.studies import (
    ARMS,
    SHORT_CHAINS,
    assert_close,
    make_study,
    propensity_model,
)
from tests.monte_carlo import FALSE_ALARM

pytestmark = SHORT_CHAINS


def risks(values, contrast):
    pair = pd.DataFrame({"treatment": ["b"], "reference": ["a"]})
    asked = {"estimand": "risk", "horizon": 5.0, "contrast": contrast}
    return Effects(np.c_[values], pair, pd.DataFrame(), **asked)


def test_numbers_needed_to_treat_invert_the_difference():
    table = risks([-0.25, -0.1, 0.05], "difference").summary(1 - 1e-12)
    assert_close(table[["nnt", "nnt_lower", "nnt_upper"]], [[10, 4, -20]])


@pytest.mark.parametrize(
    ("ratios", "expected"),
    [([1.8, 3.9, 6.0], [7.263, 3.0]), ([0.2, 0.25, 0.3], [7.464, 6.122]), ([0.5, 1, 1.5], [1, 1])],
)
def test_e_values(ratios, expected):
    table = risks(ratios, "ratio").summary(1 - 1e-12)
    np.testing.assert_allclose(table[["e_value", "e_value_interval"]].iloc[0], expected, atol=1e-3)


def test_an_e_value_is_the_same_with_the_reference_swapped(study):
    one, other = (
        study.effect("risk", 1, contrast="ratio", reference=arm).summary().iloc[0] for arm in "ab"
    )
    assert (one["treatment"], other["treatment"]) == ("b", "a")
    assert one["e_value_interval"] > 1
    assert_close(*(row[["e_value", "e_value_interval"]].astype(float) for row in (one, other)))


def test_refits_say_whose_r_hat_they_print(study):
    few = {"n_propensity_draws": 1, "n_confounding_draws": 2, "n_reburn": 5}
    assert "Chains of the first fit: R-hat" in repr(study.sensitivity({}, "risk", 1, **few))
    assert "Chains: R-hat" in repr(study.effect("risk", 1))


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
def test_groups_are_compared_draw_by_draw(study, contrast):
    result = study.effect("rmst", [1, 2], by="site", reference="a", contrast=contrast)
    draws = pd.DataFrame(result.draws, columns=pd.MultiIndex.from_frame(result.contrasts))
    for table, n_pairs in (result.differences(), 15), (result.differences(reference="R"), 5):
        assert len(table) == 2 * 2 * n_pairs
        for row in table.itertuples():
            own, other = (
                draws[row.horizon, site, row.treatment, "a"]
                for site in (row.group, row.reference_group)
            )
            expected = own / other if contrast == "ratio" else own - other
            assert_close([row.estimate, row.upper], [expected.mean(), expected.quantile(0.975)])
    with pytest.raises(ValueError, match="groups are 'P', 'Q'"):
        result.differences(reference="Z")
    with pytest.raises(ValueError, match="by="):
        study.effect().differences()


def test_difference_curves_are_the_effects_at_each_time(study):
    table = study.survival_curves([1, 2], by="sex").differences("b").summary()
    effects = study.effect("survival", [1, 2], by="sex", reference="b").summary()
    both = table.merge(effects.rename(columns={"horizon": "time"}), on=list(table)[:4])
    assert len(both) == 8
    assert_close(both[["estimate_x", "lower_x"]], both[["estimate_y", "lower_y"]])


def test_numbers_at_risk_count_those_still_followed(study, X, y):
    table = study.survival_curves([1], by="sex").at_risk([0, 1.5])
    for row in table.itertuples():
        own = (X.sex == row.sex) & (X.arm == row.treatment)
        assert row.at_risk == np.sum(y["time"][own] >= row.time)
    assert len(table) == 12
    with pytest.raises(ValueError, match="training rows"):
        study.survival_curves([1], X=X).at_risk()


def test_simultaneous_bands_hold_whole_curves_as_often_as_they_say():
    """Curves from a Dirichlet process, so that fresh ones stand in for the truth."""
    rng, times = np.random.default_rng(1), np.arange(21.0)
    masses = rng.dirichlet(np.full(25, 6.0), (3000, 2))[..., :20]
    curves = np.concatenate([np.ones((3000, 2, 1)), 1 - masses.cumsum(axis=2)], axis=2)
    result = SurvivalCurves(curves[:2000], ARMS[:2], times, None, estimand="survival")
    fresh = curves[2000:]
    for own, truths in (result, fresh[:, 0]), (result.differences(), fresh[:, 0] - fresh[:, 1]):
        held = []
        for simultaneous in True, False:
            table = own.summary(simultaneous=simultaneous)[: len(times)]
            lower, upper = table[["lower", "upper"]].to_numpy().T
            held.append(((lower <= truths) & (truths <= upper)).all(axis=1).mean())
        error = np.sqrt(0.95 * 0.05 * (1 / 1000 + 1 / 2000))
        assert abs(held[0] - 0.95) < stats.norm.isf(FALSE_ALARM / 2) * error
        assert held[1] < 0.8


def test_the_header_says_what_was_estimated(study):
    result = study.effect("risk", [1, 2], contrast="ratio", among="b", population="patients")
    header = " ".join(repr(result).partition("\n\n")[0].split())
    for words in (
        "Ratio of risk by times 1 and 2: treatment over reference",
        "76 patients of the study who received b",
        "the population that these patients were drawn from",
        "95% credible intervals",
        f"R-hat at most {result.convergence['r_hat'].max():.2f}",
    ):
        assert words in header


def test_labels_in_the_header_stay_text(study, X):
    page = study.outcomes("rmst", 1, by=X.sex.rename("<b>"))._repr_html_()
    assert "by &lt;b&gt;" in page
    assert "<b>" not in page


def test_a_pickled_result_without_a_contrast_takes_it_from_its_estimand(study):
    result = study.effect("time_ratio")
    assert b"riaft.causal.results._" not in pickle.dumps(result)
    names = ["draws", "contrasts", "estimand", "horizon", "confounding", "unadjusted"]
    old, figures = Effects.__new__(Effects), result.summary()[["r_hat", "ess", "n"]]
    old.__setstate__({name: getattr(result, name) for name in names} | {"_figures": figures})
    pd.testing.assert_frame_equal(old.summary(), result.summary())
    assert repr(old).startswith("Survival time ratio")


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.overlap(),
        lambda s: s.effect(weights="overlap"),
        lambda s: s.sensitivity({}, method="analytic"),
    ],
)
def test_the_propensity_models_chains_are_checked_wherever_they_are_used(X, y, call):
    unsettled = propensity_model(n_trees=200, n_burn=0, n_draws=8, n_chains=8)
    study = make_study(propensity_model=unsettled).fit(X, y)
    with pytest.warns(ConvergenceWarning) as caught:
        call(study)
    assert sum("on the propensity model" in str(warning.message) for warning in caught) == 1
