"""Statuses, dates, codes and weights as registries give them."""

import numpy as np
import pandas as pd
import pytest

from riaft import survival_target
from riaft._inputs import Encoder, check_target
from tests.common import IGNORE_CONVERGENCE, aft, study
from tests.inputs.registry import cohort, followed, messages, single

X, TIME, END = cohort()
Y = followed(TIME, END)
DEAD, MONTHS = pd.Series(Y["event"].astype(int)), pd.Series(Y["time"], name="months")
RNG = np.random.default_rng(1)


def both_forms(status):
    table = pd.concat([status, MONTHS], axis=1)
    return messages(check_target, table), messages(survival_target, MONTHS, status)


@pytest.mark.parametrize("name", ["PUF_VITAL_STATUS", "Vital status", "vitalStatus", "vit_stat"])
def test_a_vital_status_says_how_it_was_read(name):
    alive = (1 - DEAD).rename(name)
    for (message,) in both_forms(alive):
        assert f"read with 1 as an event, which gives events in {alive.sum()} rows" in message
        assert "censored=1" in message
    assert messages(survival_target, MONTHS, alive, censored=0) == []
    assert (survival_target(MONTHS, alive, censored=1)["event"] == Y["event"]).all()


def test_a_status_that_says_what_it_means_is_quiet():
    words = DEAD.map({0: "Alive", 1: "Dead"}).rename("vital_status")
    assert messages(check_target, pd.concat([words, MONTHS], axis=1)) == []
    for name in "status", "vital_status_dead":
        assert both_forms(DEAD.rename(name)) == ([], [])


@pytest.mark.parametrize(("n_codes", "advice"), [(3, "censored=[1, 2, 3]"), (1, "censored=1")])
def test_the_censoring_codes_of_cdisc(n_codes, advice):
    cnsr = ((1 - DEAD) * (1 + DEAD.index % n_codes)).rename("CNSR")
    (message,) = messages(survival_target, MONTHS, cnsr)
    assert advice in message
    assert messages(survival_target, MONTHS, cnsr, censored=list(range(1, n_codes + 1))) == []


def with_label(label):
    return np.where(DEAD, "Dead", np.where(DEAD.index % 5, "Alive", label))


@pytest.mark.parametrize(
    "label", ["Lost", "LTFU", "Moved", "Lost to follow-up", "3: emigrated", "Withdrew consent"]
)
def test_a_loss_that_is_not_listed_as_censored(label):
    (message,) = messages(survival_target, MONTHS, with_label(label), censored="Alive")
    assert f"holds {label!r}, which was read as a competing cause" in message
    assert messages(survival_target, MONTHS, with_label(label), censored=["Alive", label]) == []


@pytest.mark.parametrize("label", ["Graft lost", "Removed", "Alive with relapse", "Transplant"])
def test_other_labels_are_causes(label):
    assert messages(survival_target, MONTHS, with_label(label), censored="Alive") == []


START = pd.Series(pd.Timestamp("2010-01-01"), DEAD.index, name="diagnosis")
DEATH = (START + pd.to_timedelta(MONTHS * 30, "D").dt.floor("D")).where(DEAD == 1).rename("death")


@pytest.mark.parametrize(
    "columns",
    [
        (MONTHS.where(DEAD == 1), DEAD),
        ((DEATH - START).rename("time"), DEAD),
        (START, DEATH),
        (DEATH, DEAD),
        (START.dt.strftime("%d/%m/%Y"), DEATH.dt.strftime("%d/%m/%Y")),
        (START.dt.date, DEATH.dt.date),
    ],
)
def test_survivors_need_the_time_of_last_contact(columns):
    for read in survival_target, lambda *given: check_target(pd.concat(given, axis=1)):
        with pytest.raises(ValueError, match="last contact") as caught:
            read(*columns)
        assert "drop these rows" not in str(caught.value)


SIZE, BMI = RNG.lognormal(3, 0.6, len(X)).round(), RNG.normal(27, 4, len(X)).round(1)
GRADE = RNG.integers(1, 5, len(X))


@pytest.mark.parametrize(
    ("values", "codes", "every"),
    [
        (SIZE, range(991, 1000), 4),
        (SIZE, [999], 1000),
        (SIZE, [888, 9999], 50),
        (BMI, [-9], 10),
        (BMI, [-9, -8, -1], 10),
        (BMI, [-99, 99.9], 10),
        (BMI.astype(np.float32), [99.9], 10),
        (GRADE, [9], 10),
        (GRADE, [-9], 10),
    ],
)
def test_codes_among_measurements(values, codes, every):
    coded = values.copy()
    coded[::every] = np.resize(codes, len(coded[::every]))
    (message,) = messages(Encoder.fit, single(coded))
    assert f"Column 'x' is {', '.join(map(str, codes))} in {len(coded[::every])} rows" in message
    assert messages(Encoder.fit, single(coded), categorical_features=["x"] * (values is GRADE)) == (
        [] if values is GRADE else [message]
    )


@pytest.mark.parametrize(
    "values",
    [
        RNG.normal(80, 9, 1500).round().clip(max=99),
        RNG.poisson(3, 1500).clip(max=9),
        RNG.integers(-1, 2, 1500),
        RNG.integers(-9, 10, 1500),
        np.r_[RNG.poisson(1, 1500), 9],
        np.r_[SIZE[SIZE < 80], 99],
        RNG.choice([0, 9], 1500),
    ],
)
def test_real_values_that_look_like_codes_are_quiet(values):
    assert messages(Encoder.fit, single(values)) == []


@pytest.mark.parametrize("form", ["{:.0f} years", "{:.0f}kg", "{:.1f} kg/m2", "{:.0f} µmol/L"])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_numbers_with_units(form, dtype):
    column = single([*map(form.format, BMI), "90+ years", "Unknown"]).astype(dtype)
    with pytest.raises(ValueError, match=r"holds numbers read as text.*Take off the units"):
        Encoder.fit(column)
    assert Encoder.fit(column, categorical_features=["x"]).is_categorical.all()


@pytest.mark.parametrize(
    "levels",
    [
        ["5 mg", "10 mg", "20 mg"],
        [f"{age}-{age + 4} years" for age in range(0, 90, 5)],
        [f"{number}{letter}" for number in range(1, 8) for letter in "ABC"],
    ],
)
def test_levels_that_hold_numbers_stay_levels(levels):
    assert Encoder.fit(single(levels * 20)).n_levels == [len(levels)]


@pytest.mark.filterwarnings(IGNORE_CONVERGENCE, "ignore::riaft.exceptions.FitWarning")
def test_weights_that_follow_the_outcome():
    rows, time, end = cohort(5000, mean=600)
    kept = (time <= end) | (np.arange(len(rows)) % 7 == 0)
    rows, y = rows[kept], followed(time[kept], end[kept])
    fitted = study(outcome_model=aft(None, baseline="flexible")).fit(rows, y)

    def warns(weights):
        found = messages(fitted.outcomes, "risk", 60, weights=weights)
        return any("weights follow the outcome" in message for message in found)

    sampling, tilt = np.where(y["event"], 1, 7), np.exp(rows.severity.to_numpy())
    assert all(map(warns, [sampling, sampling * tilt**0.5, y["event"]]))
    assert not any(map(warns, [tilt, 1 / tilt, rows.severity > 1, rows.arm == "a", 0 * tilt + 1]))


@pytest.mark.parametrize(
    "other", ["Ore\u0301e", "Or\u00e9e\x00", "\ufeffOr\u00e9e", "\uff2fr\u00e9e"]
)
def test_labels_that_only_look_the_same(other):
    (message,) = messages(Encoder.fit, single(["Or\u00e9e", other, "Sud"] * 5))
    assert "They are kept apart" in message
