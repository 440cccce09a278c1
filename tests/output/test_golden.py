"""The report of each shipped spec, as text, beside the one that was last read and accepted.

These show every change of wording; they are no proof of a number. After reading a difference,
accept it with `make golden`.
"""

import os
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest

import lifecycle as lc
from lifecycle.output import pictures
from support import ROOT, quietly

GOLDEN = Path(__file__).parent / "golden"
SPECS = sorted(path.stem for path in (ROOT / "specs").glob("*.toml"))
# Samplers and draws of whole fish give other digits with other versions of their libraries.
UNSTEADY = {
    "du4_rivers",
    "simulated_life_cycle",
    "simulated_region",
    "simulated_rivers",
    "simulated_structures",
}
ROWS = 5  # of each table


class Lines(HTMLParser):
    """Gives a line for each heading, paragraph and row of a page, up to its record of versions."""

    def __init__(self):
        super().__init__()
        self.lines, self.rows, self.is_hidden = [""], 0, False
        self.is_in_math = False

    def handle_starttag(self, tag, attributes):
        self.rows = 0 if tag == "tbody" else self.rows + (tag == "tr")
        self.is_hidden = tag in ("style", "title") or (self.rows > ROWS and self.is_results)
        if tag == "math":
            self.lines[-1] += dict(attributes)["alttext"]
        self.is_in_math |= tag == "math"
        if tag == "table":
            self.is_results = ("class", "text") not in attributes
        if tag in ("h1", "h2", "h3", "h4"):
            self.lines.append("# ")
        elif tag in ("p", "li", "tr", "div", "summary"):
            self.lines.append("")
        elif tag in ("td", "th") and not self.is_hidden:
            self.lines[-1] += " | "

    def handle_endtag(self, tag):
        self.is_in_math &= tag != "math"
        if tag == "table":
            self.rows = 0

    def handle_data(self, data):
        if not self.is_hidden and not self.is_in_math:
            self.lines[-1] += data


def text_of(page):
    parser = Lines()
    parser.feed(page[: page.rindex('<section id="record">')])
    lines = (re.sub(r"[ \n]+", " ", line).strip() for line in parser.lines)
    text = "\n".join(filter(None, lines)) + "\n"
    return re.sub(r"(?m)^\d{4}-\d\d-\d\d$", "DATE", text.replace(f"{ROOT}{os.sep}", ""))


@pytest.mark.slow
@pytest.mark.parametrize("spec", SPECS)
def test_a_report_reads_as_it_did(spec, tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "subjects_of", lambda _: [])  # figures take most of the time
    result = quietly(lc.run, spec, replicates=100, workers=1)
    for language in ("en", "fr"):
        lc.save(result, tmp_path, language=language)
        text = text_of((tmp_path / "report.html").read_text("utf-8"))
        file = GOLDEN / f"{spec}.{language}.txt"
        if os.environ.get("LIFECYCLE_ACCEPT_GOLDEN"):
            file.write_text(text, "utf-8")
        accepted = file.read_text("utf-8")
        if spec in UNSTEADY:
            text, accepted = (re.sub(r"[<>+-]?\d[\d.,\u202f]*", "0", t) for t in (text, accepted))
        assert text == accepted
