"""English in another language, from gettext catalogues and from a spec's own translations."""

import functools
from collections.abc import Iterable, Mapping
from pathlib import Path

import attrs

_VOCABULARY = "name"  # the gettext context of words that a spec may use for its names and units
_SYMBOL = "symbol"  # that of the names in a stage's equations, which a spec's names never take


def _key(text: str) -> str:
    text = " ".join(text.split())
    return text[:1].lower() + text[1:]


def _cased_like(english: str, found: str | None) -> str | None:
    if found is None or not english[:1].isalpha() or english[1:2].isupper():
        return found
    if english[0].isupper():
        return found[:1].upper() + found[1:]
    return found if found[1:2].isupper() else found[:1].lower() + found[1:]


@attrs.define
class Catalogue:
    """Translations by their English. A spec's own come first."""

    messages: dict[str, str] = attrs.Factory(dict)
    plurals: dict[str, tuple[str, ...]] = attrs.Factory(dict)
    vocabulary: dict[str, str] = attrs.Factory(dict)
    symbols: dict[str, str] = attrs.Factory(dict)
    stated: dict[str, str] = attrs.Factory(dict)
    templates: tuple[str, ...] = ()  # as they were written
    language: str = "en"

    @classmethod
    def of(cls, language: str, files: Iterable[Path], stated: Mapping[str, str]) -> "Catalogue":
        whole = cls(language=language, stated={_key(e): other for e, other in stated.items()})
        for part in map(_read, files):
            whole.messages |= part.messages
            whole.plurals |= part.plurals
            whole.vocabulary |= part.vocabulary
            whole.symbols |= part.symbols
            whole.templates += part.templates
        return whole

    def own(self, english: str) -> str | None:
        """Translate a spec's text, as the spec itself does."""
        return _cased_like(english, self.stated.get(_key(english)))

    def word(self, english: str) -> str | None:
        """Translate a spec's name or unit, for which plugins offer words too."""
        return self.own(english) or _cased_like(english, self.vocabulary.get(_key(english)))

    def symbol(self, english: str) -> str | None:
        return _cased_like(english, self.symbols.get(_key(english))) or self.word(english)

    def message(self, english: str) -> str | None:
        return self.own(english) or _cased_like(english, self.messages.get(_key(english)))

    def counted(self, singular: str, count: int) -> str | None:
        if not (forms := self.plurals.get(singular)):
            return None
        from babel import Locale

        return forms[0] if Locale.parse(self.language).plural_form(count) == "one" else forms[-1]


@functools.cache
def _read(file: Path) -> Catalogue:
    from babel.messages.pofile import read_po

    with file.open("rb") as opened:
        entries = [entry for entry in read_po(opened) if entry.id and entry.string]
    read = Catalogue()
    for entry in entries:
        if not isinstance(entry.id, str):
            read.plurals[entry.id[0]] = tuple(entry.string or ())
        elif entry.context == _VOCABULARY:
            read.vocabulary[_key(entry.id)] = str(entry.string)
        elif entry.context == _SYMBOL:
            read.symbols[_key(entry.id)] = str(entry.string)
        else:
            read.messages[_key(entry.id)] = str(entry.string)
            read.templates += (entry.id,)
    # A catalogue that does not set its vocabulary apart offers all of its entries.
    read.vocabulary = read.vocabulary or read.messages
    return read
