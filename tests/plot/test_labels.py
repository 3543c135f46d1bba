"""Labels that are very long, hold control characters, or need another font."""

import numpy as np
import pytest
from matplotlib import font_manager, pyplot

from riaft import plot, survival_target
from riaft.exceptions import DataWarning
from riaft.plot._long_labels import short_names
from riaft.plot._selection import draw_selection
from tests.common import study, trial
from tests.plot.reading import legend, rendered, short_chains

pytestmark = [short_chains, pytest.mark.filterwarnings("ignore::riaft.exceptions.RiaftWarning")]

X, Y = trial()
PADDING = "surgery with lymph node dissection " * 4


def awkward(label):
    """About 300 letters, which differ from the next label's only in the middle."""
    return f"\x07{PADDING}{label}{PADDING}\x00."


A, B, AGE, OLD, SITE, CAUSE = map(awkward, ["a", "b", "age", "old", "site", "cancer"])
TABLE = X.assign(
    arm=X.arm.map(awkward),
    site=X.site.map(awkward),
    old=(X.age > 60).map(awkward),
    noise=(X.index % 45).map(awkward),
).rename(columns={"age": AGE, "old": OLD, "site": SITE})
STATUS = [[CAUSE, awkward("other")][row % 2] if dead else 0 for row, dead in enumerate(Y["event"])]
CAUSES = survival_target(Y["time"], STATUS)
RISK = {"estimand": "risk", "horizon": 9, "cause": CAUSE}
PLOTS = {
    "curves": lambda s: s.survival_curves([0, 5, 9], by=OLD, cause=CAUSE).plot(),
    "stacked": lambda s: s.survival_curves([0, 5, 9]).plot(stacked=True),
    "differences": lambda s: s.survival_curves([0, 5, 9], cause=CAUSE).differences().plot(),
    "outcomes": lambda s: s.outcomes(**RISK).plot(),
    "effects": lambda s: s.effect(**RISK, by=OLD, reference=A).plot(),
    "groups": lambda s: s.effect(**RISK, by=OLD, reference=A).plot(differences=True),
    "ranked": lambda s: s.effect(**RISK, by="noise", reference=A).plot(),
    "subgroups": lambda s: s.subgroups(**RISK, reference=A).plot(),
    "overlap": lambda s: s.overlap().plot(),
    "balance": lambda s: s.balance().plot(),
    "fit": lambda s: s.check_fit().plot(),
    "methods": lambda s: s.compare_methods(**RISK, reference=A).plot(),
    "benchmarks": lambda s: s.confounding_benchmarks([AGE], **RISK).plot(),
    "tipping": lambda s: s.tipping_point(A, B, **RISK).plot(
        benchmarks=s.confounding_benchmarks([AGE], **RISK)
    ),
    "clusters": lambda s: plot.cluster_effects(s.outcome_model_.estimators_[0]),
    "traces": lambda s: plot.traces(s.outcome_model_.estimators_[0]),
    "kaplan_meier": lambda _: plot.kaplan_meier(TABLE["arm"], CAUSES, cause=CAUSE),
    "selection": lambda _: draw_selection(
        [AGE, OLD], np.r_[0.7, 0.3], np.r_[0.5, 0.5], np.r_[True, False], np.r_[False, False], None
    ),
}


@pytest.fixture(scope="module")
def fitted():
    return study("arm", SITE).fit(TABLE, CAUSES)


@pytest.mark.parametrize("name", PLOTS)
def test_every_plot_keeps_its_room_and_is_valid_svg(fitted, name):
    ax = PLOTS[name](fitted)
    assert any(r"\x07surgery" in text for text in rendered(ax))
    figure = ax.figure
    figure.draw_without_rendering()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.05)
    assert page.contains(*drawn.min)
    assert page.contains(*drawn.max)
    assert (ax.bbox.size / figure.dpi > [2.5, 0.6]).all()
    assert (figure.get_size_inches() < [16, 20]).all()


@pytest.mark.parametrize(
    "labels",
    [
        [A, B, awkward("c")],
        ["x" * 300, "x" * 301, "x" * 302],
        [f"{PADDING}{i}{PADDING}{j}{PADDING}" for i in "ab" for j in "ab"],
        ["a b", "a\nb"],
    ],
)
def test_labels_that_differ_still_do_when_shortened(labels):
    names = short_names(labels * 2)
    assert len(set(names)) == len(labels)
    assert names[: len(labels)] == names[len(labels) :]
    assert max(map(len, names)) <= 54


@pytest.fixture
def bundled_fonts(monkeypatch):
    """Only those that come with matplotlib, of which none has Chinese."""
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)


@pytest.mark.usefixtures("bundled_fonts")
@pytest.mark.filterwarnings("error")
def test_letters_that_the_font_lacks_come_from_another():
    ax = plot.kaplan_meier(np.where(X.arm == "a", "Ⓐ", "Ⓑ"), Y)
    ax.figure.canvas.draw()
    assert legend(ax) == ["Ⓐ", "Ⓑ"]
    assert ax.get_legend().get_texts()[0].get_fontfamily()[0] == pyplot.rcParams["font.family"][0]


@pytest.mark.usefixtures("bundled_fonts")
def test_letters_that_no_font_has_are_spelled_out_with_one_warning():
    def draw():
        ax = plot.kaplan_meier(np.where(X.arm == "a", "手术", "放疗"), Y)
        ax.figure.canvas.draw()
        return ax

    with pytest.warns(DataWarning, match="No font that matplotlib knows") as caught:
        ax = draw()
    assert len(caught) == 1
    assert legend(ax) == [r"\u624b\u672f", r"\u653e\u7597"]
