from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from riaft.plot._wording import estimates_in_words
from tests.plot.reading import (
    ARMS,
    assert_forest,
    headings,
    legend,
    row_names,
    short_chains,
    spans,
    typed,
)

pytestmark = short_chains
A, B, C = ARMS
CONTRASTS = [f"{A} vs {B}", f"{A} vs {C}", f"{B} vs {C}"]


def events(data, arm, horizon, rows=True):
    X, y = data
    own = y[(X["arm"] == arm) & rows]
    return f"{np.sum(own['event'] & (own['time'] <= horizon))}/{len(own)}"


def test_forest_shows_the_table_at_the_level_asked(study, data):
    result = study.effect("rmst", 12)
    ax = result.plot(0.8)
    places = assert_forest(ax, result.summary(0.8))
    assert row_names(ax, places) == CONTRASTS
    assert [text.xy[1] for text in ax.texts[:3]] == list(places)
    words = [*estimates_in_words(result.summary(0.8)), "Estimate (80% CrI)"]
    counts = [f"{events(data, a, 12)} vs {events(data, b, 12)}" for a, b in combinations(ARMS, 2)]
    assert [typed(text) for text in ax.texts] == [*words, *counts, "Events/patients"]
    assert ax.get_xlabel() == "Difference in restricted mean survival time up to time 12"
    assert ax.get_xlim()[0] < 0 == ax.lines[-1].get_xdata()[0]


@pytest.mark.parametrize("power", [0.05, 1, 8])
def test_ratios_have_a_log_axis_with_a_tick_at_one(study, power):
    result = study.effect("time_ratio")
    result = replace(result, draws=result.draws**power)
    ax = result.plot()
    assert_forest(ax, result.summary())
    low, high = ax.get_xlim()
    ticks = [typed(t) for t in ax.get_xticklabels() if low <= t.get_position()[0] <= high]
    assert ax.get_xscale() == "log"
    assert ax.lines[-1].get_xdata()[0] == 1
    assert "1" in ticks
    assert 3 <= len(ticks) <= 9


def test_groups_are_gathered_under_their_contrast(study):
    result = study.effect(by="$band$")
    ax = result.plot()
    places = assert_forest(ax, result.summary().iloc[[0, 3, 1, 4, 2, 5]])
    assert headings(ax) == CONTRASTS
    assert row_names(ax, places) == ["$band$ = $5-$9", "$band$ = _low"] * 3


def test_many_groups_are_ranked_within_each_contrast(study):
    with pytest.warns(UserWarning, match="looks continuous"):
        result = study.effect(by="batch")
    ax = result.plot()
    estimates = result.summary()["estimate"].to_numpy().reshape(50, 3).T
    np.testing.assert_allclose(ax.lines[0].get_xdata(), -np.sort(-estimates).ravel())
    assert headings(ax) == CONTRASTS
    assert sum(len(spans(lines)) for lines in ax.collections) == 150


def test_corrected_effects_stand_under_those_with_no_confounding(study):
    result = study.sensitivity({(A, B): (0.2, 0.8)}, method="analytic")
    ax = result.plot()
    before = assert_forest(ax, result.unadjusted.summary(), series=0)
    after = assert_forest(ax, result.summary(), series=1)
    assert (before < after).all()
    assert row_names(ax, np.round((before + after) / 2)) == CONTRASTS
    assert legend(ax) == ["No unmeasured confounding", "With the stated confounding"]
    markers = [line.get_marker() for line in ax.lines[:2]]
    assert [key.get_marker() for key in ax.get_legend().legend_handles] == markers
    assert markers[0] != markers[1]


def test_a_contrast_without_an_estimate_keeps_its_row(study):
    result = study.effect("time_ratio")
    ax = replace(result, draws=result.draws * [1, np.nan, 1]).plot()
    assert typed(ax.texts[1]) == "no estimate"
    assert row_names(ax, range(3)) == CONTRASTS
    assert np.isfinite(ax.get_xlim()).all()


def test_subgroups_are_followed_by_the_overall_effect(study):
    result = study.subgroups(reference=B)
    ax, table = result.plot(0.9), result.summary(0.9)
    overall = study.effect(reference=B).summary(0.9)
    expected = pd.concat([table, overall.assign(rule="Overall")])
    expected = expected.sort_values("treatment", key=lambda arm: arm == C, kind="stable")
    expected[["estimate", "lower", "upper"]] = expected[["estimate", "lower", "upper"]].astype(
        float
    )
    estimates, places = ax.lines[0].get_data()
    # The two routes to the overall effect add single-precision values in different orders.
    np.testing.assert_allclose(estimates, expected["estimate"], atol=1e-5)
    np.testing.assert_allclose(spans(ax.collections[0])[:, 0], expected["lower"], atol=1e-5)
    names = [name.replace("\n", " ") for name in row_names(ax, places)]
    assert names == [f"{row.rule} (n = {row.n})" for row in expected.itertuples()]
    assert row_names(ax, ax.lines[1].get_ydata()) == ["Overall (n = 450)"] * 2
    assert "Exploratory" in ax.get_title("left")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ((1.456, 1.31, 1.624), "1.46 (1.31 to 1.62)"),
        ((-0.001, -0.3, 0.3), "0.00 (−0.30 to 0.30)"),
        ((0.0571, 0.0502, 0.0649), "0.057 (0.050 to 0.065)"),
        ((111.4, 18.2, 203.7), "111 (18 to 204)"),
        ((2.5e7, 1e7, 9e7), "2.5e+07 (1e+07 to 9e+07)"),
        ((0, 0, 0), "0.00 (0.00 to 0.00)"),
    ],
)
def test_numbers_have_the_decimals_that_their_interval_needs(row, words):
    table = pd.DataFrame([row], columns=["estimate", "lower", "upper"], dtype=float)
    assert estimates_in_words(table) == [words]


def test_each_arm_has_its_own_figure_under_each_horizon(study, data):
    result = study.outcomes("risk", [4, 8])
    ax = result.plot()
    assert row_names(ax, assert_forest(ax, result.summary())) == ARMS * 2
    assert headings(ax) == ["time 4", "time 8"]
    counts = [events(data, arm, horizon) for horizon in (4, 8) for arm in ARMS]
    assert [typed(text) for text in ax.texts[-7:-1]] == counts
    assert len(ax.lines) == 1, "An arm's own figure has no line of no effect."


def test_counts_follow_their_rows_among_horizons_and_groups(study, data):
    result = study.effect("risk", [4, 8], by="$band$", reference=C)
    ax = result.plot()
    blocks = result.summary().groupby(["treatment", "horizon"])
    table = pd.concat([blocks.get_group((arm, time)) for arm in (A, B) for time in (4, 8)])
    assert_forest(ax, table)
    assert headings(ax) == [f"{arm} vs {C}, time {time}" for arm in (A, B) for time in (4, 8)]
    counts = [
        " vs ".join(events(data, a, time, data[0]["$band$"] == band) for a in (arm, C))
        for arm, time, band in table[["treatment", "horizon", "$band$"]].to_numpy()
    ]
    assert [typed(text) for text in ax.texts[-9:-1]] == counts


@pytest.mark.parametrize(("contrast", "scale"), [("difference", "linear"), ("ratio", "log")])
def test_differences_between_groups(study, contrast, scale):
    result = study.effect("risk", 8, by="$band$", contrast=contrast)
    ax = result.plot(0.8, differences=True)
    assert row_names(ax, assert_forest(ax, result.differences(0.8))) == ["_low vs $5-$9"] * 3
    assert (headings(ax), ax.get_xscale()) == (CONTRASTS, scale)
