from dataclasses import replace

import numpy as np
import pytest
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv

from riaft import interval_target, plot, survival_target
from riaft.causal import SurvivalCurves
from riaft.plot._style import curve_style
from tests.plot.reading import ARMS, legend, typed, unescaped


def assert_curves(ax, table, n_curves):
    """The lines and bands are those of a summary, curve after curve."""
    for index, rows in enumerate(np.split(np.arange(len(table)), n_curves)):
        own = table.iloc[rows].sort_values("time")
        np.testing.assert_allclose(ax.lines[index].get_xydata(), own[["time", "estimate"]], 1e-6)
        np.testing.assert_allclose(
            edges(ax.collections[index], own["time"]), own[["lower", "upper"]]
        )


def edges(band, times):
    outline = band.get_paths()[0].vertices
    return [[min(e), max(e)] for e in (outline[outline[:, 0] == time, 1] for time in times)]


def numbers_at_risk(ax):
    """For each name under the axis, its counts by time."""
    below = [text for text in ax.texts if text.xyann[1] < -40]
    return {
        typed(name): {t.xy[0]: int(typed(t)) for t in below if t.xyann == (0, name.xyann[1])}
        for name in below
        if name.xyann[0] < 0
    }


def ticks(ax):
    return [tick for tick in ax.get_xticks() if tick <= ax.get_xlim()[1]]


@pytest.mark.parametrize(
    ("simultaneous", "name"), [(False, "90% credible interval"), (True, "90% simultaneous band")]
)
def test_curves_and_their_differences_are_drawn_in_time_order(study, simultaneous, name):
    result = study.survival_curves([10, 0, 2, 5])
    ax = result.plot(0.9, kaplan_meier=False, simultaneous=simultaneous)
    assert_curves(ax, result.summary(0.9, simultaneous=simultaneous), 3)
    assert legend(ax) == [*ARMS, name]
    result = result.differences(ARMS[1])
    ax = result.plot(0.9, simultaneous=simultaneous)
    assert_curves(ax, result.summary(0.9, simultaneous=simultaneous), 2)
    assert legend(ax) == [f"{ARMS[0]} vs {ARMS[1]}", f"{ARMS[2]} vs {ARMS[1]}", name]
    assert list(ax.lines[-1].get_ydata()) == [0, 0]


def test_the_models_curves_have_numbers_at_risk_for_each_group(study, data):
    (X, y), result = data, study.survival_curves([0, 4, 8], by="$band$")
    ax = result.plot()
    assert_curves(ax, result.summary(), 6)
    assert numbers_at_risk(ax) == {
        f"{arm}, $band$ = {band}": {
            tick: np.sum((y["time"] >= tick) & (X["arm"] == arm) & (X["$band$"] == band))
            for tick in ticks(ax)
        }
        for band in ["$5-$9", "_low"]
        for arm in ARMS
    }
    assert not numbers_at_risk(result.plot(at_risk=False))
    assert not numbers_at_risk(study.survival_curves([0, 4], X=X[:20]).plot())


def test_the_causes_are_piled_up_in_a_panel_for_each_arm(study):
    plain = study.survival_curves([0, 4, 8])
    with pytest.raises(ValueError, match="one kind of event"):
        plain.plot(stacked=True)
    risk = 1 - plain.draws
    result = replace(plain, incidence=np.stack([risk / 4, 3 * risk / 4], 2), causes=["$a$", "_b"])
    ax = result.plot(stacked=True)
    assert legend(ax) == ["$a$", "_b", "No event yet"]
    for arm, panel, total in zip(ARMS, ax.child_axes, risk.mean(axis=0), strict=True):
        first, second = (edges(area, plain.times) for area in panel.collections)
        np.testing.assert_allclose(np.c_[first, second], np.outer(total, [0, 0.25, 0.25, 1]), 1e-6)
        assert unescaped(panel.get_title("left")) == arm


def test_kaplan_meier_overlay_matches_its_arm_and_ends_with_the_curves(study):
    result = study.survival_curves([0, 4, 8])
    ax = result.plot()
    for arm, curve, steps in zip(ARMS, ax.lines[:3], ax.lines[3:], strict=True):
        own = result.kaplan_meier.query("time <= 8")
        own = own[own["treatment"] == arm]
        np.testing.assert_allclose(steps.get_xydata()[:-1], own[["time", "survival"]])
        assert steps.get_xdata()[-1] == 8
        assert steps.get_color() == curve.get_color()
        assert steps.get_linewidth() < curve.get_linewidth() / 2
        assert {steps.get_marker(), curve.get_marker()} <= {"", "None"}


def test_a_single_time_shows_its_interval(study, data):
    result = study.survival_curves([10], X=data[0][:20])
    ends = [lines.get_segments()[0][:, 1] for lines in result.plot().collections]
    np.testing.assert_allclose(ends, result.summary()[["lower", "upper"]])


def test_many_arms_differ_in_style_and_their_legend_is_clear_of_the_curves():
    times = np.linspace(0, 3, 20)
    draws = np.exp(-np.random.default_rng(0).uniform(size=(5, 20, 1)) * times)
    ax = SurvivalCurves(draws, list(range(20)), times, None, estimand="survival").plot()
    styles = [(curve_style(arm)["color"], curve_style(arm)["linestyle"]) for arm in range(20)]
    assert [line.get_color() for line in ax.lines] == [colour for colour, _ in styles]
    assert len(set(styles)) == 20
    assert len({dashes for _, dashes in styles[:10]}) == 10
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert ax.bbox.x1 < box.x0 < box.x1 <= ax.figure.bbox.x1
    assert box.y0 >= 0


@pytest.fixture
def small():
    y = Surv.from_arrays([True, False, True, False, True, True], [1, 2, 3, 4, 0, 2])
    return plot.kaplan_meier(list("bbbbaa"), y)


def test_kaplan_meier_matches_a_hand_calculation(small):
    a, b = (line.get_xydata()[:-1].tolist() for line in small.lines)
    assert legend(small) == ["a", "b"]
    assert a == [[0, 1], [0, 0.5], [2, 0]]
    assert b == [[0, 1], [1, 0.75], [2, 0.75], [3, 0.375], [4, 0.375]]
    assert [line.get_xdata()[-1] for line in small.lines] == [2, 4]
    assert {line.get_drawstyle() for line in small.lines} == {"steps-post"}


@pytest.mark.parametrize("limit", [None, 1.5])
def test_numbers_at_risk_stand_under_the_ticks(small, limit):
    small.set_xlim(0, limit)
    assert numbers_at_risk(small) == {
        arm: {tick: sum(time >= tick for time in times) for tick in ticks(small)}
        for arm, times in {"a": [0, 2], "b": [1, 2, 3, 4]}.items()
    }


def test_kaplan_meier_bands_are_scikit_survivals(data):
    y = data[1]
    times, _, band = kaplan_meier_estimator(
        y["event"], y["time"], conf_level=0.8, conf_type="log-log"
    )
    (drawn,) = plot.kaplan_meier(np.zeros(len(y)), y, level=0.8).collections
    # At each step the outline spans the band before it and the band after it.
    np.testing.assert_allclose(edges(drawn, times[1:200]), np.c_[band[0, 1:200], band[1, :199]])
    assert not plot.kaplan_meier(np.zeros(len(y)), y, level=None).collections


def test_a_cause_gets_aalen_johansen_and_late_entrants_count_from_their_entry():
    status = ["other", "cancer", "none", "cancer", "none"]
    y = survival_target([1, 2, 3, 4, 5], status, censored="none", entry=[0, 0, 0, 2.5, 2.5])
    ax = plot.kaplan_meier(["a"] * 5, y, cause="cancer")
    # Two thirds reach time 2, where half fail. A third reach time 4, where half fail.
    np.testing.assert_allclose(ax.lines[0].get_ydata()[:-1], [0, 0, 1 / 3, 1 / 3, 1 / 2, 1 / 2])
    assert ax.get_ylabel() == "Cumulative incidence of cancer"
    ax.set_xlim(0, 6)
    counts = numbers_at_risk(ax)["a"]
    assert [counts[time] for time in range(6)] == [3, 3, 2, 3, 2, 1]
    assert plot.kaplan_meier(["a"] * 5, y).lines[0].get_ydata()[-1] == pytest.approx(1 / 6)
    with pytest.raises(ValueError, match="the causes are"):
        plot.kaplan_meier(["a"] * 5, y, cause="heart")


def test_interval_censored_times_get_turnbulls_curve():
    y = interval_target([1, 1, 3, 5], [2, 2, 4, np.inf])
    curve = dict(plot.kaplan_meier(["a"] * 4, y).lines[0].get_xydata())
    assert [curve[1], curve[2], curve[4]] == pytest.approx([1, 0.5, 0.25])


def test_kaplan_meier_refuses_what_it_cannot_draw(data):
    X, y = data
    with pytest.raises(ValueError, match="10 rows, but y has 450"):
        plot.kaplan_meier(X["arm"][:10], y)
    with pytest.raises(ValueError, match="450 different values"):
        plot.kaplan_meier(X["x"], y)
    with pytest.raises(TypeError, match="the column itself"):
        plot.kaplan_meier("arm", y)
    with pytest.raises(ValueError, match="missing in 1 row"):
        plot.kaplan_meier(["a", None], y[:2])
