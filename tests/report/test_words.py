"""Sentences that depend on what was found."""

from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest

from riaft._report.sections.checks import fit_until_horizon
from riaft._report.sections.clusters import standing_out
from riaft._report.sections.convergence import Chains, _on_parameters
from riaft._report.words import finding, with_unit
from riaft.causal import FitCheck
from riaft.plot._terms import Terms


@pytest.mark.parametrize(
    ("lower", "words"),
    [
        ([-0.5, -0.5], "No cluster clearly stands out."),
        ([1, -0.5], "The risk is clearly above the expected in 1 cluster."),
        ([-2, -2], "The risk is clearly below the expected in 2 clusters."),
    ],
)
def test_a_caption_counts_only_the_clusters_that_stand_out(lower, words):
    assert standing_out(pd.DataFrame({"lower": lower}).eval("upper = lower + 1")) == words


@pytest.mark.parametrize(
    ("r_hat", "ess", "matters"),
    [(1.054, 50, False), (1.1, 50, True), (1.1, 300, False), (1.3, 300, True)],
)
def test_a_loose_parameter_is_judged_by_the_effects(r_hat, ess, matters):
    effects = Chains("", pd.DataFrame({"r_hat": [1, r_hat], "ess": ess}), 1.05, "", (1.2, 100))
    assert ("fall short too" if matters else "does not matter") in _on_parameters(1.45, effects)


def test_a_caution_keeps_the_finding_whole_and_leaves_labels_alone():
    found = "Poor. At time 1, no one was followed any longer in arm 'time 2 at St. Mary'."
    assert finding(f"{found} Drop it.") == found
    assert with_unit(found, Terms("days")) == found.replace("time 1", "1 day")


@pytest.mark.parametrize(
    ("horizon", "is_missed", "n_drawn"), [(15, False, 2), (20, True, 2), (5, False, 1)]
)
def test_only_a_miss_by_the_horizon_counts(horizon, is_missed, n_drawn):
    curves = pd.DataFrame({"treatment": "a", "time": [10, 20, 30], "misfit": [False, True, True]})
    fit = FitCheck(curves, "", curves)
    fit = replace(fit, thirds=curves)
    analysis = SimpleNamespace(fit=fit, request=SimpleNamespace(horizons=[horizon]))
    assert fit_until_horizon(analysis).misfit == is_missed
    assert len(fit_until_horizon(analysis, past=True).curves) == n_drawn
