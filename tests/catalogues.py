"""The project's own messages, as Babel extracts them, and those that a catalogue lacks.

Run as a program, this prints an empty entry for each, under the catalogue that it belongs in.
"""

import re
from pathlib import Path

import tomli
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import escape, read_po

from lifecycle import Stage
from lifecycle.output.reporting.mathematics.reading import clauses_of, equation_lines
from lifecycle.plugin.fields import documentation_of, fields_of, split_equations, summary_of
from lifecycle.plugin.registry import load_registry
from lifecycle.results.messages import PLACE

ROOT = Path(__file__).parents[1]
PACKAGES = [ROOT / "lifecycle", *sorted((ROOT / "plugins").glob("lifecycle_*"))]
KEYWORDS = {"Message": None, "say": None, "counted": (1, 2)}
METHODS = [
    ("**.py", "python"),
    ("**.jinja", "jinja2.ext:babel_extract"),
    ("**/static/*.js", "javascript"),
]
UNIVERSAL = {"exp", "log", "logit", "min", "max", "sum", "abs", "alpha", "beta", "sd"}


def key(english):
    """Give what identifies an entry: its English, whatever its spacing and its first capital."""
    text = " ".join((english if isinstance(english, str) else english[0]).split())
    return text[:1].lower() + text[1:]


def has_words(english):
    return not isinstance(english, str) or bool(
        re.search(r'[a-z:;"]', PLACE.sub("", english), re.I)
    )


def in_source(package):
    found = extract_from_dir(
        package,
        METHODS,
        {"**/static/*.js": {"jsx": False, "parse_template_string": True}},
        KEYWORDS,
    )
    messages = [message for _, _, message, _, _ in found if message and has_words(message)]
    return messages + in_the_page() * (package.name == "lifecycle")


def in_stages(package):
    """Yield what a report's methods, and the page, take from the plugins of a package."""
    registry = load_registry(())
    for offer in (*registry.offers["stage"], *registry.offers["analysis"]):
        if offer.cls.__module__.partition(".")[0] == package.name:
            yield (
                summary_of(offer.cls)
                .removesuffix("." * issubclass(offer.cls, Stage))
                .replace("`", "")
            )
            if issubclass(offer.cls, Stage):
                yield from (f.description.replace("`", "") for f in fields_of(offer.cls).values())
    for starter in registry.starters.values():
        if starter.__module__.partition(".")[0] == package.name:
            yield summary_of(starter)
    yield from (prose for line in equations(package) for prose, _ in clauses_of(line))


def equations(package):
    registry = load_registry(())
    stages = (
        o.cls
        for o in registry.offers["stage"]
        if o.cls.__module__.partition(".")[0] == package.name
    )
    parts = (
        tomli.loads(o.file.read_text("utf-8"))
        for o in registry.parts
        if o.file.is_relative_to(package)
    )
    texts = [*map(documentation_of, stages), *(part["description"]["en"] for part in parts)]
    return [
        line for text in texts for each in split_equations(text)[1] for line in equation_lines(each)
    ]


def symbols(package):
    """Yield the names that the stages and parts of a package put into a report's equations."""
    registry = load_registry(())
    for line in equations(package):
        yield from re.findall(
            r"[A-Za-z]\w+", " ".join(each for _, each in clauses_of(line)), re.ASCII
        )
    for offer in registry.offers["stage"]:
        if offer.cls.__module__.partition(".")[0] == package.name:
            yield from (offer.name, *fields_of(offer.cls))
    for offer in (each for each in registry.parts if each.file.is_relative_to(package)):
        yield from (offer.name, *tomli.loads(offer.file.read_text("utf-8")).get("inputs", ()))


def lacking_symbols():
    known = {key(e.id) for package in PACKAGES for e in entries(package) if e.context}
    found = {}
    for package in PACKAGES:
        for name in (name.replace("_", " ") for name in symbols(package) if name not in UNIVERSAL):
            if key(name) not in known:
                known.add(key(name))
                found.setdefault(package.name, []).append(name)
    return found


def in_the_page():
    """Yield the texts and labels of the page's HTML."""
    page = (ROOT / "lifecycle/workbench/static/page.html").read_text("utf-8").partition("<body>")[2]
    texts = re.findall(r'<(?![^>]*translate="no")[^>]*>([^<]+)', page)
    return [
        text.strip()
        for text in (*texts, *re.findall(r'aria-label="([^"]+)"', page))
        if text.strip()
    ]


def entries(package, language="fr"):
    with (package / "translations" / f"{language}.po").open("rb") as file:
        return [entry for entry in read_po(file) if entry.id]


def translated():
    every = (entry for package in PACKAGES for entry in entries(package))
    return {
        key(e.id)
        for e in every
        if not e.context and all(e.string if e.pluralizable else [e.string])
    }


def lacking():
    """Give, by package, the messages that have no French."""
    known, found = translated(), {}
    for package in PACKAGES:
        for english in (*in_source(package), *in_stages(package)):
            if english and key(english) not in known:
                known.add(key(english))
                found.setdefault(package.name, []).append(english)
    return found


def unused():
    """Give the entries with places that no message has any more."""
    used = {
        key(text) for package in PACKAGES for text in (*in_source(package), *in_stages(package))
    }
    every = (entry for package in PACKAGES for entry in entries(package))
    return [entry for entry in every if PLACE.search(key(entry.id)) and key(entry.id) not in used]


if __name__ == "__main__":
    for name, messages in lacking().items():
        print(f"# {name}/translations/fr.po\n")
        for english in messages:
            if isinstance(english, str):
                print(f'msgid {escape(english)}\nmsgstr ""\n')
            else:
                one, many = map(escape, english)
                print(f'msgid {one}\nmsgid_plural {many}\nmsgstr[0] ""\nmsgstr[1] ""\n')
    for name, symbols_of_one in lacking_symbols().items():
        print(f"# {name}/translations/fr.po\n")
        print(
            *(f'msgctxt "symbol"\nmsgid {escape(each)}\nmsgstr ""\n' for each in symbols_of_one),
            sep="\n",
        )
