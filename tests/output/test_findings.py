"""What a report says in words, in English and in French."""

import html
import re

import docx
import pytest

import lifecycle as lc
from support import quietly

# Words of our English that French does not share.
ENGLISH = re.compile(
    r"\b(the|and|of|with|is|are|in|to|from|by|for|that|year|years|chance|spawners|smolts|returns|fish"
    r"|angling|survival|threshold|mean|median|lower|upper|value|share|small|large|middle(?! brook)|observed|eggs)\b",
    re.IGNORECASE,
)


def prose(folder):
    """Give a page's text and its pictures' descriptions, without what is quoted as code or cited."""
    page = re.sub(
        r'<(style|code|pre)\b.*?</\1>|<p class="reference">[^<]* \d{4}\. [^<]*',
        " ",
        (folder / "report.html").read_text("utf-8"),
        flags=re.DOTALL,
    )
    return html.unescape(
        " ".join([re.sub(r"<[^>]*>", " ", page), *re.findall(r'alt="([^"]*)"', page)])
    )


def figure_text(folder):
    return " ".join(
        text
        for file in folder.glob("*.svg")
        for text in re.findall(r"<!-- (.*?) -->", file.read_text("utf-8"))
    )


def test_findings_follow_a_changed_parameter(command):
    sentence = r"the chance that spawners will be at or above the recovery target \(30,852\) in 2025 is (\d+)% with no angling"
    chances = []
    for habitat in (293_794, 400_000):
        printed = command(
            "run", "du4", "--table", "viability", "--set", f"parameters.habitat={habitat}"
        ).stdout
        table = lc.run("du4", tables=["viability"], overrides={"parameters.habitat": habitat})[
            "analyses/viability"
        ]
        chances.append(int(re.search(sentence, " ".join(printed.split()))[1]))
        assert chances[-1] == pytest.approx(
            100
            * table["probability"]
            .sel(angling="none", marine_survival=0.04, threshold=30_852)
            .item(),
            abs=0.5,
        )
    assert chances[1] > chances[0] + 10


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["du4", "gulf", "newfoundland", "river", "du"])
def test_a_french_report_has_no_english_and_no_code_names(project, command, spec):
    if spec in ("river", "du"):
        command("new", spec, "Ouelle")
    result = quietly(lc.run, spec if spec not in ("river", "du") else "Ouelle", replicates=20)
    for language in ("en", "fr"):
        lc.save(result, language, language=language)
        text = prose(project.folder / language) + figure_text(project.folder / language)
        assert re.findall(r"\w+_\w+", text) == []
    assert sorted(set(ENGLISH.findall(text))) == []
    assert re.findall(r"\d\.\d+(?![\d.])", re.sub(r"lifecycle [\d.]+", "", text)) == []
    for file in (project.folder / "en").glob("*.csv"):
        assert file.read_bytes() == (project.folder / "fr" / file.name).read_bytes()


OWN = """
    time = { start = 2001, end = 2002 }
    scenarios.rate = [0.1, 0.25]
    parameters.fish = { value = 12_345, source = "example" }
    stages.left = "fish * (1 - rate)"
    analyses.t = { use = "table", columns = ["left"] }

    [report]
    reference.rate = 0.25
    percent = ["rate"]
    findings = [
        { en = "Of {fish}, {t.left} are left at {rate}, and {t.left, rate = 0.1} at less.", fr = "Sur {fish}, il en reste {t.left} à {rate}." },
        "<b>{t.lfet}</b>",
    ]
"""


def test_a_spec_writes_its_own_findings_and_an_example_stands_beside_them(project, command):
    printed = command("run", project.write(OWN), "--out", "out", "--docx")
    assert (
        "- Of 12,345, 9,259 are left at 25%, and 11,110 at less.\n  ! Not for advice: this rests on example values of fish."
        in printed.stdout
    )
    assert 't has no column "lfet", so that sentence is left out' in printed.stderr
    assert "Of 12,345, 9,259 are left at 25%, and 11,110 at less." in [
        p.text for p in docx.Document("out/report.docx").paragraphs
    ]
    assert (
        "Sur 12\u202f345, il en reste 9\u202f259 à 25\u00a0%."
        in command("run", "model.toml", "--language", "fr").stdout
    )
    assert "11,110 are left at 10%" in command("run", "model.toml", "--only", "rate=0.1").stdout
    assert "left at" not in command("run", "model.toml", "--only", "rate=0.25").stdout
    assert 'there is no "de"' in command("run", "model.toml", "--language", "de", code=2).stderr


def test_a_comparison_leads_with_whether_the_advice_changes(project, command):
    spec = 'parameters.m = {}\nstages.x = {{ use = "normal", mean = "m", sd = 1 }}\nanalyses.p = {{ use = "probability", of = "x > 0" }}'
    low, high, higher = (
        project.write(spec.format(mean), f"{at}.toml") for at, mean in enumerate((-1, 1, 2))
    )
    assert "\n- The advice changes." in command("compare", low, high).stdout
    assert "\n- The advice does not change." in command("compare", high, higher).stdout


def test_a_plugin_brings_its_own_findings_and_catalogue(project, command):
    project.write(
        'msgid ""\nmsgstr "Content-Type: text/plain; charset=UTF-8\\n"\n\nmsgid "There are {n} birds."\nmsgstr "Il y a {n} oiseaux."\n',
        "words/fr.po",
    )
    plugin = """
        from pathlib import Path
        import attrs, xarray as xr, lifecycle as lc

        @attrs.frozen(kw_only=True)
        class Census(lc.Analysis):
            def analyse(self, context):
                return xr.Dataset({"n": 2.5})

        @lc.hookimpl
        def lifecycle_analyses():
            return {"census": Census}

        @lc.hookimpl
        def lifecycle_findings():
            return {Census: lambda result, words: [words.say("There are {n} birds.", n=n) for n in (words.number(result["n"]), "1,234.5")]}

        @lc.hookimpl
        def lifecycle_translations():
            return [Path(__file__).parent / "words"]
    """
    arguments = (
        project.write('analyses.c.use = "census"'),
        "--plugin",
        project.write(plugin, "birds.py"),
    )
    printed = command("run", *arguments, "--language", "fr").stdout
    assert "Il y a 2,5 oiseaux.\n- Il y a 1\u202f234,5 oiseaux." in printed
