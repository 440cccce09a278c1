"""A report as a Word document, whose styles, numbers and equations are Word's own."""

import io
from collections.abc import Sequence
from typing import Any

import attrs

from lifecycle.output.characters import for_xml
from lifecycle.output.layout import Cell, Grid
from lifecycle.output.reporting.blocks import (
    Block,
    Contents,
    Equation,
    Figure,
    Paragraph,
    Piece,
    Section,
    Table,
    walk,
)
from lifecycle.output.reporting.content import Content
from lifecycle.output.reporting.mathematics.formulas import Token, lines_of
from lifecycle.output.reporting.mathematics.markup import office_math
from lifecycle.output.reporting.word_styles import TEXT_WIDTH, empty_document
from lifecycle.output.reporting.word_tables import table_xml

_TALLEST = 5.5  # inches, of a figure
_STYLES = {"text": "Normal", "item": "List Bullet"}  # the others are named as in HTML


def document(content: Content) -> bytes:
    writer = _Writer(content)
    writer.paragraph([content.title], "Title")
    writer.paragraph([content.byline])
    for block, level in walk(content.blocks):
        if not (isinstance(block, Table) and block.fold):
            writer.block(block, level)
    if writer.appendix:
        writer.heading(writer.appendix, 1).paragraph_format.page_break_before = True
        for table in writer.appendix.blocks:
            writer.block(table, 2)
    footer = writer.file.sections[0].footer.paragraphs[0]
    footer.alignment = 1
    _field(footer, "PAGE", "1")
    writer.file.save(saved := io.BytesIO())
    return saved.getvalue()


def _element(tag: str, **attributes: str) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def _parsed(xml: str) -> Any:
    from docx.oxml import parse_xml

    return parse_xml(for_xml(xml))


def _mark(paragraph: Any, kind: str, instruction: str = "") -> None:
    paragraph.add_run().element.append(_element("fldChar", fldCharType=kind))
    if instruction:
        (code := _element("instrText")).text = instruction
        paragraph.add_run().element.append(code)
        _mark(paragraph, "separate")


def _field(paragraph: Any, instruction: str, text: str) -> None:
    """Add something that Word works out again when its fields are updated."""
    _mark(paragraph, "begin", instruction)
    paragraph.add_run(text)
    _mark(paragraph, "end")


class _Writer:
    def __init__(self, content: Content) -> None:
        self.content, self.say = content, content.words.say
        self.file = empty_document(for_xml(content.title), content.words.language)
        long = [b for b, _ in walk(content.blocks) if isinstance(b, Table) and b.fold]
        self.appendix = (
            Section(self.say("Appendix: long tables"), long, "appendix") if long else None
        )
        self._bookmarks: dict[int, int] = {}

    def _bookmark_of(self, block: Block) -> str:
        return f"_Ref{self._bookmarks.setdefault(id(block), len(self._bookmarks) + 1)}"

    def _mark_as(self, paragraph: Any, block: Block) -> None:
        """Make all that a paragraph holds so far the target of references to a block."""
        name = self._bookmark_of(block)
        number = str(self._bookmarks[id(block)])
        first = paragraph.runs[0].element
        first.addprevious(_element("bookmarkStart", id=number, name=name))
        first.getparent().append(_element("bookmarkEnd", id=number))

    def paragraph(self, pieces: Sequence[Piece], style: str = "Normal") -> Any:
        paragraph = self.file.add_paragraph(style=style)
        for piece in pieces:
            if isinstance(piece, str):
                paragraph.add_run(for_xml(piece))
            elif isinstance(piece, Table | Figure):
                _field(paragraph, f"REF {self._bookmark_of(piece)} \\h", self.content.label(piece))
            elif isinstance(piece, Token):
                paragraph.add_run(for_xml(piece.text)).italic = piece.kind == "name"
            else:
                _append(paragraph, office_math(piece))
        return paragraph

    def block(self, block: Block, level: int) -> None:
        match block:
            case Section():
                self.heading(block, level)
            case Contents():
                self._contents(block)
            case Equation(formula):
                for line in lines_of(formula):
                    _append(self.paragraph([], "Equation"), office_math(line, is_display=True))
            case Figure():
                self._figure(block)
            case Table():
                self._table(block)
            case Paragraph(pieces, "caution"):
                self.paragraph([self.say("Caution:"), " ", *pieces], "Caution").runs[0].bold = True
            case Paragraph(pieces, style, cautions):
                self.paragraph(pieces, _STYLES.get(style, style.capitalize()))
                for caution in cautions:
                    self.block(Paragraph([caution], "caution"), level)

    def heading(self, section: Section, level: int) -> Any:
        paragraph = self.paragraph([section.title], f"Heading {level}")
        self._mark_as(paragraph, section)
        return paragraph

    def _contents(self, contents: Contents) -> None:
        self.paragraph([contents.title], "Heading 1")
        listed = [*self.content.listed, *([(self.appendix, 1)] if self.appendix else [])]
        for section, level in listed:
            paragraph, bookmark = self.paragraph([], f"toc {level}"), self._bookmark_of(section)
            _field(paragraph, f'HYPERLINK \\l "{bookmark}"', for_xml(section.title))
            paragraph.add_run("\t")
            _field(paragraph, f"PAGEREF {bookmark} \\h", "")  # only a word processor can know it

    def _caption(self, numbered: Table | Figure, text: str) -> Any:
        word, count = self.content.label(numbered), numbered.number.removeprefix("A")
        paragraph = self.paragraph([word.removesuffix(count)], "Caption")
        series = type(numbered).__name__ + numbered.number.removesuffix(count)
        _field(paragraph, f"SEQ {series} \\* ARABIC", count)
        self._mark_as(paragraph, numbered)
        paragraph.add_run(for_xml(f". {text}"))
        return paragraph

    def _figure(self, figure: Figure) -> None:
        from docx.shared import Inches

        paragraph, picture = self.paragraph([]), figure.picture
        paragraph.paragraph_format.keep_with_next, paragraph.alignment = True, 1
        shape = paragraph.add_run().add_picture(io.BytesIO(picture.png))
        scale = min(Inches(TEXT_WIDTH) / shape.width, Inches(_TALLEST) / shape.height, 1)
        shape.width, shape.height = int(shape.width * scale), int(shape.height * scale)
        (properties,) = paragraph.runs[0].element.xpath(".//wp:docPr")
        properties.set("descr", for_xml(figure.caption))  # for screen readers
        caption = figure.caption
        if picture.captions:
            caption += " " + self.say(
                "{view}. This is the first of {count:count} views; report.html shows others.",
                view=picture.captions[0],
                count=len(picture.captions),
            )
        self._caption(figure, caption)

    def _table(self, table: Table) -> None:
        for at, grid in enumerate(table.grids):
            if at:
                label = self.say("{table}, continued.", table=self.content.label(table))
                caption = self.paragraph([label], "Caption")
            else:
                unrounded = [self.say("Unrounded in"), f"{table.file}."] if table.file else []
                caption = self._caption(table, " ".join([table.caption, *unrounded]))
            caption.paragraph_format.keep_with_next = True
            self.file.element.body.sectPr.addprevious(
                _parsed(table_xml(_relabelled(grid) if table.fold else grid))
            )
        self.paragraph([], "Table Text")


def _relabelled(grid: Grid) -> Grid:
    """Give every row all its labels, since a page may begin at any."""
    rows: list[list[Cell]] = []
    for row in grid.rows:
        fresh = next((at for at in range(grid.labels) if row[at].text), 0) if rows else 0
        rows.append([*rows[-1][:fresh], *row[fresh:]] if fresh else list(row))
    return attrs.evolve(grid, rows=rows)


def _append(paragraph: Any, xml: str) -> None:
    paragraph.add_run().element.addnext(_parsed(xml))
