"""Small waiting lists, and quick studies of them."""

import numpy as np
import pandas as pd
import pytest

from riaft import CausalSurvivalEffect, survival_target
from riaft._inputs import check_target
from riaft.causal._designs import choose_design
from riaft.causal._table import Arms, Table
from riaft.datasets import make_waiting_list
from tests.common import QUICK, probit

QUIET_CHAINS = pytest.mark.filterwarnings("ignore::riaft.exceptions.ConvergenceWarning")
DESIGNS = [{"landmark": 3}, {"grace_period": 3}]
BOTH = pytest.mark.parametrize("design", DESIGNS, ids=["landmark", "grace"])


def waiting_list(n_rows=500, **settings):
    data = make_waiting_list(n_rows=n_rows, n_clusters=4, random_state=0, **settings)
    return data.X, data.y


def study(treatment="treatment", cluster="cluster", **settings):
    usual = {
        "treatment_time": "treatment_time",
        "outcome_params": QUICK | {"n_burn": 100},
        "propensity_model": probit(None),
        "random_state": 0,
    }
    return CausalSurvivalEffect(treatment, cluster, **usual | settings)


def by_hand():
    """One patient of each kind, for a landmark or a grace period at time 6."""
    rows = [
        ("a", 0, 9, 1),  # starts at once
        ("a", 2, 4, 1),  # starts, and dies within the period
        ("b", 6, 8, 0),  # starts on its last day
        ("b", 7, 9, 1),  # starts too late
        ("none", np.nan, 3, 1),  # dies waiting
        ("none", np.nan, 5, 0),  # is lost waiting
        ("none", np.nan, 6, 1),  # dies on the last day
        ("none", np.nan, 12, 1),  # never starts
        ("a", 3, 3, 1),  # dies on the day of the start
    ]
    table = pd.DataFrame(rows, columns=["arm", "start", "time", "event"])
    return table[["arm", "start"]], survival_target(table["time"], table["event"])


def lay_out(X, y, landmark=None, grace_period=None):
    table = Table(X, 0, None, Arms.of(np.unique(X["arm"])))
    design = choose_design("start", landmark, grace_period).reading(table, 1)
    return design.lay_out(table, check_target(y, competing=True, delayed_entry=True)), table
