"""The Word file and the assets, of a study with subgroups, printed names and missing values."""

import csv
import re
import sys
from dataclasses import replace
from zipfile import ZipFile

import docx
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from riaft import survival_target
from riaft._report import SECTIONS, word
from riaft._report.assets import to_csv, write_assets
from riaft._report.blocks import Table
from riaft._report.drawing import drawn
from riaft.exceptions import RiaftWarning
from tests.report.test_report import EVENT, TIME, Page, X, fit

pytestmark = pytest.mark.filterwarnings("ignore::riaft.exceptions.RiaftWarning")

ARMS = ["=1+1", "</w:t>\x07"]
STAGE = np.resize(["-1", "@late", None], len(X))
ROWS = X.assign(arm=X["arm"].cat.rename_categories(ARMS), stage=STAGE)
# The first group is too small to show.
RANK = pd.Series(
    np.digitize(X.iloc[:, 0], [X.iloc[:, 0].nsmallest(3).max(), 0]), X.index, name="rank"
)
ASKED = {
    "horizons": [6, 12],
    "by": ["stage", RANK],
    "labels": {"<i>age</i>": "Age, years", "stage": "Stage", 2: "Hospital"},
    "event": "relapse",
    "time_unit": "months",
}


@pytest.fixture(scope="module")
def study():
    return fit(ROWS, survival_target(TIME, EVENT))


@pytest.fixture(scope="module")
def folder(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("word")
    done = []

    def draw_few(figure, formats):
        """Drawing is slow, so the first figure stands in for those that other tests draw."""
        if not done or re.search("subgroup|fifth", figure.caption):
            done.append(drawn(figure, formats))
            return done[-1]
        return replace(figure, files=done[0].files, width=done[0].width)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("riaft._report.drawn", draw_few)
        patch.setattr("riaft._report.drawing._DOTS_PER_INCH", 30)
        study.report(folder / "study.DOCX", assets=folder / "new" / "assets", **ASKED)
    return folder


@pytest.fixture(scope="module")
def document(folder):
    return docx.Document(folder / "study.DOCX")


def cells(table):
    return [[cell.text.replace("\xa0", " ") for cell in row.cells] for row in table.rows]


def table_with(document, heading):
    table = next(own for own in map(cells, document.tables) if heading in own[0])
    return pd.DataFrame(table[1:], columns=table[0])


def numbers(texts):
    return np.array([re.findall(r"-?[\d.]+", t.replace("−", "-")) for t in texts], float)


@pytest.mark.usefixtures("undrawn")
def test_it_has_the_text_and_tables_of_the_page(study, document, tmp_path):
    page = Page(study.report(tmp_path / "study.html", **ASKED))
    assert [p.text for p in document.paragraphs if p.style.name == "Heading 1"] == list(SECTIONS)
    assert list(map(cells, document.tables)) == page.tables
    text = "".join(page.sections.values())
    assert [p.text for p in document.paragraphs if p.text not in text] == []
    assert len(document.inline_shapes) == len(page.figures)
    assert r"</w:t>\x07" in text


def test_it_suits_a_manuscript(folder, document):
    page = document.sections[0]
    room = page.page_width - page.left_margin - page.right_margin
    assert all(shape.width <= room for shape in document.inline_shapes)
    widths = [sum(column.width for column in table.columns) for table in document.tables]
    np.testing.assert_allclose(widths, room, rtol=0.001)
    with ZipFile(folder / "study.DOCX") as parts:
        body, about = (parts.read(p).decode() for p in ("word/document.xml", "docProps/core.xml"))
    assert body.count("<w:tblHeader/>") == body.count("SEQ Table") == len(document.tables)
    assert body.count(" descr=") == body.count("SEQ Figure") == len(document.inline_shapes)
    assert "python-docx" not in about


def test_a_wide_table_gets_a_page_on_its_side(tmp_path):
    wide = Table.of("Wide.", {"Row": "a"}, {f"Arm {n}": ["1,234 (56.7%)"] for n in range(14)})
    narrow = Table.of("Narrow.", {"Row": "a"}, {})
    (tmp_path / "a.docx").write_bytes(word.to_word("Title", {"A": [narrow, wide], "B": [narrow]}))
    pages = docx.Document(tmp_path / "a.docx").sections
    assert [page.page_width > page.page_height for page in pages] == [False, True, False]


def test_columns_and_the_event_have_their_printed_names(document):
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    for words in "the risk of relapse would be", "clusters (Hospital)", "(Age, years; and Stage)":
        assert words in text
    assert "<i>age</i>" not in text
    assert "risk of the event" not in text
    assert set(table_with(document, "SMD after")["Covariate"]) == {"Age, years", "Stage", ""}


def test_it_counts_missing_values_by_arm(document):
    gaps = ROWS["stage"].isna()
    shares = [f"{own.sum()} ({own.mean():.1%})" for own in (gaps[ROWS.arm == ARMS[0]], gaps)]
    assert table_with(document, "All (n=300)").iloc[:, [0, 1, -1]].to_numpy().tolist() == [
        ["Stage", *shares]
    ]


def test_subgroups_are_those_of_the_public_results(study, document):
    table, ends = (
        table_with(document, "Against the first group, points"),
        ["estimate", "lower", "upper"],
    )
    assert table["Level"].tolist() == ["All patients", "-1", "@late", "(missing)", "1", "2"]
    overall, stage, rank = (study.effect("risk", 12, by=by) for by in (None, "stage", RANK))
    effects = pd.concat([overall.summary(), stage.summary(), rank.summary()[1:]])
    gaps = pd.concat([stage.differences(reference="-1"), rank.differences(reference=1)[1:]])
    found = numbers(table["Risk difference, points"]), numbers(table.iloc[[2, 3, 5], -1])
    np.testing.assert_allclose(np.vstack(found), 100 * pd.concat([effects, gaps])[ends], atol=0.051)
    assert any("leaves out 1 group." in paragraph.text for paragraph in document.paragraphs)
    slope = study.check_heterogeneity("risk", 12).summary()[["slope", "lower", "upper"]]
    found = numbers(table_with(document, "Calibration slope")["Calibration slope"])
    np.testing.assert_allclose(found, slope, atol=0.0051)


@pytest.mark.usefixtures("undrawn")
def test_subgroups_come_even_if_their_check_cannot_be_made(study, tmp_path):
    page = Page(study.report(tmp_path / "early.html", horizons=3, by="stage", time_unit="years"))
    assert re.search("could not be checked.*too few events.*by 3 years", page.sections["Subgroups"])
    assert page.row("@late")


def test_a_fault_in_the_check_of_subgroups_is_not_taken_for_a_refusal(study, tmp_path, monkeypatch):
    def broken(*_, **__):
        raise ValueError("A fault.")

    monkeypatch.setattr(type(study), "check_heterogeneity", broken)
    with pytest.raises(ValueError, match="A fault"):
        study.report(tmp_path / "broken.html", horizons=12, by="stage")


def test_the_boxes_styles_keep_the_order_of_the_schema(document):
    order = ["keepNext", "keepLines", "numPr", "pBdr", "shd", "tabs", "spacing", "ind"]
    boxes = [style for style in document.styles if style.name.startswith("Caution")]
    assert boxes
    for style in boxes:
        found = [part.tag.rpartition("}")[2] for part in style.element.xpath("w:pPr/*")]
        assert "shd" in found
        assert found == sorted(found, key=order.index)


def test_assets_are_numbered_as_in_the_report(folder, document):
    assets = folder / "new" / "assets"
    figures, tables = (range(1, len(own) + 1) for own in (document.inline_shapes, document.tables))
    assert {file.name for file in assets.iterdir()} == {
        *(f"figure_{n:02}.{kind}" for n in figures for kind in ("png", "pdf")),
        *(f"table_{n:02}.csv" for n in tables),
    }
    for n, shape in zip(figures, document.inline_shapes, strict=True):
        with Image.open(assets / f"figure_{n:02}.png") as image:
            assert image.width / image.height == pytest.approx(shape.width / shape.height, rel=0.02)
        pdf = (assets / f"figure_{n:02}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf
    for n, table in zip(tables, document.tables, strict=True):
        saved = pd.read_csv(assets / f"table_{n:02}.csv", header=None, dtype=str).fillna("")
        assert saved.shape == np.shape(cells(table))
        assert (saved[0] != "").all()
        assert {text for text in saved.to_numpy().ravel() if re.match("[-=+@]", text)} <= {"-1"}


def test_a_spreadsheet_gets_no_formula_but_keeps_negative_numbers():
    risky = ["=1+1", "+A1", "-A1", "-1+1", "@SUM(A1)", " =1", "\t=1", "\n=1", "＝1"]
    figures = ["−0.35", "9,719", "−0.3 (−1.0 to 0.5)", "=1 (n=3)", *"00000", "−1,200"]
    table = Table.of("", {"=arm": [*risky, "-1"]}, {"Figure": figures})
    header, *rows = csv.reader(to_csv(table).decode("utf-8-sig").splitlines(True))
    assert header == ["'=arm", "Figure"]
    assert [row[0] for row in rows] == [*("'" + t.replace("\t", " ") for t in risky), "-1"]
    assert [row[1] for row in rows] == ["-0.35", "9719", figures[2], "'=1 (n=3)", *"00000", "-1200"]


def test_assets_of_an_earlier_report_are_named_and_kept(tmp_path):
    for name in "table_01.csv", "table_02.csv", "notes.txt":
        (tmp_path / name).write_text("old")
    with pytest.warns(RiaftWarning, match=r"not of this report: table_02\.csv\. "):
        write_assets(tmp_path, {"": [Table("", ["new"], [], 1, number=1)]})
    assert sum(file.read_bytes() == b"old" for file in tmp_path.iterdir()) == 2


def test_without_python_docx_it_says_what_to_install(study, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(ImportError, match="pip install python-docx"):
        study.report(tmp_path / "study.docx", horizons=12)
