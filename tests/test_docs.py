"""Run each page's Python blocks as one script, and compare what they print with the page."""

import re

import pytest

from tests.common import IGNORE_CONVERGENCE
from tests.printed import mismatches
from tools.refresh_outputs import PAGES, STEP, run

TABLE = """\
Difference in survival at time 5: treatment minus reference.
Averaged over 1,546 patients of the study.
Chains: R-hat at most 1.00, effective sample size at least 676.

treatment reference  estimate    sd  lower  upper  prob_positive  r_hat  ess    n
  Hormone Untreated     0.120 0.041  0.039  0.199          0.999  1.004  676 1546
"""


def text_of(page):
    return page.read_text(encoding="utf-8")


# Whether the pages' short chains agree depends on the random stream.
@pytest.mark.filterwarnings(IGNORE_CONVERGENCE)
@pytest.mark.parametrize(
    "page", [page for page in PAGES if STEP.search(text_of(page))], ids=lambda page: page.name
)
def test_the_code_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for step, printed in run(text_of(page)):
        assert not re.search(r"\bnan\b", printed, re.I)
        assert mismatches(step["output"] or "", printed) == [], printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_code_or_output_escapes_the_comparison(page):
    assert not re.search("```(python|text)", STEP.sub("", text_of(page)))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("0.120", "0.155"),
        ("0.120", "-0.120"),
        ("0.120", "NaN"),
        ("0.041", "0.051"),
        ("0.039", "-0.009"),
        ("0.199", "0.249"),
        ("0.999", "0.950"),
        ("1.004", "1.040"),
        ("most 1.00", "most 1.05"),
        ("least 676", "least 176"),
        ("676 1546", "176 1546"),
        ("1546", "1545"),
        ("1,546", "1,547"),
        ("time 5", "time 6"),
        ("minus", "over"),
        ("Hormone Untreated", "Untreated Hormone"),
        ("lower  upper", "upper  lower"),
        (" of the study", ""),
        ("Averaged over 1,546 patients of the study.\n", ""),
    ],
)
def test_a_wrong_number_or_word_is_a_mismatch(right, wrong):
    assert mismatches(TABLE.replace(right, wrong), TABLE)


def test_other_draws_and_spacing_are_no_mismatch():
    other = TABLE.replace("0.120 0.041  0.039", "0.124 0.039 0.047").replace("676", "1012")
    assert mismatches(other, TABLE) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_within_the_project_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []
