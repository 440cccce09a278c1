"""An empty Word document, with the paper, type and styles of a research document."""

from typing import Any

_LOCALES = {"en": "en-CA", "fr": "fr-CA"}
_FONT = "Arial"
TEXT_WIDTH = 6.5  # inches, on letter paper

# The size, the space before and the space after, in points; and the indent, in inches.
_STYLES = {
    "Normal": (11, 0, 6, 0),
    "Title": (18, 0, 6, 0),
    "Heading 1": (13, 18, 6, 0),
    "Heading 2": (11.5, 14, 4, 0),
    "Heading 3": (11, 10, 3, 0),
    "Caption": (10, 8, 6, 0),
    "List Bullet": (11, 0, 6, 0.25),
    "Caution": (10, 2, 6, 0.25),
    "Quiet": (9, 0, 4, 0),
    "Definition": (10, 0, 2, 0.4),
    "Equation": (11, 2, 4, 0.4),
    "Reference": (10, 0, 5, 0.3),
    "Table Text": (8.5, 1, 1, 0),
    "toc 1": (10, 3, 1, 0),
    "toc 2": (10, 0, 0, 0.25),
}


def empty_document(title: str, language: str) -> Any:
    import docx
    from docx.enum.style import WD_STYLE_TYPE
    from docx.enum.text import WD_TAB_ALIGNMENT
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls, qn
    from docx.shared import Inches, Pt, RGBColor

    file: Any = docx.Document()
    properties, styles = file.core_properties, file.styles
    properties.title, properties.author, properties.comments = title[:255], "", ""
    file.sections[0].left_margin = file.sections[0].right_margin = Inches(1)
    for each in styles.element.iter(qn("w:lang")):
        each.set(qn("w:val"), _LOCALES.get(language, language))
    for name, (size, before, after, indent) in _STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style, layout = styles[name], styles[name].paragraph_format
        for inherited in style.element.xpath(".//w:rFonts | .//w:pBdr | .//w:contextualSpacing"):
            inherited.getparent().remove(inherited)
        style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)
        layout.space_before, layout.space_after = Pt(before), Pt(after)
        layout.left_indent, layout.line_spacing = Inches(indent), 1.0
        if name.startswith("toc"):
            layout.tab_stops.add_tab_stop(Inches(TEXT_WIDTH), WD_TAB_ALIGNMENT.RIGHT)
    styles["Title"].font.bold = styles["Heading 3"].font.italic = True
    styles["Caption"].font.bold, styles["Caption"].font.italic = False, True
    styles["Reference"].paragraph_format.first_line_indent = Inches(-0.3)
    bar = '<w:left w:val="single" w:sz="18" w:space="6" w:color="D55E00"/>'
    styles["Caution"].element.pPr.insert(0, parse_xml(f"<w:pBdr {nsdecls('w')}>{bar}</w:pBdr>"))
    return file
