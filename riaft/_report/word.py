"""A report as a Word file. Its looks are in named styles, so an author can change them at once."""

from __future__ import annotations

import io
from datetime import UTC, datetime
from typing import Any

import docx
import numpy as np
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Mm, Pt, RGBColor

from .._utils.types import Floats
from ..plot._letters import line_width, printable
from .blocks import Block, Bullets, Figure, Heading, Paragraph, Sections, Table

_FONT = "Times New Roman"
_SHORT_SIDE, _LONG_SIDE, _MARGIN = Mm(210), Mm(297), Mm(22)
_ACROSS, _ALONG = ((side - 2 * _MARGIN) / Pt(1) for side in (_SHORT_SIDE, _LONG_SIDE))
# In points. A letter is that of a table, and a figure leaves room for a heading and a caption.
_LETTER, _PADDING, _BESIDE_FIGURE = 4.6, 4, 110
# It brings the letters of a figure to about the size of a table's.
_FIGURE_SCALE = 0.82
# A table of up to so many rows stays on one page.
_SHORT_TABLE = 18

# Each style's size, and the space before and after it.
_STYLES = {
    "Normal": (11, 0, 7),
    "Title": (20, 0, 10),
    "Heading 1": (14, 18, 6),
    "Heading 2": (11.5, 12, 4),
    "List Bullet": (11, 0, 4),
    "Footer": (9, 0, 0),
    "Caption": (10, 4, 12),
    "Table Caption": (10, 10, 4),
    "Table Label": (9, 1.5, 1.5),
    "Table Figure": (9, 1.5, 1.5),
    "Table Note": (8.5, 3, 10),
    "Figure": (11, 8, 0),
    "Caution": (11, 0, 4),
    "Caution Heading": (11, 6, 4),
}
_BASES = {"Table Caption": "Caption", "Caution": "List Bullet"}
_RULE = 'w:val="single" w:sz="6" w:space="0" w:color="000000"'


def to_word(title: str, sections: Sections) -> bytes:
    writer = _Writer(printable(title))
    for name, blocks in sections.items():
        writer.turn_page(any(isinstance(own, Table) and _is_wide(own) for own in blocks))
        writer.paragraph(name, "Heading 1")
        for block in blocks:
            writer.add(block)
    file = io.BytesIO()
    writer.document.save(file)
    return file.getvalue()


class _Writer:
    def __init__(self, title: str) -> None:
        self.document: Any = docx.Document()
        self.styles, self.is_landscape = _set_styles(self.document), False
        about = self.document.core_properties
        about.title = title[:255]
        about.author = about.last_modified_by = about.comments = ""
        about.created = about.modified = datetime.now(UTC)
        # Without this, Word opens the file in the mode of its 2007 release.
        for old in self.document.settings.element.xpath("//*[@w:name='compatibilityMode']"):
            old.set(qn("w:val"), "15")
        (page,) = self.document.sections
        _set_page(page, False)
        footer = page.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        _add_field(footer, "PAGE", "1")
        self.paragraph(title, "Title")

    def add(self, block: Block) -> None:
        match block:
            case Heading():
                self.paragraph(block.text, "Heading 2")
            case Paragraph():
                self.paragraph(block.text, "Normal")
            case Bullets():
                if block.heading:
                    self.paragraph(block.heading, "Caution Heading")
                for text in block.texts:
                    last = self.paragraph(text, "Caution" if block.heading else "List Bullet")
                    last.paragraph_format.space_after = Pt(10) if text is block.texts[-1] else None
            case Figure():
                self.figure(block)
            case Table():
                self.table(block)

    def turn_page(self, is_landscape: bool) -> None:
        if is_landscape != self.is_landscape:
            self.is_landscape = is_landscape
            _set_page(self.document.add_section(), is_landscape)

    @property
    def room(self) -> tuple[float, float]:
        return (_ALONG, _ACROSS) if self.is_landscape else (_ACROSS, _ALONG)

    def paragraph(self, text: str, style: str) -> Any:
        return self.document.add_paragraph(printable(text), self.styles[style])

    def caption(self, block: Table | Figure, style: str) -> None:
        """Its number is a field, which Word can renumber and refer to."""
        paragraph, kind = self.paragraph("", style), type(block).__name__
        paragraph.add_run(f"{kind} ")
        _add_field(paragraph, rf"SEQ {kind} \* ARABIC", str(block.number))
        paragraph.add_run(".")
        for run in paragraph.runs:
            run.bold = True
        paragraph.add_run(f" {printable(block.caption)}")

    def figure(self, block: Figure) -> None:
        run = self.paragraph("", "Figure").add_run()
        picture = run.add_picture(io.BytesIO(block.files["png"]), Inches(block.width))
        width, height = picture.width.pt, picture.height.pt
        scale = min(_FIGURE_SCALE, self.room[0] / width, (self.room[1] - _BESIDE_FIGURE) / height)
        picture.width, picture.height = Pt(scale * width), Pt(scale * height)
        run.element.xpath(".//wp:docPr")[0].set("descr", printable(block.caption))
        self.caption(block, "Caption")

    def table(self, block: Table) -> None:
        rows = [list(map(printable, row)) for row in (block.header, *block.printed_rows)]
        least, whole, most = _needs(block)
        widths = _share_out(self.room[0], least, whole, most)
        self.caption(block, "Table Caption")
        table = self.document.add_table(0, len(widths), self.styles["Report Table"])
        table.autofit = False
        for column, width in zip(table.columns, widths, strict=True):
            column.width = Pt(width)
        for index, texts in enumerate(rows):
            is_last = index == len(rows) - 1
            stays = len(rows) <= _SHORT_TABLE or index < 2 or index > len(rows) - 3
            for j, (cell, text) in enumerate(zip(table.add_row().cells, texts, strict=True)):
                (paragraph,) = cell.paragraphs
                paragraph.style = self.styles[
                    "Table Label" if j < block.n_labels else "Table Figure"
                ]
                if index and j >= block.n_labels and widths[j] < whole[j]:
                    figure, bracket, interval = text.partition("(")
                    text = figure + bracket + interval.replace(" ", "\N{NO-BREAK SPACE}")
                paragraph.add_run(text).bold = index == 0 or None
                if stays and (block.note or not is_last):
                    paragraph.paragraph_format.keep_with_next = True
        for index, row in enumerate(self.document.element.xpath("(//w:tbl)[last()]/w:tr")):
            row.insert(0, _xml("trPr", "<w:cantSplit/>" + "<w:tblHeader/>" * (index == 0)))
        # Word wants a paragraph after a table. An empty one must not spill onto a page of its own.
        note = self.paragraph(block.note, "Table Note").paragraph_format
        if not block.note:
            note.space_before, note.line_spacing = Pt(0), Pt(1)


def _is_wide(table: Table) -> bool:
    return bool(_needs(table)[0].sum() > _ACROSS)


def _needs(table: Table) -> list[Floats]:
    """Each column's width: the least, that at which no cell wraps, and no heading either."""

    def longest(texts: Any) -> int:
        return max(map(line_width, texts), default=0)

    letters, n_labels = [], table.n_labels
    for j, (heading, *cells) in enumerate(zip(table.header, *table.rows, strict=True)):
        parts = [part for text in cells for part in text.split(" " if j < n_labels else " (")]
        word = min(1.1 * longest(heading.split()), 16)
        least = max(word, min(longest(parts) + 1, 16 if j < n_labels else 32))
        least = max(least, longest(cells) if longest(cells) <= 12 else 0)
        whole = max(least, min(longest(cells), 100))
        letters.append((least, whole, max(whole, 1.1 * line_width(heading))))
    return list(_LETTER * np.transpose(letters) + 2 * _PADDING)


def _share_out(room: float, *needs: Floats) -> Floats:
    """Meet each set of needs in turn, as far as the room goes."""
    steps = [0 * needs[0], *needs, needs[-1] + room]
    totals = np.sum(steps, axis=1)
    return np.array([np.interp(room, totals, column) for column in np.transpose(steps)])


def _set_page(page: Any, is_landscape: bool) -> None:
    page.orientation = WD_ORIENT.LANDSCAPE if is_landscape else WD_ORIENT.PORTRAIT
    page.page_width, page.page_height = sorted([_SHORT_SIDE, _LONG_SIDE], reverse=is_landscape)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = _MARGIN


def _set_styles(document: Any) -> dict[str, Any]:
    known = document.styles
    styles: dict[str, Any] = {}
    for name, (size, before, after) in _STYLES.items():
        if name not in known:
            known.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles[
                _BASES.get(name, "Normal")
            ]
        style = styles[name] = known[name]
        # The template's own fonts and rules would outrank these.
        for old in style.element.xpath(".//w:rFonts | .//w:pBdr | .//w:contextualSpacing"):
            old.getparent().remove(old)
        if name.startswith("Caution"):
            bar = '<w:left w:val="single" w:sz="24" w:space="6" w:color="D55E00"/>'
            shade = _xml("shd", val="clear", color="auto", fill="FDF3EC")
            # Word joins the shading of neighbours only if their indents are equal.
            box = style.paragraph_format
            box.keep_together, box.left_indent, box.first_line_indent = True, Pt(18), Pt(-18)
            # The schema puts these before the spacing and the indents.
            following = style.element.xpath("w:pPr/w:spacing | w:pPr/w:ind")[0]
            following.addprevious(_xml("pBdr", bar))
            following.addprevious(shade)
        font, layout = style.font, style.paragraph_format
        font.name, font.size, font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)
        font.bold = name == "Title" or "Heading" in name
        layout.space_before, layout.space_after = Pt(before), Pt(after)
        layout.line_spacing = 1.1 if size >= 11 and name != "Figure" else 1.0
        layout.keep_with_next = font.bold or name in ("Table Caption", "Figure")
        layout.keep_together = name in ("Caption", "Table Note") or layout.keep_together
    styles["Figure"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    styles["Table Figure"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT

    table = styles["Report Table"] = known.add_style("Report Table", WD_STYLE_TYPE.TABLE)
    sides = "".join(f'<w:{side} w:w="{20 * _PADDING}" w:type="dxa"/>' for side in ("left", "right"))
    rules = f"<w:tblBorders><w:top {_RULE}/><w:bottom {_RULE}/></w:tblBorders>"
    header = (
        f'<w:tcPr><w:tcBorders><w:bottom {_RULE}/></w:tcBorders><w:vAlign w:val="bottom"/></w:tcPr>'
    )
    table.element.append(_xml("tblPr", f"{rules}<w:tblCellMar>{sides}</w:tblCellMar>"))
    table.element.append(_xml("tblStylePr", header, type="firstRow"))
    return styles


def _add_field(paragraph: Any, instruction: str, shown: str) -> None:
    def mark(kind: str) -> None:
        paragraph.add_run().element.append(_xml("fldChar", fldCharType=kind))

    mark("begin")
    paragraph.add_run().element.append(_xml("instrText", instruction))
    mark("separate")
    paragraph.add_run(shown)
    mark("end")


def _xml(tag: str, content: str = "", **attributes: str) -> Any:
    """For what python-docx has no call for. It is never given a user's text."""
    pairs = " ".join(f'w:{name}="{value}"' for name, value in attributes.items())
    return parse_xml(f"<w:{tag} {nsdecls('w')} {pairs}>{content}</w:{tag}>")
