"""Warnings of results that rest on times past follow-up."""

import numpy as np
import pytest
from sksurv.util import Surv

from riaft import interval_target
from riaft.exceptions import ExtrapolationWarning
from tests.causal.studies import SHORT_CHAINS, make_study

pytestmark = SHORT_CHAINS


def censored_at(y, end):
    return Surv.from_arrays(y["event"] & (y["time"] <= end), np.minimum(y["time"], end))


@pytest.fixture(scope="module")
def short(X, y):
    """Follow-up ends when most of arm a have had their event, and few of arm c."""
    return make_study().fit(X, censored_at(y, 1.4))


@pytest.mark.parametrize("estimand", ["log_time", "time_ratio", "median_time", "mean_time"])
def test_whole_life_estimands_warn_when_much_lies_past_follow_up(short, study, X, estimand):
    share = short.outcomes("survival", 1.4).draws[:, 2].mean()
    calls = [
        lambda s: s.effect(estimand),
        lambda s: s.individual_effect(X, estimand),
        lambda s: s.sensitivity({}, estimand, method="analytic", among="a").unadjusted,
    ]
    for call in calls[:2]:
        with pytest.warns(ExtrapolationWarning, match="under arm 'c'") as caught:
            call(short)
        (said,) = [str(w.message) for w in caught if w.category is ExtrapolationWarning]
        assert abs(float(said.split("about ")[1].split("%")[0]) / 100 - share) < 0.02
    with pytest.warns(ExtrapolationWarning, match="past follow-up"):
        calls[2](short)
    # Warnings are errors here, and this study follows nearly everyone to the end.
    calls[0](study)


@pytest.mark.filterwarnings("ignore:The median may lie past")
def test_a_median_that_is_not_reached_is_a_marked_gap(short):
    with pytest.warns(ExtrapolationWarning, match=r"not reached.* arm '[bc]' \(time 1.4\)"):
        outcomes, effects = short.outcomes("median_survival"), short.effect("median_survival")
    missing = outcomes.summary()["estimate"].isna()
    assert (missing[0], missing[2]) == (False, True)
    assert effects.summary().loc[1:, ["estimate", "lower", "prob_positive"]].isna().all(axis=None)


def test_an_interval_counts_as_followed_only_to_its_lower_bound(X, y):
    """Everyone is seen at times 0.5 and 1, and then not until 50."""
    visits = np.array([0, 0.5, 1, 50, np.inf])
    after = np.searchsorted(visits, y["time"])
    study = make_study().fit(X, interval_target(visits[after - 1], visits[after]))
    study.survival_curves([1])
    for call in study.survival_curves, lambda: study.effect("survival", 20):
        with pytest.warns(ExtrapolationWarning, match=r"\(0 of \d+ in arm 'a'"):
            call()


def test_default_curves_within_every_arms_follow_up_are_quiet(short):
    assert short.survival_curves().times[-1] == 1.4
