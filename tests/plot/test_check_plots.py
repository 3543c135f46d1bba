import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from riaft._utils.warnings import held_back
from tests.plot.reading import ARMS, rendered, short_chains

pytestmark = short_chains


def test_each_arms_panel_holds_its_own_curves(study):
    check = pickle.loads(pickle.dumps(study.check_fit()))
    host = Figure().subplots()
    assert check.plot(ax=host) is host
    for arm, panel in zip(ARMS, host.child_axes[:-2], strict=True):
        own = check.curves[check.curves["treatment"] == arm]
        model, observed, _ = panel.lines
        assert_allclose(model.get_ydata()[1:], own["model"])
        steps = np.searchsorted(observed.get_xdata(), own["time"])
        assert_allclose(np.asarray(observed.get_ydata())[steps], own["observed"])
    assert all(arm in rendered(host) for arm in ARMS)
    early = check.thirds.query("ranking == 'early risk' and third == 'high'")
    assert_allclose(host.child_axes[-1].lines[1].get_ydata()[1:], early["observed"])


def test_the_love_plot_ranks_the_differences(study):
    balance = study.balance()
    ax = balance.plot()
    table = balance.summary().sort_values("smd_before", ascending=False)
    assert_allclose(ax.lines[0].get_xdata(), table["smd_before"])
    assert_allclose(ax.lines[1].get_xdata(), table["smd_after"])
    assert "$band$: _low" in rendered(ax)


@pytest.mark.parametrize("horizon", [10, [5, 10]])
def test_methods_stand_under_each_contrast(study, horizon):
    with held_back() as held:
        result = study.compare_methods("risk", horizon, contrast="ratio", reference=ARMS[1])
    # The reference arm has four events by time 5.
    assert any("few large draws" in str(warning) for warning in held) == (horizon != 10)
    assert ("gives no estimate" in repr(result)) == (horizon != 10)
    ax = result.plot()
    assert_allclose(ax.lines[0].get_xdata(), result.summary()["estimate"])
    assert ax.get_xscale() == "log"
    text = " ".join(rendered(ax))
    assert "Doubly robust" in text
    assert f"{ARMS[0]} vs {ARMS[1]}" in text
