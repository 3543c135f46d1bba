"""Run the Python blocks of the README and of each page, in order, as one script."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot

from tests.common import IGNORE_CONVERGENCE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.S))


# Whether the pages' short chains agree depends on the random stream.
@pytest.mark.filterwarnings(IGNORE_CONVERGENCE)
@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_the_code_runs_and_prints_no_missing_number(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    try:
        exec(compile(code_of(page), page.name, "exec"), {"__name__": "__main__"})
    finally:
        pyplot.close("all")
    assert not re.search(r"\bnan\b", capsys.readouterr().out, re.I)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_within_the_project_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
