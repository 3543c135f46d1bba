"""The examples, at their small sizes."""

import re

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

from examples import colon, demo, jasa, prostate, rotterdam
from riaft.datasets import make_registry_survival
from riaft.exceptions import OverlapWarning
from tests.common import IGNORE_CONVERGENCE

# Whether short chains agree depends on the random stream.
pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)
matplotlib.use("Agg")


def numbers(lines):
    """The decimal numbers in each line."""
    return np.array([re.findall(r"-?\d+\.\d+", line) for line in lines], dtype=float)


def rows_under(output, title):
    """The lines of the table under a title, less the names of its columns."""
    return output.partition(title)[2].partition("\n\n")[0].splitlines()[2:]


def test_demo_shows_crossing_curves_beside_the_truth_and_writes_a_report(capsys, tmp_path):
    demo.main(["--quick", "--output", str(tmp_path)])
    output = capsys.readouterr().out
    estimate, lower, upper, truth = numbers(rows_under(output, "Differences in survival")).T
    data = make_registry_survival(n_rows=1500, random_state=0)
    expected = [-data.true_effect("survival", months)["a"] for months in demo.MONTHS]
    np.testing.assert_allclose(truth, np.concatenate(expected), atol=5e-4)
    # An interval is about four standard errors wide.
    assert (abs(estimate - truth) < upper - lower).all()
    assert upper[0] < 0 < lower[-2]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["demo.html", "demo.png"]


# Log time, which the classical regression reports, rests on times past follow-up.
@pytest.mark.filterwarnings("ignore::riaft.exceptions.ExtrapolationWarning")
def test_colon_keeps_every_patient_and_agrees_with_the_classical_effects(capsys):
    colon.main(["--quick"])
    output = capsys.readouterr().out
    assert output.startswith("929 patients, 452 deaths, 41 incomplete rows")
    table = numbers(rows_under(output, "Effects against observation"))
    estimate, _, _, classical, se, _ = table.T
    np.testing.assert_allclose(np.c_[classical, se], colon.CLASSICAL[["classical", "se"]])
    assert (abs(estimate - classical)[:2] < se[:2]).all()
    # At worst the two fits are independent, each with some 100 effective draws.
    days, years = numbers(rows_under(output, "Log-time effects")).T
    assert (abs(days - years) < 4 * se[:2] * np.sqrt(2 / 100)).all()


# The article's time ratios rest on times past follow-up, and riaft says so.
@pytest.mark.filterwarnings("ignore::riaft.exceptions.ExtrapolationWarning")
def test_prostate_writes_its_figures_and_calls_every_table_synthetic(capsys, tmp_path):
    already_open = pyplot.get_fignums()
    prostate.main(["--quick", "--output", str(tmp_path)])
    output = capsys.readouterr().out
    names = "cancer_deaths curves overlap overview regions sensitivity time_ratios tipping_point"
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == names.split()
    assert pyplot.get_fignums() == already_open
    assert all("ynthetic" in part.splitlines()[0] for part in output.split("\n\n")[:-1])
    assert len(rows_under(output, "Each region's")) == 9
    estimate, lower, upper, truth = numbers(rows_under(output, "from each cause")).T
    assert len(truth) == 6
    assert (abs(estimate - truth) < upper - lower).all()
    unadjusted, *scenarios = numbers(rows_under(output, "healthier men at surgery (refit)"))
    assert len(scenarios) == 4
    # Every scenario has surgery going to healthier men, which takes from its advantage.
    assert np.mean(scenarios, axis=0)[0] < unadjusted[0]


def test_rotterdam_flags_the_untreated_women_and_agrees_with_the_trial(capsys, tmp_path):
    with pytest.warns(OverlapWarning) as caught:
        rotterdam.main(["--quick", "--report", str(tmp_path / "study.html")])
    flagged = "of the 1,436 patients in the study with nodes <= 0, none had it"
    assert any(flagged in str(warning.message) for warning in caught)
    table = capsys.readouterr().out.partition("Averaged over 1,546 patients")[2]
    row = table.partition("Difference in risk by time 5")[2].split("\n\n")[1].splitlines()[1]
    assert 0.053 < -float(row.split()[2]) < 0.236
    assert "Hormone" in (tmp_path / "study.html").read_text()


# Only two of those who never had a transplant were followed for a year.
@pytest.mark.filterwarnings("ignore::riaft.exceptions.ExtrapolationWarning")
def test_jasa_loses_its_clear_gain_once_the_wait_is_allowed_for(capsys, tmp_path):
    jasa.main(["--quick", "--report", str(tmp_path / "jasa.html")])
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("Transplant")]
    ever, landmark, _, weighted, model = (numbers([line])[0] for line in lines)
    assert ever[3] < -0.1
    assert all(own[2] < 0 < own[3] for own in (landmark, weighted, model))
    assert "The flow of patients" in (tmp_path / "jasa.html").read_text()
