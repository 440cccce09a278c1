"""Every message of our own is typed, is found by Babel, and has French."""

import ast
import pickle

import pytest

import catalogues
import lifecycle as lc
from lifecycle.output.reading import catalogue_of
from lifecycle.plugin.registry import load_registry
from lifecycle.results.messages import PLACE, Language

pytestmark = pytest.mark.slow


def calls(package, *names):
    for file in package.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            function = node.func if isinstance(node, ast.Call) and node.args else None
            if getattr(function, "attr", getattr(function, "id", "")) in names:
                yield f"{file.name}:{node.lineno}", node


def test_every_message_has_french():
    assert catalogues.lacking() == {}, "python tests/catalogues.py prints entries to fill in"


def test_no_translation_has_outlived_its_message():
    assert [entry.id for entry in catalogues.unused()] == []


@pytest.mark.parametrize("package", catalogues.PACKAGES, ids=lambda path: path.name)
def test_a_translation_keeps_every_place(package):
    def places(texts):
        return {
            name
            for name, _ in PLACE.findall(" ".join([texts] if isinstance(texts, str) else texts))
        }

    assert [e.id for e in catalogues.entries(package) if places(e.id) != places(e.string)] == []


@pytest.mark.parametrize("package", catalogues.PACKAGES, ids=lambda path: path.name)
def test_babel_finds_every_template_and_each_place_is_filled(package):
    found = {catalogues.key(text) for text in catalogues.in_source(package)}
    for where, call in calls(package, *catalogues.KEYWORDS):
        template = call.args[0]
        assert not isinstance(template, ast.JoinedStr | ast.BinOp), where
        if isinstance(template, ast.Constant) and catalogues.has_words(template.value):
            assert catalogues.key(template.value) in found, where
            given = {keyword.arg for keyword in call.keywords} | {"count"}
            if call.keywords and None not in given:
                assert {name for name, _ in PLACE.findall(template.value)} <= given, where


@pytest.mark.parametrize("package", catalogues.PACKAGES, ids=lambda path: path.name)
def test_no_warning_is_given_as_plain_english(package):
    prose = ast.JoinedStr | ast.Constant | ast.BinOp
    for file in package.rglob("*.py"):
        for function in ast.walk(ast.parse(file.read_text("utf-8"))):
            nodes = list(ast.walk(function)) if isinstance(function, ast.FunctionDef) else []
            for call in (node for node in nodes if isinstance(node, ast.Call)):
                if ast.unparse(call.func).endswith("warn") and "warnings" not in ast.unparse(
                    call.func
                ):
                    text = call.args[-1]
                    earlier = [
                        node
                        for node in nodes
                        if isinstance(node, ast.Assign)
                        and node.lineno < call.lineno
                        and ast.unparse(node.targets[0]) == ast.unparse(text)
                    ]
                    text = max(earlier, key=lambda node: node.lineno).value if earlier else text
                    assert not isinstance(text, prose), f"{file.name}:{call.lineno}"


def test_reference_points_have_the_department_s_terms(project, command):
    spec = 'stages.n = { use = "normal", mean = 9, sd = 1 }\nanalyses.z = { use = "zones", of = "n", limit = 8, upper = 10 }'
    printed = " ".join(command("run", project.write(spec), "--language", "fr").stdout.split())
    assert "point de référence limite" in printed
    assert "point de référence supérieur du stock" in printed


def test_a_warning_is_printed_in_the_language_and_saved_in_english(project, command):
    spec = project.write('parameters.idle = 1\nanalyses.t = { use = "table", columns.x = 1 }')
    said = command("run", spec, "--language", "fr", "--out", "out").stderr
    assert said == "warning: model.toml:1: parameters.idle: rien ne lit ceci.\n"
    assert lc.load("out").attrs["warnings"] == "model.toml:1: parameters.idle: nothing reads this."


def test_a_message_keeps_its_meaning_on_its_way_from_a_worker():
    french = Language(language="fr", catalogue=catalogue_of("fr", load_registry(()), {}))
    years = [lc.Message.counted("{count} year", "{count} years", count) for count in (0, 1, 2)]
    message = pickle.loads(
        pickle.dumps(lc.Message("{all:and}", code="x", all=[*years, "Area 3.1", 3.1]))
    )
    assert (message, message.code) == ("0 years, 1 year, 2 years, Area 3.1 and 3.1", "x")
    assert french.say(message) == "0 an, 1 an, 2 ans, Area 3.1 et 3,1"
