"""A report as one HTML page, which needs no network and no script."""

import base64
from importlib import resources

from lifecycle.output.characters import for_xml
from lifecycle.output.reporting.content import Content
from lifecycle.output.reporting.mathematics.formulas import lines_of
from lifecycle.output.reporting.mathematics.markup import mathml


def page(content: Content) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "base64": lambda picture: base64.b64encode(picture).decode(),
        "kind": lambda block: type(block).__name__,
        "lines": lines_of,
        "mathml": mathml,
    }
    folder = resources.files(__package__)
    template = environment.from_string((folder / "report.html.jinja").read_text("utf-8"))
    style = (folder / "report.css").read_text("utf-8")
    return for_xml(template.render(report=content, say=content.words.say, style=style))
