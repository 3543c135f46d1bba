"""Rows that are not one for each patient, and clocks that do not start together."""

import re

import numpy as np
import pandas as pd
import pytest

from riaft import survival_target
from riaft.exceptions import DataWarning
from tests.common import study
from tests.inputs.registry import cohort, followed, messages, set_up, study_messages

X, TIME, END = cohort()
Y = followed(TIME, END)
COARSE = X.assign(severity=(X.severity > 0).astype(int))
MONTHS = followed(np.ceil(TIME), np.ceil(END))
ROWS = np.arange(len(X))
RNG = np.random.default_rng(1)


def only(found):
    assert len(found) == 1, found
    return found[0]


def taken(X, y, rows):
    return X.iloc[rows].reset_index(drop=True), y[rows]


def two_endpoints(X):
    return pd.concat([X, X]), np.r_[Y, followed(TIME * 0.7, END)]


def reused_controls(X, y):
    controls = np.random.default_rng(0).choice(ROWS[X.arm == "a"], 700)
    return taken(X, y, np.r_[ROWS[X.arm == "b"], controls])


def start_stop(X, origin=0.0, **options):
    """A row for each year."""
    exit = Y["time"]
    patient = np.repeat(ROWS, np.ceil(exit / 12).astype(int))
    start = 12.0 * pd.Series(patient).groupby(patient).cumcount().to_numpy()
    stop, origin = np.minimum(start + 12, exit[patient]), (origin + 0 * exit)[patient]
    event = Y["event"][patient] & (stop == exit[patient])
    stop = np.floor(stop) if options else stop
    return X.iloc[patient], survival_target(origin + stop, event, entry=origin + start, **options)


def shuffled(X, y):
    return taken(X, y, np.random.default_rng(0).permutation(len(X)))


def reset(X, y):
    return X.reset_index(drop=True), y


def with_column(name, values, X, y):
    return X.assign(**{name: values(len(X))}), y


def large():
    X, time, end = cohort(30_000)
    return X, followed(time, end)


REPEATS = {
    "every row twice": lambda: taken(X, Y, np.repeat(ROWS, 2)),
    "three times, shuffled": lambda: shuffled(*taken(X, Y, np.repeat(ROWS, 3))),
    "twice, in a coarse table": lambda: taken(COARSE, MONTHS, np.repeat(ROWS, 2)),
    "a tenth twice": lambda: taken(X, Y, np.r_[ROWS, ROWS[:150]]),
    "a tenth of many twice": lambda: taken(*large(), np.r_[:30_000, :3000]),
    "two endpoints": lambda: two_endpoints(COARSE),
    "two endpoints, no index": lambda: reset(*two_endpoints(X)),
    "two named endpoints, no index": lambda: with_column(
        "endpoint", lambda n: np.arange(n) < n / 2, *reset(*two_endpoints(X))
    ),
    "two endpoints in a MultiIndex": lambda: (
        pd.concat({"death": COARSE, "relapse": COARSE}).swaplevel(),
        two_endpoints(X)[1],
    ),
    "reused controls": lambda: reused_controls(X, Y),
    "reused controls, whole numbers": lambda: reused_controls(
        X.assign(severity=(10 * X.severity).round()), MONTHS
    ),
    "reused controls, in matched sets": lambda: with_column(
        "site", lambda n: np.arange(n) % 740, *reused_controls(X, Y)
    ),
}


@pytest.mark.parametrize("name", REPEATS)
def test_repeated_patients(name):
    assert "Patients seem to repeat" in only(study_messages(*REPEATS[name]()))


CHAINS = {
    "in order": lambda: reset(*start_stop(COARSE)),
    "shuffled": lambda: shuffled(*start_stop(X)),
    "shuffled and coarse": lambda: shuffled(*start_stop(COARSE)),
    "a changing column": lambda: with_column("marker", RNG.random, *start_stop(X)),
    "on the scale of age": lambda: shuffled(*start_stop(X, 720 + ROWS / 70)),
    "completed months": lambda: reset(*start_stop(X, rounding="down")),
}


@pytest.mark.parametrize("name", CHAINS)
def test_start_stop_rows(name):
    rows, y = CHAINS[name]()
    message = only(study_messages(rows, y))
    assert "Rows chain into patients" in message
    if name == "in order":
        assert f"{len(rows) - len(X)} of {len(rows)} enter" in message


def by_age(entry, X=X):
    return X, survival_target(entry + Y["time"] / 12, Y["event"], entry=entry)


AGE = RNG.uniform(60, 62, len(X))
WHOLE_AGE = RNG.integers(50, 70, len(X))
QUIET = {
    "clean": lambda: (X, Y),
    "alike by chance": lambda: (COARSE, MONTHS),
    "alike by chance, in years": lambda: (COARSE, followed(np.ceil(TIME / 12), np.ceil(END / 12))),
    "only an arm and a site": lambda: (X[["arm", "site"]], MONTHS),
    "two tables end to end": lambda: (COARSE.set_axis(ROWS % 750), MONTHS),
    "the site as the index": lambda: (X.set_axis(X.site), Y),
    "the patient as the cluster": lambda: two_endpoints(X.assign(site=ROWS)),
    "exact matches": lambda: (
        pd.concat([X.assign(arm="a"), X.assign(arm="b")]),
        np.r_[Y, Y[::-1]],
    ),
    "late entry": lambda: by_age(AGE),
    "late entry, in whole years": lambda: (
        COARSE,
        survival_target(WHOLE_AGE + np.ceil(Y["time"] / 12), Y["event"], entry=WHOLE_AGE),
    ),
    "some enter late": lambda: (X, followed(TIME, END, entry=Y["time"] * (ROWS % 3) / 3.1)),
}


@pytest.mark.parametrize("name", QUIET)
def test_one_row_for_each_patient_is_quiet(name):
    assert study_messages(*QUIET[name]()) == []


@pytest.mark.parametrize("stray", [0, 3, 50])
def test_a_stray_entry(stray):
    rows, y = by_age(np.r_[stray, AGE[1:]])
    for found in study_messages(rows, y), messages(set_up, rows, y):
        assert f"almost nobody: curves start at the first entry, {stray}," in only(found)
        assert "before 60" in found[0]


def test_an_arm_that_enters_late():
    message = only(study_messages(*by_age(AGE + np.where(X.arm == "a", -20, 10))))
    assert "from 40, but for a long time before 70" in message
    assert "arm 'b'" in message


@pytest.mark.parametrize(
    ("entry", "column"),
    [(AGE, AGE), (AGE, np.floor(AGE * 2)), (AGE, 2015 - AGE), (WHOLE_AGE, WHOLE_AGE * 365.25)],
)
def test_the_entry_as_a_column(entry, column):
    rows, y = by_age(entry, X.assign(age=column))
    assert "Column 'age' repeats the time of entry" in only(messages(set_up, rows, y))


def test_timedeltas_beside_plain_numbers():
    days, entry = pd.to_timedelta(Y["time"] * 30, "D"), Y["time"] / 2
    for time, start in (days, entry), (Y["time"] * 30, pd.to_timedelta(entry, "D")):
        with pytest.raises(ValueError, match=r"timedeltas.*plain numbers, whose unit"):
            survival_target(time, Y["event"], entry=start)
    both = survival_target(days, Y["event"], entry=days / 2)
    np.testing.assert_allclose(both["entry"], 15 * Y["time"], rtol=1e-6)
    assert "entry" not in survival_target(days, Y["event"], entry=0 * entry).dtype.names


def waiting(n=1500, seed=0):
    """A useless treatment in months 3 to 9, for those who live to get it."""
    X, time, end = cohort(n, seed, ratio=1)
    start = np.random.default_rng(seed).uniform(3, 9, n)
    return X.assign(arm=np.where((X.arm == "b") & (start < time), "b", "a")), time, end


@pytest.mark.parametrize("n", [1500, 50_000])
@pytest.mark.parametrize("recorded", [np.asarray, np.ceil])
def test_a_treatment_that_starts_after_time_zero(n, recorded):
    rows, time, end = waiting(n)
    message = only(study_messages(rows, followed(recorded(time), end)))
    assert re.match("Arm 'b' has (almost )?no early events", message)
    assert "treatment_time" in message


def test_a_stray_early_event_does_not_hide_the_wait():
    rows, time, end = waiting()
    time[np.argmax(rows.arm == "b")] = 0.01
    assert "almost no early events: 1 before" in only(study_messages(rows, followed(time, end)))


@pytest.mark.parametrize("ratio", [0.05, 0.3, 10])
def test_a_strong_effect_is_no_wait(ratio):
    for seed in range(10):
        rows, time, end = cohort(seed=seed, ratio=ratio)
        assert study_messages(rows, followed(time, end)) == []


@pytest.mark.parametrize("n", [200, 5000])
@pytest.mark.parametrize("shift", [1, 3])
def test_a_large_time_ratio_is_no_wait(n, shift):
    for seed in range(10):
        rows, _, _ = cohort(n, seed)
        time = np.random.default_rng(seed + 1).lognormal(shift * (rows.arm == "b"), 0.5)
        assert study_messages(rows, followed(time, np.inf)) == []


def test_deaths_after_an_operation_are_no_wait_in_the_other_arm():
    for seed in range(10):
        rows, time, end = cohort(seed=seed)
        rng = np.random.default_rng(seed + 1)
        is_operative = (rows.arm == "b") & (rng.random(len(rows)) < 0.1)
        time = np.where(is_operative, rng.exponential(0.03, len(rows)), time)
        assert study_messages(rows, followed(time, end)) == []


def test_a_study_checks_its_patients_before_it_samples(forbid_sampling):
    forbid_sampling()
    with pytest.raises(DataWarning, match="Patients seem to repeat"):
        study().fit(*two_endpoints(COARSE))
