"""What a spec calls its stages, dimensions and labels changes nothing but those names."""

import html
import re
import tempfile
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lifecycle as lc
from lifecycle.output import pictures
from support import quietly

pytestmark = pytest.mark.slow

# It has slips on purpose: a forgotten sum, a stock in parts, a parameter that nothing reads.
SPEC = """
time = { start = 2001, end = 2016 }
run = { replicates = 12 }
dimensions.zdim = ["zfirst", "ztwo"]
scenarios.zplan = ["zopen", "zshut"]
initial.zstock = { by = "zdim", otherwise = 300 }
parameters.zidle = 1
parameters.zrate = { by = "zplan", zopen = 0.3, zshut = 0 }

[stages]
noise = { use = "lognormal", sd = 0.2 }
zcount = { by = "zdim", values = ["900 - 30 * (year - 2000) + 9 * (year - 2 * floor(year / 2))", "50 + (year - 2005) ** 2"] }
zback = { use = "ricker", stock = "zstock[-1]", alpha = 3, beta = 0.002, noise = "noise" }
zstock = "zback * (1 - zrate)"

[analyses]
a1 = { use = "probability", of = "zstock >= 350" }
a2 = { use = "summary", of = ["zstock", "zback"], years = [2016, 2016] }
a3 = { use = "table", columns = ["zcount"], plot = "zcount", thresholds = 400 }
a4 = { use = "trend", of = "zcount", model = "log_linear" }
a5 = { use = "regression", x = "year", y = "zcount" }
a6 = { use = "zones", of = "zcount", limit = 200, upper = 500, years = [2016, 2016] }
a7 = { use = "equilibrium", of = "zstock" }

[report]
choices = "zplan"
"""
STAGES, DIMENSIONS = ["zcount", "zback", "zstock", "zidle", "zrate"], ["zdim", "zplan"]
LABELS = ["zfirst", "ztwo", "zopen", "zshut"]
FRENCH = ["taille", "géniteurs", "âge", "rivière", "état", "moyenne", "pêche", "taux", "remplir"]
ENGLISH = ["size", "age", "river", "rate", "survival", "share", "refill", "small", "returns"]
OURS = ["se", "n", "status", "lower", "upper", "ok", "probability", "mc_se", "median", "aic", "zone", "category", "level", "value", "critical", "threshold", "slope", "estimate"]  # fmt: skip
WORDS = st.sampled_from([*FRENCH, *ENGLISH, *OURS])
NEW_NAMES = st.lists(WORDS, min_size=11, max_size=11, unique=True)


def renamed(text, names):
    return re.sub(r"(?i)\bz[a-z]+\b", lambda found: names.get(found[0].lower(), found[0]), text)


def outcome(spec):
    """Give the numbers, the warnings, and the words of the report's results in each language."""
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(pictures, "subjects_of", lambda _: [])
        Path("model.toml").write_text(spec, "utf-8")
        result, pages = quietly(lc.run, "model.toml"), {}
        for language in ("en", "fr"):
            lc.save(result, "out", language=language)
            page = Path("out/report.html").read_text("utf-8").partition("<main>")[2]
            page = page[: page.rindex("</section>")]
            pages[language] = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())
    tables = {name: lc.table(result, name).to_csv() for name in result["analyses"].children}
    return tables, result.attrs["warnings"], pages


@pytest.fixture(scope="module")
def plain():
    return outcome(SPEC)


def words_in(text):
    """A wide table is set in parts by the length of its names, so the order of words may change."""
    return set(re.findall(r"[^\s_]+", text.casefold()))


def test_the_spec_has_its_slips(plain):
    for slip in ("judged alone", "population of its own", "nothing reads this"):
        assert slip in plain[1]


@settings(max_examples=12)
@given(NEW_NAMES)
@example(
    ["n", "se", "status", "aic", "mc_se", "taille", "pêche", "lower", "ok", "median", "critical"]
)
@example(
    [
        "rate",
        "survival",
        "share",
        "refill",
        "probability",
        "size",
        "river",
        "se",
        "n",
        "small",
        "upper",
    ]
)
@example(
    [
        "géniteurs",
        "moyenne",
        "état",
        "taux",
        "level",
        "value",
        "threshold",
        "aic",
        "mc_se",
        "zone",
        "category",
    ]
)
def test_renaming_changes_only_the_names(plain, new):
    names = dict(zip([*STAGES, *DIMENSIONS, *LABELS], new, strict=True))
    spec = re.sub(r"(?m)(^|\.|, )([^\W\d]*[^\x00-\x7f]\w*)(?= =)", r'\1"\2"', renamed(SPEC, names))
    try:
        tables, warnings, pages = outcome(spec)
    except lc.SpecError as error:
        # A table cannot have a dimension and a column of one name, and says so.
        taken = re.search(r'the name "(\w+)" is reserved by', str(error))
        assert taken, error  # noqa: PT017
        assert taken[1] in {names[name] for name in DIMENSIONS} & {*OURS}
        return
    assert tables == {name: renamed(text, names) for name, text in plain[0].items()}
    assert warnings == renamed(plain[1], names)
    assert words_in(pages["en"]) == words_in(renamed(plain[2]["en"], names))
    # In French a plugin may offer a word for a stage's or a dimension's name, but never a label's.
    if {*new[:7]}.isdisjoint([*ENGLISH, "threshold"]):
        assert words_in(pages["fr"]) == words_in(renamed(plain[2]["fr"], names))


@pytest.mark.parametrize("name", ["status", "slope", "n"])
def test_a_dimension_never_takes_the_place_of_a_column_in_silence(project, name):
    spec = f"""
        time = {{ start = 1, end = 5 }}
        dimensions.{name} = ["wild", "farmed"]
        analyses.r = {{ use = "regression", x = "year", y = {{ by = "{name}", otherwise = "year ** 2" }} }}
    """
    assert f'the name "{name}" is reserved by regression' in project.refusal(spec)


@pytest.mark.parametrize("name", ["parameter", "lower", "observed"])
def test_a_fit_names_a_dimension_that_it_needs(project, name):
    spec = f"""
        dimensions.{name} = ["a", "b"]
        parameters.m = 1
        stages.x = {{ use = "normal", mean = "m", sd = 1, per = "{name}" }}
        analyses.fit = {{ use = "fit", estimate = ["m"], observe.x = {{ by = "{name}", values = [1, 2] }} }}
    """
    assert f'the name "{name}" is reserved by fit' in project.refusal(spec)


def test_a_compared_spec_keeps_its_name_in_a_legend(project):
    for name in ("wet_year", "dry_year"):
        project.write('analyses.t = { use = "table", columns.x = 1 }', f"{name}.toml")
    (legend,) = lc.figures(lc.compare("wet_year", "dry_year"))["t"].legends
    assert [text.get_text() for text in legend.get_texts()] == ["wet_year", "dry_year"]


def test_a_label_is_never_edited_in_a_sentence_a_table_or_a_figure(project):
    labels = ["Area 3.1", "se", "1,234", "Observed", "eDNA"]
    result = project.run(f"""
        dimensions.area = {labels}
        stages.fish = {{ use = "normal", mean = {{ by = "area", values = [1, 2, 3, 4, 5] }}, sd = 1 }}
        analyses.p = {{ use = "probability", of = "fish >= 0.5", title = "Status" }}
    """)
    lc.save(result, "out", language="fr")
    page = (project.folder / "out/report.html").read_text("utf-8")
    assert re.findall(r'<th scope="row" class="label">(.*?)</th>', page)[:5] == labels
    assert all(
        label in page.partition('class="findings"')[2].partition("</section>")[0]
        for label in labels
    )
    assert "<h2>Status</h2>" in page
    (axes,) = lc.figures(result, language="fr")["p"].axes
    axes.figure.draw_without_rendering()
    assert [text.get_text() for text in axes.get_yticklabels()] == labels
