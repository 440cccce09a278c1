"""The report as a research document, in HTML and in Word."""

import ast
import math
import random
import re

import docx
import pandas as pd
import pytest
from lxml import etree

import catalogues
import lifecycle as lc
from lifecycle.output.reporting.mathematics import formulas
from lifecycle.output.reporting.mathematics.markup import mathml, office_math
from lifecycle.output.reporting.mathematics.reading import Reader, clauses_of
from lifecycle.plugin.wording import Wording
from support import quietly

READER = Reader(Wording(), str)
FITTED = """
data.d = { path = "counts.csv", index = ["year"], columns.n = "Fence", source = "Fence log, 2011" }
parameters.level = { use = "normal", mean = 50, sd = 10, once = true }
stages.seen = { use = "normal", mean = "level", sd = 6 }
analyses.fit = { use = "fit", observe.seen = "d.n", method = "%s", chains = 2, draws = 1500, warmup = 200 }
"""


def value_of(formula, names):
    """Work a formula out as a reader would, from its layout alone."""

    def python(part):
        match part:
            case formulas.Token(text):
                return {"\u2212": "-", "\u00d7": "*"}.get(text, text)
            case formulas.Row(items):
                return " ".join(map(python, items))
            case formulas.Fraction(top, bottom):
                return f"(({python(top)}) / ({python(bottom)}))"
            case formulas.Script(base, power):
                return f"({python(base)} ** ({python(power)}))"
            case formulas.Fenced(inner):
                return f"({python(inner)})"

    return eval(python(formula), {"exp": math.exp} | names)


def test_a_formula_as_it_is_set_has_the_value_of_its_text():
    draw, names = random.Random(4), {"alpha": 1.3, "smolts_of_a_usual_year": 0.7, "c": 2.9}

    def expression(depth):
        if not depth:
            return draw.choice([*names, "2"])
        a, b = expression(depth - 1), expression(draw.randrange(depth))
        return draw.choice([f"({a} + {b})", f"({b} - {a})", f"({a} * {b})", f"({b} / (9.1 + {a} ** 2))", f"(-{a})", f"({a} ** 2)"])  # fmt: skip

    for _ in range(300):
        text = ast.unparse(ast.parse(expression(5)))
        formula, expected = READER.expression(text), pytest.approx(eval(text, dict(names)))
        assert value_of(formula, names) == expected, text
        assert value_of(formulas.row(*formulas.lines_of(formula)), names) == expected, text
        for markup in (mathml, office_math):
            etree.fromstring(markup(formula))


def test_every_equation_of_our_own_is_mathematics_with_french_names():
    lines = [line for package in catalogues.PACKAGES for line in catalogues.equations(package)]
    assert len(lines) > 90
    assert [line for line in lines if next(clauses_of(line))[0]] == []
    assert catalogues.lacking_symbols() == {}, (
        "python tests/catalogues.py prints entries to fill in"
    )


def test_an_equation_that_is_prose_stays_as_it_was_written():
    prose = "result = the larger of a & b <or> neither"
    assert formulas.plain(READER.equation(prose)) == prose


def paragraphs(file, style=None):
    return [p.text.replace("\u00a0", " ") for p in file.paragraphs if style in (None, p.style.name)]


def rows(table):
    return [[cell.xpath("string()") for cell in row.tc_lst] for row in table._tbl.tr_lst]


@pytest.fixture(scope="module")
def du4(tmp_path_factory):
    lc.save(lc.run("du4", replicates=40), folder := tmp_path_factory.mktemp("du4"), docx=True)
    return folder


@pytest.mark.slow
@pytest.mark.xdist_group("document")
def test_word_has_every_row_and_numbers_and_cites_all_that_it_shows(du4):
    file = docx.Document(du4 / "report.docx")
    captions = [text.partition(".")[0] for text in paragraphs(file, "Caption")]
    assert [c for c in captions if c.startswith("Figure")] == ["Figure 1", "Figure 2", "Figure 3"]
    assert [c.removeprefix("Table ") for c in captions if c.startswith("Table")] == ["1", "2", "3", "A1", "A2"]  # fmt: skip
    assert (len(file.inline_shapes), len(file.tables)) == (3, 5)
    assert all(caption in " ".join(paragraphs(file, "Normal")) for caption in captions)
    whole, saved = rows(file.tables[-1])[1:], pd.read_csv(du4 / "spawners.csv")
    assert len(whole) == len(saved) == 480
    assert [int(row[4].replace(",", "")) for row in whole] == pytest.approx(
        saved["median"], abs=0.51
    )
    assert all(all(row[:3]) for row in whole)
    assert len(file.element.xpath("//m:oMathPara")) >= 10
    assert file.element.xpath("//m:f//m:f")  # Beverton-Holt
    assert paragraphs(file, "Reference")[0].startswith("Robertson, M.J., Weir, L.K., and Dempson")


@pytest.mark.slow
@pytest.mark.xdist_group("document")
def test_a_view_brings_its_own_table_and_labels_can_be_read_on_a_phone(du4, browser):
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto((du4 / "report.html").as_uri())
    saved, section = pd.read_csv(du4 / "viability.csv"), page.locator("#table-viability")
    for view, threshold in (("The level of 2010", 22_404), ("The mean before", 42_792)):
        section.locator("label", has_text=view).click()
        shown = section.locator("table:visible tbody tr").first.locator("td").all_inner_texts()
        expected = saved.query(f"angling == 'none' and threshold == {threshold}").probability
        assert [float(x.strip("<>%")) for x in shown] == pytest.approx(100 * expected, abs=1)
    page.locator("#table-spawners summary", has_text="whole table").click()
    assert page.locator("#table-spawners table:visible tbody tr").count() == 480
    scales = page.locator("img:visible").evaluate_all(
        "all => all.map(i => i.width / i.naturalWidth)"
    )
    assert min(scales) * 12 >= 8.9  # pixels, of a label of 9 points


@pytest.mark.slow
def test_a_table_that_is_cut_says_so_before_it_is_opened(project):
    spec = 'dimensions.k = "1-2500"\nanalyses.a = { use = "table", columns.y = 1 }\nanalyses.t = { use = "table", columns.x = "k" }'
    lc.save(project.run(spec), "out", docx=True)
    assert "Show the first 2,000 rows" in (project.folder / "out/report.html").read_text("utf-8")
    assert "first 2,000 of 2,500 rows" in " ".join(paragraphs(docx.Document("out/report.docx")))


def fitted(project, method):
    counts = "".join(
        f"{year},{n}\n" for year, n in zip(range(2001, 2005), (70, 66, 62, 74), strict=True)
    )
    (project.folder / "counts.csv").write_text(f"year,Fence\n{counts}")
    lc.save(quietly(project.run, FITTED % method), "out", docx=True)
    file = docx.Document("out/report.docx")
    return " ".join(paragraphs(file)), [row for table in file.tables for row in rows(table)]


@pytest.mark.slow
def test_methods_tell_of_the_fit_with_its_prior_beside_its_estimate(project):
    text, cells = fitted(project, "bayes")
    assert ["Seen", "counts.csv: Fence", "2001-2004", "4"] in cells
    assert "Each of 2 chains gave 1,500 draws. These followed 200" in text
    assert re.search(r"largest R-hat was 1\.00\d", text)
    assert "Fence log, 2011. For: counts.csv." in text
    ((*_, before, after),) = (row for row in cells if "Normal(mean = 50, \u03c3 = 10)" in row)
    precision = 1 / 10**2 + 4 / 6**2  # of the conjugate posterior
    for shown, mean, sd in ((before, 50, 10), (after, (50 / 10**2 + 272 / 6**2) / precision, precision**-0.5)):  # fmt: skip
        expected = [mean, mean - 1.645 * sd, mean + 1.645 * sd]
        assert list(map(float, re.findall(r"[\d.]+", shown))) == pytest.approx(
            expected, abs=0.25 * sd
        )


@pytest.mark.slow
def test_a_prior_that_maximum_likelihood_does_not_use_is_no_value(project):
    text, cells = fitted(project, "ml")
    assert ["Level", "estimated"] in [row[:2] for row in cells]
    assert "No prior entered the likelihood" in text
    assert not any("mean = 50" in cell for row in cells for cell in row)


@pytest.mark.slow
def test_rivers_of_different_sizes_and_quantities_in_different_units_keep_apart(project):
    figures = lc.figures(project.run("""
        time = { start = 1, end = 4 }
        dimensions.river = ["Great", "Little"]
        parameters.usual = { by = "river", Great = 5000, Little = 900, unit = "fish" }
        stages.n = { use = "lognormal", around = "usual", sd = 0.1 }
        analyses.fan = { use = "summary", of = "n", thresholds = 500 }
        analyses.last = { use = "summary", of = { fish = "n", share = "n / usual" }, years = [4, 4] }
        [analyses.both]
        use = "table"
        columns = { a = { value = "usual + 0 * year", unit = "fish" }, b = { value = "year", unit = "%" } }
        plot = ["a", "b"]
    """, replicates=50))  # fmt: skip
    great, little = (axes.get_ylim()[1] for axes in figures["fan"].axes)
    assert great > 4 * little
    fish, share = (axes.get_xlim()[1] for axes in figures["last"].axes)
    assert fish > 1000 * share
    assert figures["both-2"].axes[0].get_ylim()[1] < 10 < figures["both"].axes[0].get_ylim()[1]


@pytest.mark.slow
def test_only_one_of_several_choices_has_a_band():
    result = lc.run("du4", replicates=20, tables=["spawners"], only={"marine_survival": 0.04})
    (axes,) = lc.figures(result)["spawners"].axes
    band, *bars = axes.collections
    last = lc.table(result, "spawners").query("year == 2025")
    assert "No angling" in band.get_label()
    assert [tuple(bar.get_segments()[0][:, 1]) for bar in bars] == list(zip(last.lower, last.upper, strict=True))  # fmt: skip
