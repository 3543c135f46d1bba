import base64
import pickle
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from statsmodels.duration.survfunc import SurvfuncRight

import riaft
from riaft import CausalSurvivalEffect, interval_target, survival_target
from riaft._report.sections import SECTIONS
from riaft._report.sections.effects import _needed
from riaft._report.sections.summary import findings
from riaft.plot._terms import Terms
from tests.common import QUICK, probit

pytestmark = pytest.mark.filterwarnings("ignore::riaft.exceptions.RiaftWarning")

ARMS = ["<b>", "$5 & up {{ 7 * 7 }} $"]
TITLE = "</title><script>alert(1)</script>"


class Page(HTMLParser):
    """A report as a reader meets it: its sections' text, tables' cells and figures' words."""

    def __init__(self, path):
        super().__init__()
        self.source = path.read_text(encoding="utf-8")
        self.tags, self.links, self.figures, self.tables = set(), [], [], []
        self.sections, self.section, self.inside = {"": ""}, "", None
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.inside = self.inside if tag == "span" else tag
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "img":
            picture = ElementTree.fromstring(base64.b64decode(self.links[-1].partition(",")[2]))
            self.figures.append([node.text for node in picture.findall(".//{*}text")])
        elif tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("th", "td"):
            self.tables[-1][-1].append("")

    def handle_endtag(self, tag):
        self.inside = self.inside if tag == "span" else None

    def handle_data(self, text):
        if self.inside == "h2":
            self.section = text
        elif self.inside in ("th", "td"):
            self.tables[-1][-1][-1] += text
        self.sections[self.section] = self.sections.get(self.section, "") + text

    def row(self, label):
        return next(row for table in self.tables for row in table if label in row)

    def figures_in(self, heading):
        """The numbers in each cell of the first column with this heading."""
        table = next(table for table in self.tables if heading in table[0])
        cells = [row[table[0].index(heading)].replace("−", "-") for row in table[1:]]
        return np.array([re.findall(r"-?[\d.]+", cell) for cell in cells], float)


def registry(n=300):
    """The second arm triples the time. One site has a single patient."""
    rng = np.random.default_rng(0)
    age, arm = rng.normal(size=n), rng.integers(2, size=n)
    X = pd.DataFrame(
        {
            "<i>age</i>": age,
            "arm": pd.Categorical.from_codes(arm, ARMS),
            "site": ["Lone Clinic", *np.resize(["<u>", "North", "South"], n - 1)],
        },
        index=[f"patient-{row}" for row in range(n)],
    )
    time = np.exp(2 + 1.1 * arm - 0.4 * age + rng.normal(0, 0.6, n))
    end = rng.uniform(10, 60, n)
    return X, np.minimum(time, end), time <= end


def fit(X, y, treatment="arm", cluster="site", **settings):
    models = {"outcome_params": QUICK, "propensity_model": probit(None), "random_state": 1234}
    return CausalSurvivalEffect(treatment, cluster, **models | settings).fit(X, y)


X, TIME, EVENT = registry()


@pytest.fixture(scope="module")
def study():
    y = survival_target(np.r_[0, TIME[1:]], np.r_[True, EVENT[1:]])
    return pickle.loads(pickle.dumps(fit(X, y)))


@pytest.fixture(scope="module")
def page(study, tmp_path_factory):
    pyplot.close("all")
    file = tmp_path_factory.mktemp("report") / "study.html"
    asked = {"horizons": [12, 6], "reference": ARMS[0], "benchmarks": ["<i>age</i>"]}
    with matplotlib.rc_context({"text.usetex": True}):
        assert study.report(str(file), time_unit="months", title=TITLE, **asked) == file
        assert matplotlib.rcParams["text.usetex"]
    assert not pyplot.get_fignums()
    return Page(file)


def test_it_has_every_section_and_needs_nothing_outside_itself(page):
    assert list(page.sections)[1:] == [name for name in SECTIONS if name != "Subgroups"]
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert not re.search(r"url\(|@import|\bnan\b", "".join(page.sections.values()), re.I)
    assert len(page.figures) == 11


def test_labels_stay_text(page):
    assert not page.tags & {"b", "i", "u", "script"}
    assert page.sections[""].count(TITLE) == 2
    assert f"{ARMS[1]}, compared with {ARMS[0]}:" in page.sections["Summary"]
    assert page.tables[0][1][0] == "<i>age</i>"
    drawn = {text for figure in page.figures for text in figure}
    assert {*ARMS, "<u>", "<i>age</i>", "Time (months)"} <= drawn


def test_its_numbers_are_those_of_the_public_results(study, page):
    ends, against = ["estimate", "lower", "upper"], {"reference": ARMS[0]}
    differences = study.effect("risk", [6, 12], **against).summary()
    ratios = study.effect("risk", [6, 12], contrast="ratio", **against).summary()
    expected = {
        "Risk, %": (100 * study.outcomes("risk", [6, 12]).summary()[ends], 0.05),
        "Restricted mean survival, months": (study.outcomes("rmst", [6, 12]).summary()[ends], 0.05),
        "Restricted mean survival difference, months": (
            study.effect("rmst", [6, 12], **against).summary()[ends],
            0.05,
        ),
        "Risk difference, points": (100 * differences[ends], 0.05),
        "Model": (100 * differences[ends], 0.05),
        "Number needed to treat": (np.ceil(differences[["nnt", "nnt_lower", "nnt_upper"]]), 0),
        "Risk ratio": (ratios[ends], 0.005),
        "E-value": (ratios[["e_value"]], 0.005),
    }
    for heading, (values, rounding) in expected.items():
        np.testing.assert_allclose(page.figures_in(heading), values, atol=rounding, err_msg=heading)
    gain, most, least = -100 * differences[ends].iloc[-1]
    words = f"{gain:.1f} percentage points lower ({least:.1f} to {most:.1f})"
    assert words in page.sections["Summary"]
    size = study.tipping_point(ARMS[1], ARMS[0], "risk", 12).summary()["tipping_point"][0]
    assert f"the tipping point is {size:.2g}" in page.sections["Unmeasured confounding"]
    assert (
        f"those who received {ARMS[1]} would have gone" in page.sections["Unmeasured confounding"]
    )
    assert "more than the confounding by <i>age</i>" in page.sections["Unmeasured confounding"]


def test_figures_have_the_units_of_the_tables(page):
    drawn = [text for figure in page.figures for text in figure]
    assert not [text for text in drawn if re.search(r"\btimes? \d", text)]
    assert {"6 months", "Risk of the event (%)", "Probability of survival (%)"} <= set(drawn)
    differences = next(table for table in page.tables if "Risk difference, points" in table[0])
    methods = next(table for table in page.tables if "Crude" in table[0])
    assert {row[2] for row in differences[1:]} | set(methods[-1][2:]) <= set(drawn)
    curve = next(figure for figure in page.figures if "95% simultaneous band" in figure)
    # The risk is lower by tens of points, so survival is higher.
    assert {"−20", "−40"} <= set(curve)


def test_the_fit_is_checked_up_to_the_last_horizon(study, page):
    assert study.check_fit().curves["time"].max() > 24
    assert page.figures_in("Time, months").max() <= 12
    assert "Up to 12 months, no gap" in page.sections["Model fit"]
    figure = next(figure for figure in page.figures if "95% predictive range" in figure)
    assert "10.0" in figure
    assert not {"12.5", "15", "30"} & set(figure)


def test_it_says_how_follow_up_ended_and_how_long_it_was(page):
    time, event = np.r_[1e-3, TIME[1:]], np.r_[True, EVENT[1:]]
    early = {"Event": event & (time <= 12), "Censored": ~event & (time < 12)}
    for why, rows in (early | {"Still followed": time > 12}).items():
        assert page.row(why)[-1] == f"{rows.sum()} ({rows.mean():.1%})"
    assert any(
        f"Censored: {np.sum(early['Censored'] & (X.arm == ARMS[0]))}" in f for f in page.figures
    )
    median = SurvfuncRight(time, ~event).quantile(0.5)
    assert median > 1.5 * np.median(time)
    assert page.row("Median follow-up, months")[-1].startswith(f"{median:.3g} (")
    assert f"its median length was {median:.3g} months" in page.sections["Methods"]
    assert "No covariate had a missing value" in page.sections["Patients"]


def test_the_clusters_spread_is_that_of_the_public_result(study, page):
    spread = 100 * study.compare_clusters("risk", 12).spread()["estimate"]
    assert spread > 0.1
    assert f"standard deviation of {spread:.1f} " in page.sections["Hospitals or other clusters"]


def test_a_fault_in_the_other_methods_is_not_passed_off_as_a_refusal(study, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise ValueError("a fault")

    monkeypatch.setattr(CausalSurvivalEffect, "compare_methods", fail)
    with pytest.raises(ValueError, match="a fault"):
        study.report(tmp_path / "study.html", horizons=12)


@pytest.mark.usefixtures("undrawn")
def test_with_three_arms_the_tipping_point_says_where_the_third_lies(tmp_path):
    arms = np.where(np.arange(len(X)) % 3 == 0, "third", X["arm"])
    study = fit(X.assign(arm=arms), survival_target(TIME, EVENT))
    page = Page(study.report(tmp_path / "three.html", horizons=12))
    assert "another lay midway between them" in page.sections["Unmeasured confounding"]


def test_it_records_the_fits_warnings_and_settings(page):
    assert re.search("DataWarning: .*zero", page.sections["Warnings"])
    assert "1 patient had the event at time zero" in page.sections["Summary"]
    assert "mistake" not in page.sections["Summary"]
    for words in "10 Bayesian regression trees", "2 Markov chains", "each level of arm":
        assert words in page.sections["Methods"]
    assert f"riaft {riaft.__version__}" in page.sections["Versions and seed"]
    assert "seed was 1234" in page.sections["Versions and seed"]


def test_it_names_no_patient_and_no_tiny_cluster(page):
    everything = page.source + str(page.figures)
    assert "North" in everything
    assert "patient-1" not in everything
    assert "Lone Clinic" not in everything


def test_competing_risks_with_delayed_entry(tmp_path):
    status = np.where(EVENT, np.resize(["<s>", "Other", "<s>"], len(X)), "Alive")
    y = survival_target(TIME, status, censored="Alive", entry=TIME / 2 * (np.arange(len(X)) % 2))
    study = fit(X, y)
    page = Page(study.report(tmp_path / "causes.html", horizons=10))
    assert "s" not in page.tags
    for cause, name in {"<s>": "“<s>”", "Other": "“Other”", None: "any event"}.items():
        risk = 100 * study.outcomes("risk", 10, cause=cause).summary()["estimate"][0]
        assert f"the risk of {name} would be {risk:.1f}% with <b>" in page.sections["Summary"]
    assert any("No event yet" in figure for figure in page.figures)
    assert "Aalen–Johansen" in page.sections["Model fit"]
    assert "150 patients came under observation after time zero" in page.sections["Methods"]
    assert page.row("Entered late")[-1] == "150 (50.0%)"
    waits = y["entry"] >= 10
    assert page.row("Not yet entered")[-1].startswith(f"{waits.sum()} (")
    assert page.row("Still followed")[-1].startswith(f"{np.sum(~waits & (TIME > 10))} (")


@pytest.mark.usefixtures("undrawn")
def test_one_cause_is_named_throughout(tmp_path):
    status = np.where(EVENT, np.resize(["heart", "Other"], len(X)), "Alive")
    study = fit(X, survival_target(TIME, status, censored="Alive"))
    asked = {"horizons": 10, "cause": "heart", "event": "cardiac death"}
    page = Page(study.report(tmp_path / "cause.html", **asked))
    assert "the time lost to cardiac death, at" in page.sections["Methods"]
    assert "cardiac death" in page.sections["Model fit"]
    assert "heart" not in page.sections["Model fit"]


@pytest.mark.usefixtures("undrawn")
def test_an_array_of_visits_with_no_cluster(tmp_path, capsys):
    visits = 3 * np.floor(TIME / 3)
    y = interval_target(np.where(EVENT, visits, TIME), np.where(EVENT, visits + 3, np.inf))
    rows = np.column_stack([X.iloc[:, 0], X["arm"].cat.codes])
    study = fit(
        rows,
        y,
        1,
        None,
        outcome_params=QUICK | {"baseline": "lognormal", "residuals": "normal"},
        verbose=True,
    )
    page = Page(study.report(tmp_path / "visits.html", horizons=12))
    assert re.search(r"Reporting: 100%", capsys.readouterr().err)
    assert "Hospitals or other clusters" not in page.sections
    assert page.tables[0][1][0] == "Column 0"
    assert "No other method could be applied" in page.sections["Other methods"]
    for words in "log-normal", "between two times", "Turnbull":
        assert words in page.sections["Methods"]
    assert "doubly robust" not in page.sections["Methods"]


@pytest.mark.usefixtures("undrawn")
def test_curves_are_not_read_within_the_first_step_of_rounded_times(tmp_path, monkeypatch):
    asked, curves = [], CausalSurvivalEffect.survival_curves

    def watched(self, times, **more):
        asked.append(times)
        return curves(self, times, **more)

    monkeypatch.setattr(CausalSurvivalEffect, "survival_curves", watched)
    study = fit(X, survival_target(2 * np.floor(TIME / 2), EVENT, rounding="down"))
    study.report(tmp_path / "rounded.html", horizons=12)
    assert asked[0][[0, 1, -1]].tolist() == [0, 2, 12]


@pytest.mark.usefixtures("undrawn")
def test_poor_overlap_and_a_late_horizon_reach_the_summary(tmp_path):
    parted = X.assign(old=X.iloc[:, 0] > 0)
    parted.loc[parted["old"], "arm"] = ARMS[0]
    automatic = QUICK | {"n_burn": "auto", "thin": "auto"}
    y, chances = survival_target(TIME, EVENT), probit(None, k=1)
    study = fit(parted, y, propensity_model=chances, outcome_params=automatic)
    with pytest.warns(riaft.exceptions.OverlapWarning) as caught:
        page = Page(study.report(tmp_path / "thin.html", horizons=200))
    assert caught.pop(riaft.exceptions.OverlapWarning).filename == __file__
    assert f"had almost no chance of arm {ARMS[1]!r}" in page.sections["Summary"]
    assert "Almost no one is still followed at time 200" in page.sections["Summary"]
    assert "too few patients or events to be checked past" in page.sections["Model fit"]
    assert "After weighting, the arms still differ in old" in page.sections["Overlap"]
    assert "Ask about earlier times" not in page.sections["Summary"]
    assert "chose the burn-in and the length of sampling" in page.sections["Methods"]
    assert page.figures_in("Left out")[0, 0] >= parted["old"].sum() / 2


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"path": "."}, IsADirectoryError, "is a folder"),
        ({"path": "missing/study.html"}, FileNotFoundError, "does not exist"),
        ({"path": None}, TypeError, "path must be"),
        ({"horizons": []}, ValueError, "horizons must be"),
        ({"horizons": [0, 5]}, ValueError, "above zero"),
        ({"reference": "c"}, ValueError, "reference"),
        ({"cause": "Cancer"}, ValueError, "one kind of event"),
        ({"population": "all"}, ValueError, "population must be"),
        ({"benchmarks": ["height"]}, ValueError, "height"),
        ({"benchmarks": ["arm"]}, ValueError, "names the treatment"),
        ({"time_unit": 12}, TypeError, "time_unit must be text"),
        ({"event": 1}, TypeError, "event must be text"),
        ({"by": ["height"]}, ValueError, "'height' is not in X"),
        ({"by": "<i>age</i>"}, ValueError, "looks continuous"),
        ({"by": [np.ones(300)]}, ValueError, "2 to 20 groups.* makes 1"),
        ({"by": np.arange(300) % 21}, ValueError, "2 to 20 groups.* makes 21"),
        ({"labels": ["Age"]}, TypeError, "labels must map"),
        ({"labels": {"height": "Height"}}, ValueError, "'height' is not in X.*recode it"),
        ({"labels": {"site": None}}, TypeError, "must be some text"),
        ({"labels": {"site": "arm"}}, ValueError, "two columns one name"),
        ({"assets": True}, TypeError, "assets must be"),
        ({"assets": __file__}, NotADirectoryError, "is a file"),
        ({"assets": "study.html"}, ValueError, "apart from the report"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(
    study, changes, error, message, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(CausalSurvivalEffect, "overlap", lambda _: pytest.fail("It began work."))
    with pytest.raises(error, match=message):
        study.report(**{"path": "study.html", "horizons": 12} | changes)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("ends", "words"),
    [
        ((-0.1, -0.25, -0.04), "benefit 10 (4 to 25)"),
        ((0.3, 0.1, 0.5), "harm 4 (2 to 10)"),
        ((-0.05, -0.2, 0.1), "benefit 20 (benefit 5 to ∞ to harm 10)"),
    ],
)
def test_numbers_needed_to_treat_say_which_way_they_go(ends, words):
    row = pd.Series(ends, ["estimate", "lower", "upper"])
    assert (
        _needed(pd.concat([row, (-1 / row).set_axis(["nnt", "nnt_lower", "nnt_upper"])])) == words
    )


@pytest.mark.parametrize(
    ("last", "words"),
    [
        (-0.15, "the risk is 15.0 percentage points lower (13.1 to 16.9)."),
        (
            0.01,
            "no clear difference. The risk could be from 0.9 percentage points lower to 2.9 "
            "higher.",
        ),
    ],
)
def test_the_summary_tells_of_an_early_harm(study, last, words):
    effects = study.effect("risk", [3, 12])
    draws = np.linspace(-0.02, 0.02, 41)[:, None] + [0.06, last]
    (sentence,) = findings(Terms("days"), replace(effects, draws=draws))
    early = "But at 3 days it is 6.0 percentage points higher (4.1 to 7.9)."
    assert sentence == f"{ARMS[0]}, compared with {ARMS[1]}: {words} {early}"
