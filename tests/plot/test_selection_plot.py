import numpy as np

from riaft.plot._selection import draw_selection
from tests.plot.reading import legend, row_names


def test_each_column_has_its_share_its_threshold_and_its_verdict():
    shares, thresholds = np.array([0.1, 0.4, 0.2, 0.3]), np.array([0.15, np.nan, 0.12, 0.35])
    kept = np.isnan(thresholds)
    ax = draw_selection(list("abcd"), shares, thresholds, kept | (shares > thresholds), kept, None)
    shown = {
        kind: dict(zip(row_names(ax, line.get_ydata()), line.get_xdata(), strict=True))
        for kind, line in zip(legend(ax), ax.lines, strict=True)
    }
    assert shown == {
        "Selected": {"c": 0.2},
        "Not selected": {"a": 0.1, "d": 0.3},
        "Always kept": {"b": 0.4},
        "Threshold": {"a": 0.15, "c": 0.12, "d": 0.35},
    }
    assert row_names(ax, range(4)) == list("bdca")


def test_of_many_columns_only_rejected_ones_are_left_out_and_they_are_counted():
    shares, selected = np.linspace(0.02, 0, 100), np.arange(100) == 98
    names, thresholds = [f"x{j}" for j in range(100)], np.where(selected, 0, 0.03)
    ax = draw_selection(names, shares, thresholds, selected, np.full(100, False), None)
    assert row_names(ax, range(41)) == [*names[:40], "x98"]
    assert "59 smaller shares" in ax.get_xlabel()
