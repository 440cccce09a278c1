"""A report as a Word document, in Word's own styles so that it can be edited."""

import io
from collections.abc import Iterable
from typing import Any

from lifecycle.output.characters import for_xml
from lifecycle.output.layout import Grid
from lifecycle.output.pictures import Picture
from lifecycle.output.reporting.content import Content, Section
from lifecycle.output.reporting.findings import Finding

_WIDTH, _HEIGHT = 6.5, 7.5  # inches
_LOCALES = {"en": "en-CA", "fr": "fr-CA"}


class _Writer:
    def __init__(self, content: Content) -> None:
        import docx
        from docx.oxml.ns import qn
        from docx.shared import Inches

        self.file: Any = docx.Document()
        self.say = content.words.say
        properties, layout = self.file.core_properties, self.file.sections[0]
        properties.title, properties.author, properties.comments = (
            for_xml(content.title)[:255],
            "",
            "",
        )
        layout.left_margin = layout.right_margin = Inches(1)
        for language in self.file.styles.element.iter(qn("w:lang")):
            language.set(qn("w:val"), _LOCALES.get(content.words.language, content.words.language))

    def heading(self, text: str, level: int) -> None:
        self.file.add_heading(for_xml(text), level)

    def lines(self, texts: Iterable[str], style: str = "Normal") -> None:
        for text in filter(None, texts):
            self.file.add_paragraph(for_xml(text), style)

    def findings(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            self.lines([finding.text], "List Bullet")
            self.lines(finding.cautions, "Intense Quote")

    def picture(self, picture: Picture, text: str) -> None:
        from docx.shared import Inches

        shape = self.file.add_picture(io.BytesIO(picture.png))
        scale = min(Inches(_WIDTH) / shape.width, Inches(_HEIGHT) / shape.height, 1)
        shape.width, shape.height = int(shape.width * scale), int(shape.height * scale)
        (properties,) = self.file.element.body.xpath("w:p[last()]//wp:docPr")
        properties.set("descr", for_xml(text))  # for screen readers

    def grid(self, grid: Grid) -> None:
        from docx.oxml import OxmlElement
        from docx.shared import Pt

        self.lines([grid.across], "Caption")
        table = self.file.add_table(0, len(grid.headers), "Light List")
        for texts in (grid.headers, *([cell.text for cell in row] for row in grid.rows)):
            for at, (cell, text) in enumerate(zip(table.add_row().cells, texts, strict=True)):
                cell.paragraphs[0].add_run(for_xml(text)).font.size = Pt(8.5)
                cell.paragraphs[0].alignment = 0 if grid.is_text or at < grid.labels else 2
        (header,) = self.file.element.body.xpath("w:tbl[last()]/w:tr[1]")
        header.get_or_add_trPr().append(OxmlElement("w:tblHeader"))  # repeated on each page
        self.file.add_paragraph()

    def section(self, section: Section, level: int) -> None:
        self.heading(section.title, level)
        self.lines([section.description])
        self.lines((finding.text for finding in section.findings), "List Bullet")
        self.lines(section.cautions, "Intense Quote")
        for picture in section.pictures.values():
            self.picture(picture, section.title)
        for grid in section.grids:
            self.grid(grid)
        unrounded = self.say("Unrounded in {file}.", file=section.name + ".csv")
        self.lines([f"{section.notes} {unrounded}".strip()], "Caption")


def document(content: Content) -> bytes:
    writer, say = _Writer(content), content.words.say
    writer.heading(content.title, 0)
    writer.lines([content.byline, content.description])
    if content.findings:
        writer.heading(say("Findings"), 1)
    writer.findings(content.findings)
    writer.lines(content.warnings, "Intense Quote")
    for title, lines in content.lists:
        writer.heading(title, 1)
        writer.lines(lines, "List Bullet")
    for at, section in enumerate(content.sections):
        if at == 1:
            writer.heading(say("Evidence"), 1)
        writer.section(section, 2 if at else 1)
    if methods := content.methods:
        writer.heading(say("Methods"), 1)
        writer.lines([methods.design])
        if content.diagram:
            writer.picture(content.diagram, say("The life cycle"))
        for stage in methods.stages:
            writer.heading(stage.title, 2)
            writer.lines([stage.text])
            writer.lines(stage.equations, "macro")
            if stage.inputs:
                writer.grid(stage.inputs)
        for title, grid in methods.tables:
            writer.heading(title, 2)
            writer.grid(grid)
    writer.heading(say("How to cite and repeat this"), 1)
    writer.lines([content.citation, *content.record])
    writer.file.save(saved := io.BytesIO())
    return saved.getvalue()
