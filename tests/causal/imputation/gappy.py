"""Small tables with gaps, and quick imputed studies of them."""

import numpy as np
import pandas as pd
import pytest

from riaft import survival_target
from riaft._inputs import check_target
from riaft.causal._designs import Design
from riaft.causal._imputation import Gaps
from riaft.causal._table import Arms, Table
from tests.common import study

QUIET_CHAINS = pytest.mark.filterwarnings("ignore::riaft.exceptions.ConvergenceWarning")


def registry(n=300, shape=lambda marker: marker, seed=0):
    """The complete table, and its outcome. The arm does nothing, and the marker confounds."""
    rng = np.random.default_rng(seed)
    age, own, noise = rng.normal(size=(3, n))
    marker, site = 0.6 * age + 0.8 * own, rng.integers(6, size=n)
    stage = np.digitize(0.5 * age + rng.normal(size=n), [-0.5, 0.6])
    kind = (rng.integers(3, size=n) * (rng.random(n) < 0.5) + site) % 3
    risk = shape(marker) + 0.4 * (stage - 1) + 0.6 * (kind == 1)
    X = pd.DataFrame(
        {
            "age": age,
            "marker": marker,
            "arm": np.where(rng.logistic(size=n) < risk, "b", "a"),
            "stage": pd.Categorical.from_codes(stage, ["I", "II", "III"], ordered=True),
            "kind": np.take(["x", "y", "z"], kind),
            "noise": noise,
            "site": site,
        },
        index=rng.permutation(n) + 1000,
    )
    time, end = rng.exponential(20 * np.exp(-risk)), rng.uniform(20, 80, n)
    return X, survival_target(np.minimum(time, end), time <= end)


def blanked(X, *columns):
    """About 35% of each column goes missing, more of it among the old."""
    rng = np.random.default_rng(1)
    columns = columns or ("marker", "stage", "kind")
    return X.assign(**{c: X[c].mask(rng.logistic(size=len(X)) < X.age - 0.75) for c in columns})


def imputed(*roles, **settings):
    return study(*roles, **{"missing": "impute", "n_imputations": 3} | settings)


def tables_of(fitted):
    return [fit.X for fit in fitted._study().training.fits]


def gaps_of(X, y):
    table = Table(X, X.columns.get_loc("arm"), X.columns.get_loc("site"), Arms(["a", "b"]))
    return Gaps(table, Design().lay_out(table, check_target(y, competing=True)), [], 0)
