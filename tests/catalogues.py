"""The project's own messages, as Babel extracts them, and those that a catalogue lacks.

Run as a program, this prints an empty entry for each, under the catalogue that it belongs in.
"""

import re
import textwrap
from pathlib import Path

from babel.messages.extract import extract_from_dir
from babel.messages.pofile import escape, read_po

from lifecycle.plugin.fields import documentation_of, fields_of, summary_of
from lifecycle.plugin.registry import load_registry
from lifecycle.results.messages import PLACE

ROOT = Path(__file__).parents[1]
PACKAGES = [ROOT / "lifecycle", *sorted((ROOT / "plugins").glob("lifecycle_*"))]
KEYWORDS = {"Message": None, "say": None, "counted": (1, 2)}
METHODS = [("**.py", "python"), ("**.jinja", "jinja2.ext:babel_extract")]


def key(english):
    """Give what identifies an entry: its English, whatever its spacing and its first capital."""
    text = " ".join((english if isinstance(english, str) else english[0]).split())
    return text[:1].lower() + text[1:]


def has_words(english):
    return not isinstance(english, str) or bool(
        re.search(r'[a-z:;"]', PLACE.sub("", english), re.I)
    )


def in_source(package):
    found = extract_from_dir(package, METHODS, keywords=KEYWORDS)
    return [message for _, _, message, _, _ in found if message and has_words(message)]


def in_stages(package):
    """Yield what a report's methods take from the stages of a package."""
    for offer in load_registry(()).offers["stage"]:
        if offer.cls.__module__.partition(".")[0] == package.name:
            yield summary_of(offer.cls).removesuffix(".").replace("`", "")
            yield from (f.description.replace("`", "") for f in fields_of(offer.cls).values())
            paragraphs = documentation_of(offer.cls).split("\n\n")
            yield from (textwrap.dedent(text) for text in paragraphs if text.startswith("    "))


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
