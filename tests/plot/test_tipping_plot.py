import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from tests.plot.reading import ARMS, legend, short_chains, unescaped

pytestmark = short_chains
A, B, _ = ARMS


@pytest.mark.parametrize(("estimand", "null"), [("log_time", 0), ("time_ratio", 1)])
def test_contours_shading_and_point_agree_with_the_grid(study, estimand, null):
    result = study.tipping_point(A, B, estimand, unit="sigma")
    ax, grid = result.plot(), result.grid
    shaded, contours, no_effect = ax.collections
    points = grid[["c_treatment", "c_reference"]].to_numpy()

    values = np.unique(points)
    surface = grid.pivot(index="c_treatment", columns="c_reference", values="estimate").to_numpy()
    estimate = RegularGridInterpolator((values, values), surface, bounds_error=False)
    assert list(no_effect.levels) == [null]
    assert len(contours.levels) >= 3
    for lines in contours, no_effect:
        for level, path in zip(lines.levels, lines.get_paths(), strict=True):
            if len(path.vertices):
                assert np.nanmedian(estimate(path.vertices)) == pytest.approx(level, abs=1e-6)

    # A point on the frame is neither in nor out of a region that ends there.
    inner = (abs(points) < values[-1]).all(axis=1)
    holds = ((grid["lower"] < null) & (null < grid["upper"])).to_numpy()[inner]
    assert holds.any()
    np.testing.assert_array_equal(shaded.get_paths()[0].contains_points(points[inner]), holds)

    tip = result.summary()[["c_treatment", "c_reference"]].to_numpy()
    np.testing.assert_allclose(ax.lines[-1].get_xydata(), tip)
    assert unescaped(ax.get_xlabel()) == f"c({A}, {B}), in units of σ"


def test_a_range_without_a_tipping_point_says_so(study):
    with pytest.warns(UserWarning, match="No confounding up to"):
        ax = study.tipping_point(A, B, limit=0.01).plot()
    assert legend(ax)[-1] == "No tipping point in this range"
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[0, 0]]]


def test_benchmarks_are_marked_on_the_way_to_the_tipping_point(study):
    benchmarks = study.confounding_benchmarks([["x", "$band$"]], reference=A)
    strength = benchmarks.summary().set_index("treatment")["strength"]
    for pair in (A, B), (B, A):
        result = study.tipping_point(*pair)
        ax = result.plot(benchmarks=benchmarks)
        tip, mark = (line.get_xydata()[0] for line in ax.lines[-2:])
        np.testing.assert_allclose(mark, np.sign(tip) * strength[B])
        assert legend(ax)[-1] == f"As strong as x, $band$: {strength[B]:.2g}"
    bars = benchmarks.plot().patches
    np.testing.assert_allclose([bar.get_width() for bar in bars], strength)

    with pytest.warns(UserWarning, match="No confounding up to"):
        narrow = study.tipping_point(A, B, limit=strength[B] / 2)
    assert legend(narrow.plot(benchmarks=benchmarks))[-1].endswith("off the plot")
    with pytest.raises(ValueError, match="unit='log_time', but the tipping point has 'sigma'"):
        study.tipping_point(A, B, unit="sigma").plot(benchmarks=benchmarks)
    with pytest.raises(ValueError, match="do not compare"):
        study.tipping_point(B, ARMS[2]).plot(benchmarks=benchmarks)
