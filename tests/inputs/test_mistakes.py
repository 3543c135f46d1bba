import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline
from sksurv.util import Surv

from riaft import PermutationSelector, interval_target, survival_target
from riaft._inputs import as_frame, check_target, check_training, check_treatment
from riaft.exceptions import DataWarning
from tests.common import QUICK, aft, probit, study
from tests.inputs.registry import X, Y, messages, registry, set_up, with_values

DEAD, B = Y.dead == 1, X.arm == "B"


def rng(seed=1):
    """A new one each time, so that a test's data do not depend on the tests before it."""
    return np.random.default_rng(seed)


def check(arms, events=True, cluster_position=1):
    n = len(arms)
    frame = pd.DataFrame({"arm": arms, "site": np.arange(n) // 2})
    y = pd.DataFrame({"event": events, "time": np.arange(n) + 2.0})
    return check_treatment(frame, 0, cluster_position, check_target(y))


@pytest.mark.parametrize(
    "arms", [[0.5, 1.5, 0.5, 2.5], ["a", "b"], pd.Categorical(np.arange(60) % 30)]
)
def test_ordinary_treatments_pass_quietly(arms):
    labels, codes = check(arms)
    assert list(labels[codes]) == list(arms)


@pytest.mark.parametrize(
    ("arms", "message"),
    [
        (pd.Categorical(["a"] * 4, ["a", "b"]), "only one arm, 'a'"),
        (np.linspace(0, 1, 8), "looks continuous"),
        (np.arange(500) % 40, "looks continuous"),
    ],
)
def test_treatment_refusals(arms, message):
    with pytest.raises(ValueError, match=message):
        check(arms)


@pytest.mark.parametrize("dtype", [int, str, "category"])
@pytest.mark.parametrize("params", [None, {"baseline": "lognormal"}])
def test_too_many_arms_get_one_message_whose_advice_works(dtype, params):
    many = X.assign(arm=(X.index % 30).astype(dtype))
    with pytest.raises(ValueError, match=r"30 different values .* at most 20 arms") as caught:
        study(outcome_model=None, outcome_params=params).fit(many, Y)
    assert not re.search("strata|propensity_term", str(caught.value))
    assert ("category dtype" in str(caught.value)) == (dtype != "category")
    assert len(study().fit(many.astype({"arm": "category"}), Y).treatments_) == 30


def test_a_default_model_with_no_part_for_each_arm_takes_more_arms():
    simpler = QUICK | {"strata": None, "propensity_term": None}
    many = X.assign(arm=pd.Categorical(X.index % 30))
    assert len(study(outcome_model=None, outcome_params=simpler).fit(many, Y).treatments_) == 30


def test_the_treatment_cannot_be_the_cluster():
    with pytest.raises(ValueError, match="also named as the cluster"):
        check(list("abab"), cluster_position=0)


def test_an_arm_without_events():
    with pytest.warns(UserWarning, match="no events in arm 'b'"):
        check(list("abab"), events=[True, False, True, False])


def test_treatment_assigned_by_cluster():
    with pytest.warns(UserWarning, match="constant within every cluster"):
        check(list("aabb"))
    assert len(check(list("aabb"), cluster_position=None)[0]) == 2


COPIES = {
    "months": (Y.months, "time"),
    "days": ((Y.months * 30.4).round().astype(int), "time"),
    "whole years": (Y.months // 12, "time"),
    "standardised log": (-(np.log(Y.months) - 3) / 0.8, "time"),
    "timedelta": (pd.to_timedelta(Y.months, unit="D"), "time"),
    "text with gaps": (with_values(Y.months.astype(str), "."), "time"),
    "by the calendar": (Y.months + rng().uniform(-0.1, 0.1, len(Y)), "time"),
    "bands": (
        pd.cut(Y.months, [0, 12, 36, 99], labels=["short", "mid", "long"]).astype(str),
        "time",
    ),
    "dead": (Y.dead, "status"),
    "alive": (~DEAD, "status"),
    "words": (np.where(DEAD, "Dead", "Alive"), "status"),
    "status with gaps": (with_values(Y.dead + 1, None), "status"),
    "cause": (np.where(DEAD, rng().choice([1, 3], len(Y)), 2), "status"),
    "age at death": ((X.age + Y.months / 12).where(DEAD), "status"),
}


@pytest.mark.parametrize("form", COPIES)
def test_a_copy_of_the_outcome_is_refused(form):
    values, part = COPIES[form]
    with pytest.raises(ValueError, match=rf"repeats the outcome in y: column 'z' \(the {part}\)\."):
        set_up(X.assign(z=values))


@pytest.mark.parametrize("wrap", [pl.from_pandas, pd.DataFrame.to_numpy])
def test_every_copy_is_named_in_any_container(wrap):
    table = wrap(X.join(Y))
    with pytest.raises(ValueError, match=r"\(the status\), .* \(the time\)"):
        study(1, 2).fit(table, survival_target(Y.months, Y.dead))


def test_copies_of_a_bound_or_of_one_cause():
    visits = interval_target(Y.months // 6 * 6, np.where(DEAD, Y.months // 6 * 6 + 6, np.inf))
    with pytest.raises(ValueError, match="'z'"):
        set_up(X.assign(z=np.where(DEAD, visits["upper"], visits["lower"])), visits)
    cause = Y.dead * rng().choice([1, 2], len(Y))
    target = check_target(survival_target(Y.months, cause), competing=True)
    with pytest.raises(ValueError, match="'z'"):
        check_training(X.assign(z=cause == 2), Y).check_columns([], target)


def test_a_copy_of_the_outcome_is_refused_in_a_large_table():
    X, y = registry(5000)
    with pytest.raises(ValueError, match="'z'"):
        check_training(X.assign(z=y.months), y).check_columns([], check_target(y))


def test_a_pipeline_step_may_drop_the_copy():
    drop = ColumnTransformer(
        [("drop", "drop", ["months"])], remainder="passthrough", verbose_feature_names_out=False
    ).set_output(transform="pandas")
    fitted = study(outcome_model=make_pipeline(drop, aft())).fit(X.assign(months=Y.months), Y)
    assert fitted.predict(X.assign(months=0)).tolist() == aft().fit(X, Y).predict(X).tolist()


@pytest.mark.parametrize(
    "values",
    [
        Y.months.where(rng().random(len(Y)) < 0.6, Y.months * rng(2).random(len(Y))),
        Y.dead.mask(X.index % 2 == 0),
        X.age + Y.months / 12,
        Y.dead.where(np.arange(len(Y)) >= 5, 1 - Y.dead),
    ],
)
def test_a_near_copy_gets_a_warning(values):
    with pytest.warns(DataWarning, match="nearly repeats the outcome in y: column 'z'"):
        set_up(X.assign(z=values))


def test_strong_predictors_and_coincidences_are_quiet():
    strong = np.log(Y.months) + rng().normal(0, 0.25, len(Y))
    assert not messages(set_up, X.assign(z=strong, rare=Y.months == Y.months.max()))
    assert not messages(set_up, X.assign(z=Y.dead)[:12], Y[:12], cluster=None)


def test_levels_that_share_their_times_are_quiet():
    twice = pd.concat([X.assign(eye="left"), X.assign(eye="right")])
    assert not messages(set_up, twice, pd.concat([Y, Y]))


def test_the_date_of_enrolment_is_quiet_when_nearly_all_are_censored():
    enrolled = rng().uniform(0, 60, 5000)
    time = rng(2).exponential(8000, 5000)
    y = survival_target(np.minimum(time, 80 - enrolled), time < 80 - enrolled)
    assert not messages(set_up, pd.DataFrame({"enrolled": enrolled}), y, cluster=None)


@pytest.mark.parametrize("index", [X.index, X.index.astype(str), X.index // 2])
def test_rows_sorted_on_one_side(index):
    table, y = X.set_axis(index).sort_values("age"), Y.set_axis(index)
    (message,) = messages(set_up, table, y)
    assert "X and y have the same index labels in different orders" in message


@pytest.mark.parametrize(
    "call",
    [
        lambda: study().fit(X[::-1], Y),
        lambda: probit().fit(X[::-1], Y.dead),
        lambda: aft().fit(X, Y, offset=X.age[::-1] / 100),
        lambda: survival_target(Y.months, Y.dead[::-1]),
    ],
)
def test_row_order_is_checked_once_wherever_rows_pair(call):
    assert ["different orders" in message for message in messages(call)] == [True]


def test_rows_shuffled_together_are_quiet():
    rows = rng().permutation(100)
    selector = PermutationSelector(
        aft(n_chains=1, n_burn=1), n_permutations=1, alpha=0.5, random_state=0
    )
    assert not messages(selector.fit, X.iloc[rows], Y.iloc[rows])
    assert not messages(set_up, X[100:200].reset_index(drop=True), Y[100:200])


@pytest.mark.parametrize(
    "name", ["CNSR", "OSCNSR", "censored", "isAlive", "os_censor", "Event free"]
)
@pytest.mark.parametrize("dtype", [int, bool, str])
def test_a_status_named_for_the_survivors(name, dtype):
    y = pd.DataFrame({name: (1 - Y.dead).astype(dtype), "months": Y.months})
    with pytest.warns(DataWarning, match=f"'{name}'.* as an event.*survival_target"):
        check_target(y)
    assert (
        check_target(survival_target(y.months, y[name], censored=y[name].max())).observed == DEAD
    ).all()


@pytest.mark.parametrize("name", ["status", "cens", "not_censored", "uncensored", "dead_or_alive"])
def test_other_names_of_the_status_are_quiet(name):
    assert not messages(check_target, Y.rename(columns={"dead": name}))


def test_the_censor_field_of_scikit_survival_is_quiet():
    assert not messages(check_target, Surv.from_arrays(DEAD, Y.months, name_event="censor"))


@pytest.mark.parametrize(
    ("codes", "shown"),
    [
        ([9999], "9999"),
        ([99] * 9, "99"),
        ([999.9], "999.9"),
        ([9998, 9999] * 9, "9998, 9999"),
        ([1e5] * 9, "100000"),
    ],
)
def test_a_code_among_the_times(codes, shown):
    y = Y.assign(months=with_values(Y.months, codes, slice(len(codes))))
    with pytest.warns(DataWarning, match=f"'months'.* is {shown} in {len(codes)} row"):
        check_target(y)


@pytest.mark.parametrize(
    "months", [Y.months.where(DEAD, 365), with_values(Y.months, 700, [0]), np.arange(600) % 99 + 1]
)
def test_long_follow_up_is_no_code(months):
    assert not messages(check_target, Y.assign(months=months))


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"code": B + 1}, "'code'"),
        (pd.get_dummies(X.arm), "'A', 'B'"),
        ({"drug": np.where(B, rng().choice(["x", "y"], len(B)), "none")}, "'drug'"),
        ({"dose": B * rng().uniform(1, 9, len(B))}, "'dose'"),
        ({"dose": X.age.where(B)}, "'dose'"),
        ({"x": B & (X.age > 65), "y": B & (X.age <= 65)}, "'x', 'y'"),
    ],
)
def test_columns_that_fix_the_arm(columns, named):
    with pytest.warns(DataWarning, match=f"'arm' is repeated in X: column {named} tells"):
        check_treatment(as_frame(X.assign(**columns)), 1, 2, check_target(Y))


def test_a_dummy_of_one_arm_among_three():
    frame = X.assign(arm=X.arm.where(X.site > 2, "C"), c=X.site <= 2)
    with pytest.warns(DataWarning, match="column 'site', 'c' tells exactly who got arm 'C'"):
        check_treatment(frame, 1, None, check_target(Y))


def test_strong_confounding_does_not_fix_the_arm():
    frame = X.assign(
        z=B + rng().normal(0, 0.3, len(B)), rare=B & (X.age > 80), who=X.index.astype(str)
    )
    assert not messages(check_treatment, frame, 1, 2, check_target(Y))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Unnamed: 0", Y.months.rank(method="first") - 1),
        ("z", np.arange(600)),
        ("z", 1000 + 7 * rng().permutation(3000)[:600]),
        ("z", np.sort(rng().choice(10**9, 600))),
        ("PatientID", rng().choice(10**9, 600)),
        ("z", with_values(pd.Series(range(600)), None, [4])),
        ("subjid", np.arange(600) // 2),
    ],
)
def test_row_numbers_and_identifiers(name, values):
    (message,) = messages(set_up, X.assign(**{name: values}))
    assert f"'{name}' looks like a row number or an identifier" in message


def test_an_identifier_in_text():
    assert "row number" in messages(set_up, X.assign(z=X.index.astype(str)))[0]


def test_whole_measurements_are_no_identifiers():
    wide = {"income": rng().choice(10**6, 600, replace=False), "charlson_index": X.age // 1}
    assert not messages(set_up, X.assign(**wide, hospital_id=X.site))


def test_the_missing_value_of_r_is_quiet():
    values = rng().integers(99, size=600).astype(float)
    values.view(np.uint64)[::9] = 0x7FF00000000007A2
    assert not messages(study().fit, X.assign(z=values), Y)
