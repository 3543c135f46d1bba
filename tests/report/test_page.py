"""How the figures and the file are written."""

import re
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor
from errno import ENOSPC
from threading import Event
from unittest.mock import Mock
from xml.etree.ElementTree import fromstring

import matplotlib.figure
import pytest

from riaft._report.blocks import Figure
from riaft._report.drawing import drawn
from tests.common import study, trial

pytestmark = pytest.mark.filterwarnings("ignore::riaft.exceptions.RiaftWarning")

X, Y = trial()


def test_awkward_labels_give_a_valid_page_and_no_warning_of_letters(tmp_path):
    arms = ["手术\x07\x00", "Surgery " * 38]
    fitted = study().fit(X.assign(arm=[arms[arm == "a"] for arm in X.arm]), Y)
    file = fitted.report(tmp_path / "study.html", horizons=10, time_unit="月\x1b")
    page = file.read_text(encoding="utf-8")
    figures = [fromstring(b64decode(svg)) for svg in re.findall('base64,([^"]+)', page)]
    texts = {node.text for figure in figures for node in figure.findall(".//{*}text")}
    assert {r"手术\x07\x00", r"Time (月\x1b)"} <= texts
    assert max(map(len, texts)) <= 70
    assert arms[1] in page
    assert not re.search("[\x00\x07\x1b]", page)


def test_figures_drawn_at_once_are_alike_and_leave_the_users_style():
    first_is_in, second_is_in, first_is_done = Event(), Event(), Event()

    def draw(arrived, awaited):
        arrived.set()
        # Unless the second is kept out, the first leaves while it is drawing.
        awaited.wait(0.3)
        return matplotlib.figure.Figure().subplots()

    with matplotlib.rc_context({"font.size": 20}), ThreadPoolExecutor(2) as pool:
        settings = matplotlib.rcParams.copy()
        first = pool.submit(drawn, Figure("", lambda: draw(first_is_in, second_is_in)), ["svg"])
        first.add_done_callback(lambda _: first_is_done.set())
        first_is_in.wait(10)
        second = pool.submit(drawn, Figure("", lambda: draw(second_is_in, first_is_done)), ["svg"])
        assert first.result().files == second.result().files
        assert matplotlib.rcParams == settings


@pytest.mark.usefixtures("undrawn")
def test_a_full_disk_leaves_the_old_report_whole(tmp_path, monkeypatch):
    file = tmp_path / "study.html"
    file.write_text("old")
    monkeypatch.setattr("os.fsync", Mock(side_effect=OSError(ENOSPC, "No space left on device")))
    with pytest.raises(OSError, match="No space"):
        study().fit(X, Y).report(file, horizons=12)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
