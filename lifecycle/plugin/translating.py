"""English text in another language, from gettext catalogues and from a spec's own translations."""

import functools
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

_PLACE = re.compile(r"\{(\w+)\}")
_LEAST_WORDS = 4  # letters of its own; a template with fewer would match too much


def _key(text: str) -> str:
    text = " ".join(text.split())
    return text[:1].lower() + text[1:]


@functools.cache
def _read(file: Path) -> dict[str, str]:
    from babel.messages.pofile import read_po

    with file.open("rb") as opened:
        return {
            str(entry.id): str(entry.string)
            for entry in read_po(opened)
            if entry.id and entry.string
        }


class Catalogue:
    """Translations, by their English. The English may have `{places}`."""

    def __init__(self, files: Iterable[Path] = (), own: Mapping[str, str] | None = None) -> None:
        shipped = {english: other for file in files for english, other in _read(file).items()}
        self._texts = {_key(e): other for e, other in (shipped | dict(own or {})).items()}
        lengths = {e: len(re.sub(r"\{\w+\}|[\W\d]", "", e)) for e in shipped if _PLACE.search(e)}
        self._templates = [
            (
                re.compile(
                    re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+?)", re.escape(english)), re.IGNORECASE
                ),
                english,
            )
            for english in sorted(lengths, key=lambda english: -lengths[english])
            if lengths[english] >= _LEAST_WORDS
        ]

    def exactly(self, english: str) -> str | None:
        if (found := self._texts.get(_key(english))) is None:
            return None
        if english[:1].isupper():
            return found[:1].upper() + found[1:]
        return found if found[1:2].isupper() else found[:1].lower() + found[1:]

    def filled(self, english: str, part: Callable[[str], str]) -> str | None:
        """Translate a text whose places were filled before, as those of a saved result were."""
        for pattern, template in self._templates:
            if match := pattern.fullmatch(" ".join(english.split())):
                return fill(
                    self._texts[_key(template)], {n: part(t) for n, t in match.groupdict().items()}
                )
        return None


def fill(template: str, values: Mapping[str, object]) -> str:
    return _PLACE.sub(lambda place: str(values.get(place[1], place[0])), template)
