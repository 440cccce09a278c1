"""A report as one HTML page, which needs no network and no script."""

import base64
from importlib import resources

from lifecycle.output.characters import for_xml
from lifecycle.output.reporting.content import Content


def page(content: Content) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda picture: base64.b64encode(picture).decode()
    template = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    return for_xml(environment.from_string(template).render(report=content, say=content.words.say))
