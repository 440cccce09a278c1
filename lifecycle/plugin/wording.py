"""How names, labels and numbers are put into words for one report."""

import contextlib
import contextvars
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import attrs

from lifecycle.labels import SPEC, YEAR, fold, positions
from lifecycle.plugin.phrases import Phrases, is_condition, is_plain, names_in
from lifecycle.results import cells, format1
from lifecycle.results.messages import Language, Message, Notice
from lifecycle.results.table import OwnText, column_name
from lifecycle.spec.expressions import ExpressionError, parse_expression
from lifecycle.spec.terms import Term

if TYPE_CHECKING:
    import xarray as xr

Labelled = TypeVar("Labelled", "xr.DataArray", "xr.Dataset")
Finder: TypeAlias = Callable[["xr.DataTree", "Wording"], Iterable[str]]
"""Gives the sentences that one analysis's result comes to."""


def label_text(label: Any) -> str:
    """Write a label for reading."""
    label = label.item() if hasattr(label, "item") else label
    return str(label) if isinstance(label, str | bool) else wording().numbers.exact(label)


def capital(text: str) -> str:
    """Start a text with a capital, unless it is a label, or starts as eDNA or h* does."""
    if isinstance(text, OwnText) or text[1:2].isupper() or text[1:2] == "*":
        return text
    return text[:1].upper() + text[1:]


def as_sentence(text: str) -> str:
    return capital(text) + ("" if not text or text.endswith((".", "?", "!")) else ".")


def _unwrapped(text: str) -> str:
    """Reduce a figure's text to what wrapping it, or giving it a capital, does not change."""
    return re.sub(r"[ \n]", "", text.casefold())


def _spaced(name: str) -> str:
    """Undo the underscores that a name needs in a spec."""
    return re.sub(r"(?<=\w)_(?=\w)", " ", name) if re.fullmatch(r"\w+", name) else name


@attrs.frozen(kw_only=True)
class Wording(Language):
    """A report's language, with what its spec says under [titles] and [report]."""

    choices: str = ""
    """The dimension whose labels are a manager's choices, if the spec names one."""

    _reference: Mapping[str, Any] = attrs.Factory(dict)
    _titles: Mapping[str, Any] = attrs.Factory(dict)  # the spec's
    _inner_titles: Mapping[str, str] = attrs.Factory(dict)  # that parts give their own names
    _terms: Mapping[str, str] = attrs.Factory(dict)  # the plugins' titles
    _percent: Sequence[str] = ()
    _values: Mapping[str, float] = attrs.Factory(dict)  # the parameters that are plain numbers
    _names: Collection[str] = ()  # the spec's own, with its dimensions
    _dimensions: Collection[str] = ()
    _analyses: Collection[str] = ()
    _units: Mapping[str, str] = attrs.Factory(dict)  # of the parameters
    _scenarios: Collection[str] = ()
    _finished: set[str] = attrs.field(factory=set, eq=False, repr=False)

    def say(self, template: str, /, **values: object) -> str:
        # A plugin may have written a number itself, the English way.
        written = {
            place: format1.with_marks(text, self.numbers)
            for place, text in values.items()
            if isinstance(text, str) and not self.is_finished(text)
        }
        return super().say(
            template, **values | {p: t for p, t in written.items() if t != values[p]}
        )

    def filled(self, template: str, plural: str, values: Mapping[str, Any]) -> str:
        return self.finish(super().filled(template, plural, values))

    def finish(self, text: str) -> str:
        # Noted as being in the language, a figure's text is not translated a second time.
        self._finished.add(_unwrapped(text))
        return text

    def is_finished(self, text: str) -> bool:
        return _unwrapped(text) in self._finished

    def finished(self, text: str) -> str:
        return text if self.is_finished(text) and not isinstance(text, Message) else self.text(text)

    def text(self, english: str) -> str:
        """Put a finished text, such as a table's title, into the language."""
        if isinstance(english, OwnText):
            return self.finish(self._catalogue.own(english) or str(english))
        text = self.warning(english)
        if text != english or isinstance(english, Message):
            return text
        return self.finish(format1.with_words(text, self.name))

    def warning(self, english: str) -> str:
        # Unlike a title, a warning keeps any keys in it as they are typed.
        if not isinstance(english, Message):
            found = self._catalogue.word(english) or self._catalogue.message(english)
            english = found or format1.recognised(english, self._catalogue.templates)
        return self.say(english) if isinstance(english, Message) else self.finish(english)

    def notice(self, notice: Notice) -> str:
        return str(attrs.evolve(notice, message=self.warning(notice.message)))

    def remark(self, english: str) -> str:
        """Give a unit, a description or a source in the language, if it has a translation."""
        catalogue = self._catalogue
        return self.finish(catalogue.word(english) or catalogue.message(english) or english)

    def _title(self, name: str) -> str | None:
        title = self._titles.get(name)
        title = title.get("title") if isinstance(title, dict) else title
        return title and self.text(OwnText(title))

    def _inner_title(self, name: str) -> str | None:
        """Give a part's title for one of its names, with its use if another has that title too."""
        if not (title := self._inner_titles.get(name)):
            return None
        what = self.text(OwnText(title))
        if list(self._inner_titles.values()).count(title) == 1:
            return what
        return self.say("{what} ({case})", what=what, case=self.name(name.rpartition(".")[0]))

    def name(self, name: object) -> str:
        """Give the words for a name or an expression of the spec's."""
        name = str(name)
        if title := self._title(name):
            return title
        if title := self._inner_title(name.removeprefix("stages.").removeprefix("parameters.")):
            return title
        if not all(part.isidentifier() for part in name.split(".")):
            return self.phrase(name)
        head, _, last = name.removeprefix("stages.").removeprefix("parameters.").rpartition(".")
        if head:
            table = head.partition(".")[0]  # which may have groups of columns
            is_column = table in self._analyses
            what = self.term(last) if is_column else self.name(last)
            is_a_symbol = f"{head}.{last}" in self._inner_titles and what == _spaced(last)
            return self._title(last) or self.say(
                "{what} ({case})",
                what=self.symbol(last) if is_a_symbol else what,
                case=self.name(table if is_column else head),
            )
        if last != name:
            return self.name(last)
        offered = self._terms.get(name)
        plain = offered if offered and not isinstance(offered, Message) else _spaced(name)
        return self.finish(self._catalogue.word(plain) or plain)

    def symbol(self, name: str) -> str:
        """Give the word for a name in a stage's own equation, or for one of its inputs."""
        return self.finish(self._catalogue.symbol(_spaced(name)) or _spaced(name))

    def term(self, term: object) -> str:
        """Give the words for what an analysis itself names: a column, a status or a verdict."""
        term = str(term)
        if term not in self._names and (title := self._title(term)):
            return title
        return self.remark(str(self._terms.get(term) or _spaced(term)))

    def dimension(self, name: object) -> str:
        """Give the words for a dimension, whether it is the spec's or one that an analysis adds."""
        return self.name(name) if name in self._dimensions else self.term(name)

    def column(self, column: "xr.DataArray") -> str:
        return self.say(column_name(column))

    def _parsed(self, expression: str) -> Term | None:
        """Give an expression's term, unless it is only a user's words, such as "pre-fishery"."""
        try:
            term = parse_expression(expression)
        except ExpressionError:
            return None
        names = {name.parts[0] for name in names_in(term)}
        return term if names and names <= {*self._names, YEAR} else None

    def phrase(
        self,
        expression: str,
        at: Mapping[str, Any] | None = None,
        *,
        as_clause: bool = False,
        described: str = "",
    ) -> str:
        """Put an expression into words: as a noun, or as a clause to follow "the chance that".

        With `at`, the labels that a sentence is about, parameters are given their values. What
        is not a name or a plain comparison is said as the spec has `described` it, if it has.
        """
        if (term := self._parsed(expression)) is None:
            return self.text(OwnText(expression))
        if described and not is_plain(term):
            text = self.remark(described)
            return text[0].lower() + text[1:] if text[1:].islower() else text

        def name(name: str) -> str:
            if at is not None and name in at:
                return self.label(name, at[name])
            if at is None or (value := self.value_of(name)) is None:
                return self.name(name)
            stated = self._exact(value, name)
            if name in self._units and not self.is_percent(name):
                stated = f"{self.numbers.figures(value, 12)} {self.remark(self._units[name])}"
            return f"{self.name(name)} ({stated})"

        phrases = Phrases(name, self.dimension, self.case)
        text = phrases.clause(term) if as_clause or is_condition(term) else phrases.value(term)
        return self.say(text) if isinstance(text, Message) else text

    def clause(self, condition: object) -> str:
        return self.phrase(str(condition), as_clause=True)

    def _label_title(self, dimension: str, label: Any) -> str | None:
        titles = self._titles.get(dimension)
        stated = titles.items() if isinstance(titles, dict) else ()
        found = next((text for key, text in stated if fold(key) == fold(label)), None)
        return found and self.text(OwnText(found))

    def label(self, dimension: object, label: Any) -> str:
        """Give the words for one label of a dimension."""
        title = self._label_title(str(dimension), label)
        if not isinstance(label, str):
            number = self._exact(label, dimension)
            return self.finish(f"{title} ({number})" if title else number)
        if title:
            return title
        if dimension not in self._dimensions and dimension != SPEC:
            term = f"{dimension}.{label}"
            return self.term(term) if term in self._terms else self.name(label)
        if label not in self._names and (title := self._title(label)):
            return title
        plain = label if dimension == SPEC else _spaced(label)
        return self._catalogue.own(plain) or OwnText(self.finish(plain))

    def heading(self, text: str) -> str:
        """Start a text with a capital, unless it is a label, which is never edited."""
        return capital(text)

    def case(self, labels: Mapping[Any, Any]) -> str:
        """Describe a combination of labels, as in "no angling and marine survival of 4%"."""
        parts = []
        for dimension, label in labels.items():
            text, name = self.label(dimension, label), self.dimension(dimension)
            # A title or a proper name speaks for itself.
            if self._label_title(dimension, label) or text[:1].isupper() or dimension == YEAR:
                parts.append(text)
            elif isinstance(label, str):
                parts.append(self.say('{name} "{label}"', name=name, label=text))
            else:
                parts.append(self.say("{name} of {label}", name=name, label=text))
        return self.listing(parts)

    def is_percent(self, name: object) -> bool:
        """Say whether the spec shows this name as a percent."""
        return name in self._percent

    def _exact(self, value: Any, name: object) -> str:
        if self.is_percent(name):
            return self.numbers.as_percent(self.numbers.exact(100 * float(value)))
        return self.numbers.exact(float(value))

    def number(self, value: Any, name: object = "") -> str:
        """Write a value to three figures, or as a percent if the spec says so of its name."""
        value = float(value)
        if math.isinf(value):
            return self.say("no limit")
        if self.is_percent(name):
            return self.finish(self.numbers.as_percent(self.numbers.figures(100 * value)))
        return self.finish(self.numbers.figures(value))

    def chance(self, share: Any) -> str:
        """Write a chance as a percent, which rounding never makes look impossible or certain."""
        return self.finish(self.numbers.chance(float(share)))

    def cell(
        self,
        cell: "xr.DataArray",
        *,
        beside: Sequence[float] = (),
        known_to: float = 0,
        exact: bool = False,
    ) -> str:
        """Write one cell of a table for a sentence, as the role of its column asks.

        It gets the digits that keep it on its own side of each level in `beside`, and none that
        are lost in an interval as wide as `known_to`. A level that was stated is `exact`.
        """
        if cell.dtype.kind not in "fiub":
            return self.term(cell.item())
        if math.isinf(value := float(cell)):
            return self.say("no limit")
        style = self.style_of(cell)
        return self.finish(
            style.stated(value) if exact else style.in_sentence(value, beside, known_to)
        )

    def style_of(self, column: "xr.DataArray") -> cells.Style:
        names = (column.name, column.attrs.get("long_name"))
        return cells.Style.of(column, self, is_percent=any(map(self.is_percent, names)))

    def value_of(self, name: str) -> float | None:
        """Give a parameter's value, if it is a plain number that no fit estimates."""
        return self._values.get(name)

    def is_reference(self, dimension: object) -> bool:
        """Say whether the spec names a reference label for this dimension."""
        return dimension in self._reference

    def is_scenario(self, dimension: object) -> bool:
        """Say whether a dimension is one of the spec's scenarios."""
        return dimension in self._scenarios

    def reference_in(self, values: Labelled) -> dict[str, int]:
        """Give the positions, for `isel`, of the reference labels that a table has."""
        found: dict[str, int] = {}
        for name, wanted in self._reference.items():
            labels = values[name].values.tolist() if name in values.dims else []
            if (at := positions(labels).get(fold(wanted))) is not None:
                found[name] = at
        return found

    def digits(self, text: str) -> str:
        """Give the language's marks to the numbers in a text that you wrote the English way."""
        if self.is_finished(text):
            return text
        return self.finish(format1.with_all_marks(text, self.numbers))


_current = contextvars.ContextVar("wording", default=Wording())  # noqa: B039


def wording() -> Wording:
    """Give the wording of the report whose figures are being drawn."""
    return _current.get()


@contextlib.contextmanager
def worded(words: Wording) -> Iterator[None]:
    token = _current.set(words)
    try:
        yield
    finally:
        _current.reset(token)
