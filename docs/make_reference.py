"""Write the reference pages of the stages, analyses, library and Python names: `make docs`."""

import ast
import importlib
import inspect
import itertools
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import lifecycle
import lifecycle.testing
from lifecycle.cli.catalogue import page_for
from lifecycle.cli.library_pages import library_page
from lifecycle.plugin import hooks
from lifecycle.plugin.fields import summary_of
from lifecycle.plugin.registry import load_registry
from lifecycle.spec.parts.gathering import read_part

PAGES = {"stage": "stages", "analysis": "analyses", "part": "library", "name": "python"}

_WIDTH = 100
_TYPES = {
    "Dialect": "lifecycle.output.tables",
    "Finder": "lifecycle.plugin.wording",
    "Label": "lifecycle.labels",
    "Labelled": "lifecycle.plugin.wording",
    "Only": "lifecycle.engine.planning.plan",
    "Problem": "lifecycle.errors",
    "Random": "lifecycle.plugin.streams",
    "SpecName": "lifecycle.engine.running.settings",
    "Starter": "lifecycle.plugin.interview",
}


def reference(kind: str) -> str:
    """Give one of the pages."""
    if kind == "part":
        return _library_page()
    return _python_page() if kind == "name" else _plugin_page(kind)


def _library_page() -> str:
    registry = load_registry()
    files = registry.life_cycles | {part.name: part.file for part in registry.parts}
    files = {name: file for name, file in files.items() if file.parent in registry.shipped_folders}
    kinds = dict.fromkeys(files, "part") | dict.fromkeys(registry.life_cycles, "life cycle")
    lines = [
        "# The library",
        "",
        "`make docs` writes this page from the files. `lifecycle describe NAME` prints one entry.",
        "A life cycle is for [extending](../tutorials/build-a-river.md), and a",
        "[part](../how-to/parts.md) for using as a stage. Every prior is weak, and is assumed.",
        'All rivers share the draws of a part unless its use says `per = ["river"]`.',
        "",
        "| name | kind | is |",
        "| --- | --- | --- |",
        *(
            f"| [`{name}`](#{name}) | {kinds[name]} | {read_part(file, registry).text('summary')} |"
            for name, file in files.items()
        ),
        "",
    ]
    pages = (library_page(name, file, registry) for name, file in files.items())
    return "\n".join([*lines, *(page.as_markdown() for page in pages if page)])


def _plugin_page(kind: str) -> str:
    registry = load_registry()
    offers = [offer for offer in registry.offers[kind] if offer.plugin in registry.shipped]
    offers.sort(key=lambda offer: (offer.plugin != "salmon", offer.plugin != "common"))
    lines = [
        f"# {PAGES[kind].capitalize()}",
        "",
        "`make docs` writes this page from the declarations. `lifecycle describe NAME` prints one",
        "entry. The [spec reference](spec.md) has the keys that all of them share.",
        "",
        "| name | plugin | does |",
        "| --- | --- | --- |",
        *(f"| [`{o.name}`](#{o.name}) | {o.plugin} | {summary_of(o.cls)} |" for o in offers),
        "",
    ]
    return "\n".join([*lines, *(page_for(kind, o, registry).as_markdown() for o in offers)])


def _python_page() -> str:
    """Read the source, and not live objects, whose signatures print otherwise on each Python."""
    homes = {
        alias.name: statement.module
        for statement in ast.walk(ast.parse(inspect.getsource(lifecycle)))
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }
    sections: dict[str, Mapping[str, str | None]] = {
        "Names in `lifecycle`": {n: homes[n] for n in sorted(lifecycle.__all__, key=str.lower)},
        "Names in `lifecycle.testing`": dict.fromkeys(
            lifecycle.testing.__all__, "lifecycle.testing"
        ),
        "Hooks": {name: hooks.__name__ for name in vars(hooks) if name.startswith("lifecycle_")},
        "Types that appear above, and are not for importing": _TYPES,
    }
    lines = [
        "# Python",
        "",
        "`make docs` writes this page from the source. These names keep working in every later",
        "release; the modules that hold them may change. [Commands](commands.md#python) has an",
        "example, and the [plugin guide](../how-to/plugins.md) shows the names for plugins in use.",
        "",
    ]
    for heading, names in sections.items():
        lines += [f"## {heading}", ""]
        for name, home in names.items():
            module = ast.parse(inspect.getsource(importlib.import_module(str(home))))
            node, text = _definitions(module.body)[name]
            lines += _entry(name, _with_inherited(node, str(home)), text)
    return "\n".join(lines)


def _with_inherited(node: ast.stmt, home: str) -> ast.stmt:
    """Give a class the members of a base that is not public itself."""
    if not isinstance(node, ast.ClassDef):
        return node
    for base in getattr(importlib.import_module(home), node.name).__bases__:
        if base.__module__.startswith("lifecycle.") and base.__name__ not in lifecycle.__all__:
            (inherited,) = ast.parse(inspect.getsource(base)).body
            assert isinstance(inherited, ast.ClassDef)
            node.body, node.bases = [*inherited.body, *node.body], []
    return node


def _definitions(body: Sequence[ast.stmt]) -> dict[str, tuple[ast.stmt, str]]:
    """Give what a module or a class defines, each with its docstring."""
    found: dict[str, tuple[ast.stmt, str]] = {}
    for node, following in itertools.zip_longest(body, body[1:]):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                found[name] = node, ast.get_docstring(node) or ""
            case ast.AnnAssign(target=ast.Name(id=name)) | ast.Assign(targets=[ast.Name(id=name)]):
                found[name] = node, _text_below(node, following)
    return found


def _text_below(node: ast.stmt, following: ast.stmt | None) -> str:
    match following, node:
        case ast.Expr(value=ast.Constant(value=str(text))), _:
            return inspect.cleandoc(text)
        case _, ast.AnnAssign(value=ast.Call(args=[ast.Constant(value=str(text)), *_])):
            return f"{text}."  # a declared option
    return ""


def _entry(name: str, node: ast.stmt, text: str) -> Iterator[str]:
    if not text and name not in _TYPES:
        raise ValueError(f"the public name {name} needs a docstring")
    yield from (f"### {name}", "")
    if declaration := _declaration(name, node):
        yield from ("```text", declaration, "```", "")
    yield from (text, "") if text else ()
    members = _definitions(node.body) if isinstance(node, ast.ClassDef) else {}
    documented = {key: pair for key, pair in members.items() if pair[1] and key[0] != "_"}
    for member, (inner, about) in documented.items():
        shown = f"{member}({', '.join(_parameters(inner))})" if _is_call(inner) else member
        item = f"- `{shown}`: {' '.join(about.split())}"
        yield textwrap.fill(item, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    if documented:
        yield ""


def _is_call(node: ast.stmt) -> bool:
    return isinstance(node, ast.FunctionDef) and not any(
        ast.unparse(decorator) == "property" for decorator in node.decorator_list
    )


def _parameters(node: ast.stmt) -> list[str]:
    assert isinstance(node, ast.FunctionDef)
    # Split at the commas that are outside all brackets.
    parts, depth = [""], 0
    for character in ast.unparse(node.args):
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    spaced = (part.strip().replace("=", " = ").replace("'", '"') for part in parts)
    return [part for part in spaced if part not in ("", "self", "cls")]


def _declaration(name: str, node: ast.stmt) -> str:
    if isinstance(node, ast.ClassDef):
        made = _definitions(node.body).get("__init__")
        if made and name not in _TYPES:
            return _declaration(name, made[0]).removesuffix(" -> None")
        return f"class {name}({', '.join(map(ast.unparse, node.bases))})" if node.bases else ""
    if isinstance(node, ast.Assign | ast.AnnAssign) and node.value and name[0].isupper():
        return f"{name} = {ast.unparse(node.value)}".replace("'", '"')
    if not isinstance(node, ast.FunctionDef):
        return ""
    parameters = _parameters(node)
    result = f" -> {ast.unparse(node.returns)}".replace("'", "") if node.returns else ""
    if len(line := f"{name}({', '.join(parameters)}){result}") <= _WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {each}," for each in parameters), f"){result}"])


if __name__ == "__main__":
    for kind, name in PAGES.items():
        Path(__file__).with_name("reference").joinpath(f"{name}.md").write_text(
            reference(kind), "utf-8"
        )
