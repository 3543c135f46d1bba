import numpy as np
import pytest
from sksurv.util import Surv

from riaft import interval_target, plot
from riaft.causal import SurvivalCurves
from tests.plot.reading import ARMS, legend, typed


def test_curves_and_bands_are_drawn_in_time_order(study):
    result = study.survival_curves([10, 0, 2, 5])
    ax, table = result.plot(0.9, kaplan_meier=False), result.summary(0.9).sort_values("time")
    for arm, line, band in zip(ARMS, ax.lines, ax.collections, strict=True):
        own, outline = table[table["treatment"] == arm], band.get_paths()[0].vertices
        np.testing.assert_allclose(line.get_xydata(), own[["time", "estimate"]], rtol=1e-6)
        edges = [outline[outline[:, 0] == time, 1] for time in own["time"]]
        np.testing.assert_allclose([[min(e), max(e)] for e in edges], own[["lower", "upper"]])
    assert legend(ax) == [*ARMS, "90% credible interval"]


def test_kaplan_meier_overlay_matches_its_arm_and_ends_with_the_curves(study):
    result = study.survival_curves([0, 4, 8])
    ax = result.plot()
    for arm, curve, steps in zip(ARMS, ax.lines[::2], ax.lines[1::2], strict=True):
        own = result.kaplan_meier.query("time <= 8")
        own = own[own["treatment"] == arm]
        np.testing.assert_allclose(steps.get_xydata()[:-1], own[["time", "survival"]])
        assert steps.get_xdata()[-1] == 8
        assert (steps.get_color(), steps.get_marker()) == (curve.get_color(), curve.get_marker())
        assert steps.get_linestyle() != curve.get_linestyle()


def test_a_single_time_shows_its_interval(study, data):
    result = study.survival_curves([10], X=data[0][:20])
    ends = [lines.get_segments()[0][:, 1] for lines in result.plot().collections]
    np.testing.assert_allclose(ends, result.summary()[["lower", "upper"]])


def test_many_arms_differ_in_style_and_their_legend_is_clear_of_the_curves():
    times = np.linspace(0, 3, 20)
    draws = np.exp(-np.random.default_rng(0).uniform(size=(5, 20, 1)) * times)
    ax = SurvivalCurves(draws, list(range(20)), times, None).plot()
    assert len({(line.get_color(), line.get_marker()) for line in ax.lines}) == 20
    assert len({line.get_marker() for line in ax.lines[:10]}) == 10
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
    ticks = [tick for tick in small.get_xticks() if tick <= small.get_xlim()[1]]
    names, counts = small.texts[1:3], small.texts[3:]
    for name, times in zip(names, [[0, 2], [1, 2, 3, 4]], strict=True):
        row = [(text.xy[0], int(typed(text))) for text in counts if text.xyann[1] == name.xyann[1]]
        assert row == [(tick, sum(time >= tick for time in times)) for tick in ticks]


def test_kaplan_meier_refuses_what_it_cannot_draw(data):
    X, y = data
    with pytest.raises(ValueError, match="10 rows, but y has 450"):
        plot.kaplan_meier(X["arm"][:10], y)
    with pytest.raises(ValueError, match="450 different values"):
        plot.kaplan_meier(X["x"], y)
    with pytest.raises(TypeError, match="the column itself"):
        plot.kaplan_meier("arm", y)
    with pytest.raises(ValueError, match="interval-censored"):
        plot.kaplan_meier([1, 2], interval_target([1, 2], [3, 4]))
    with pytest.raises(ValueError, match="missing in 1 row"):
        plot.kaplan_meier(["a", None], y[:2])
