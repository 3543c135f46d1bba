"""What all plots promise."""

import subprocess
import sys
from html import escape
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from riaft import PermutationSelector, RandomInterceptAFTBART, plot
from tests.plot.reading import ARMS, SITES, rendered, short_chains

pytestmark = short_chains
A, B, C = ARMS

LABELS = {
    "effects": [f"{A} vs {B}", f"{B} vs {C}"],
    "groups": [f"{A} vs {B}", "$band$ = $5-$9"],
    "sensitivity": [f"{A} vs {C}"],
    "subgroups": [f"{A} vs {B}"],
    "curves": ARMS,
    "differences": [f"{A} vs {B}"],
    "outcomes": ARMS,
    "overlap": [f"Probability of {A}", f"Received {B}", f"Received {C}"],
    "tipping": [f"c({A}, {B}), in log time", f"Difference in log survival time, {A} vs {B}"],
    "selection": ["_$site$", "$band$"],
    "clusters": [*SITES, "_$site$"],
    "traces": ["cluster_effect[$a$]"],
    "kaplan_meier": ARMS,
}


@pytest.fixture(scope="module")
def results(study):
    return {
        "effects": study.effect(),
        "groups": study.effect(by="$band$", reference=B),
        "sensitivity": study.sensitivity({(A, B): 0.2}, method="analytic"),
        "subgroups": study.subgroups(reference=B),
        "curves": study.survival_curves([0, 5, 10]),
        "differences": study.survival_curves([0, 5, 10]).differences(),
        "outcomes": study.outcomes("risk", 10),
        "overlap": study.overlap(),
        "tipping": study.tipping_point(A, B),
    }


@pytest.fixture(scope="module")
def plots(study, data, results):
    model = RandomInterceptAFTBART("_$site$", n_trees=5, n_chains=1, n_burn=10, n_draws=10, thin=1)
    selector = PermutationSelector(model, alpha=0.25, n_permutations=3, random_state=0).fit(*data)
    return {name: result.plot for name, result in results.items()} | {
        "selection": selector.plot,
        "clusters": lambda ax: plot.cluster_effects(study, ax=ax),
        "traces": lambda ax: plot.traces(study, "cluster_effect[$a$]", ax=ax),
        "kaplan_meier": lambda ax: plot.kaplan_meier(data[0]["arm"], data[1], ax=ax),
    }


@pytest.mark.parametrize("name", LABELS)
def test_it_draws_labels_as_typed_on_the_axes_given_and_touches_nothing_else(
    plots, name, monkeypatch
):
    monkeypatch.setattr(pyplot, "show", pytest.fail)
    settings, ax = matplotlib.rcParams.copy(), Figure().subplots()
    assert plots[name](ax=ax) is ax
    assert matplotlib.rcParams == settings
    assert not pyplot.get_fignums()
    assert set(LABELS[name]) <= set(rendered(ax))


@pytest.mark.parametrize("name", ["effects", "sensitivity", "curves", "kaplan_meier"])
def test_text_outside_the_axes_stays_on_a_new_figure(plots, name):
    figure = plots[name](ax=None).figure
    figure.draw_without_rendering()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
    assert page.contains(*drawn.min)
    assert page.contains(*drawn.max)


def test_labels_stay_as_typed_where_mathematics_is_switched_off(results):
    with matplotlib.rc_context({"text.parse_math": False}):
        assert A in rendered(results["curves"].plot(ax=Figure().subplots()))


def test_notebook_tables_show_labels_as_typed(results):
    for result in results.values():
        page, table = result._repr_html_(), result.summary()
        for label in {*table["treatment"], *table.get("reference", [])}:
            assert f"<td>{escape(label)}</td>" in page
        assert "mathjax_ignore" in page


def test_several_axes_are_refused(results):
    with pytest.raises(TypeError, match="ax must be one matplotlib Axes"):
        results["effects"].plot(ax=Figure().subplots(2))


def test_importing_riaft_does_not_wait_for_matplotlib():
    code = "import sys, riaft, riaft.plot; print('matplotlib' in sys.modules)"
    command, root = [sys.executable, "-c", code], Path(plot.__file__).parents[2]
    run = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True)
    assert run.stdout == "False\n"
