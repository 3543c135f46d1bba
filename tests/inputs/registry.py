"""A small registry in its clean form, and what a fit makes of other forms."""

import numpy as np
import pandas as pd

from riaft import survival_target
from riaft._inputs import check_target, check_training
from riaft._utils.warnings import held_back
from tests.common import aft


def registry(n=600):
    """Arm B adds 0.7 to log time. Times are whole days, given in months."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "age": rng.normal(65, 10, n).round(1),
            "arm": rng.choice(["A", "B"], n),
            "site": rng.integers(1, 9, n),
        }
    )
    time = np.exp(rng.normal(2.8 + 0.7 * (X.arm == "B") - 0.02 * (X.age - 65), 0.7))
    end = rng.uniform(10, 80, n)
    months = np.ceil(np.minimum(time, end) * 32) / 32
    return X, pd.DataFrame({"dead": (time <= end).astype(int), "months": months})


X, Y = registry()


def cohort(n=1500, seed=0, mean=40, ratio=0.6):
    """The table, the exponential times of the events, and those of censoring, in months."""
    rng = np.random.default_rng(seed)
    severity = rng.normal(size=n)
    is_b = rng.random(n) < 1 / (1 + np.exp(0.8 * severity))
    X = pd.DataFrame(
        {"arm": np.where(is_b, "b", "a"), "site": rng.integers(12, size=n), "severity": severity}
    )
    time = rng.exponential(mean * np.exp(-0.7 * severity) / np.where(is_b, ratio, 1))
    return X, time, rng.uniform(24, 120, n)


def followed(time, end, **options):
    return survival_target(np.minimum(time, end), time <= end, **options)


def study_messages(X, y):
    """What a study says of its table before it samples. The arm and the cluster come first."""

    def check():
        data, target = check_training(X, y), check_target(y, competing=True, delayed_entry=True)
        data.check_patients(0, 1, target)
        data.check_columns([0, 1], target)

    return messages(check)


def set_up(X=X, y=Y, **settings):
    """All that a fit does before it samples."""
    aft(**settings)._set_up(X, y, None)


def messages(call, *arguments, **options):
    with held_back() as warnings:
        call(*arguments, **options)
    return [str(warning) for warning in warnings]


def with_values(column, value, rows=slice(0, None, 20)):
    changed = column.astype(object)
    changed.iloc[rows] = value
    return changed


def single(values):
    return pd.DataFrame({"x": values})
