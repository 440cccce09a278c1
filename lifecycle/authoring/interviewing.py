"""Asking a user about their table, for `lifecycle new --data`."""

import contextlib
import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import xarray as xr

from lifecycle.data.cells.dates import show
from lifecycle.data.cells.numbers import Numbers, is_number, readings
from lifecycle.data.files.workbooks import is_workbook, read_sheets
from lifecycle.data.headers import Headers, filled
from lifecycle.data.opening import open_table
from lifecycle.data.source import Source
from lifecycle.data.tables import Table, read_table
from lifecycle.data.value_warnings import codes_among
from lifecycle.errors import (
    Place,
    Problem,
    Problems,
    SpecError,
    fault,
    listing,
    without_spec,
)
from lifecycle.labels import fold
from lifecycle.plugin.fields import Array
from lifecycle.results.messages import Message, code_of, sentences, suggestion
from lifecycle.spec.document import Document, Entry, Layer

_LAST_ROWS = 20  # in which footnotes are looked for


@attrs.frozen
class Question:
    """Something that a starter asked, and how it was answered."""

    key: str
    text: str
    default: str
    choices: Sequence[str]
    answer: str = ""
    is_guess: bool = False  # it is about how the table is read, and nobody has answered it


@attrs.define(slots=False)
class Interviewer:
    """The framework's side of `lifecycle.Interview`.

    `prompt` asks a person, if there is one, and gives None when they have gone.
    """

    name: str
    file: Path
    content: bytes
    answers: Mapping[str, str]
    prompt: Callable[[Question], str | None] | None = None
    say: Callable[[str], None] = print
    asked: list[Question] = attrs.Factory(list)
    _settled: dict[str, str] = attrs.Factory(dict)  # keys of [data]
    _looked_for: set[float | str] = attrs.Factory(set)
    _sheet: str = ""
    _headers: Headers = attrs.field(init=False)

    @property
    def guesses(self) -> list[Question]:
        return [question for question in self.asked if question.is_guess]

    @property
    def source(self) -> dict[str, str]:
        guessed = "; ".join(f"{each.key}={each.answer}" for each in self.guesses)
        return {"path": self.file.name} | self._settled | ({"guessed": guessed} if guessed else {})

    def open(self, hints: Sequence[str]) -> Sequence[str]:
        if is_workbook(self.content):
            self._choose_sheet()
        for wanted in (tuple(hints), ()):
            source = Source(path=self.file.name, sheet=self._settled.get("sheet"), index=wanted)
            self._headers = open_table(self._entry({}), source, Problems(), self.content).headers
            if not any(map(is_number, self._headers.names)):  # or a hint may have labelled a row
                break
        return _full_names(self._headers)

    @functools.cached_property
    def notes(self) -> Sequence[str]:
        rows, headers = self._headers.grid.rows, self._headers
        around = [*rows[: headers.row], *(r for r in rows[-_LAST_ROWS:] if len(filled(r)) == 1)]
        texts = (show(cell) for row in around for cell in filled(row) if not is_number(cell))
        return [self._sheet, *texts] if self._sheet else list(texts)

    def _choose_sheet(self) -> None:
        sheets = read_sheets(self.content, self.file.name, None, Place())
        rows_of_numbers = {
            title: sum(any(map(is_number, row)) and len(filled(row)) > 1 for row in grid.rows)
            for title, grid in sheets.items()
        }
        if len(titles := sorted(sheets, key=lambda title: -rows_of_numbers[title])) > 1:
            settle = self.guess if rows_of_numbers[titles[1]] > 1 else self.confirm
            self._settled["sheet"] = settle(
                "sheet", Message("Which sheet has the counts?"), titles[0], titles
            )

        self._sheet = self._settled.get("sheet", next(iter(titles), ""))

    def _entry(self, keys: Mapping[str, Any]) -> Entry:
        document = Document(layers={(): Layer(self.file.name, self.file.parent, 0)})
        return Entry({"path": self.file.name, **self._settled, **keys}, (), document)

    def read(self, keys: Mapping[str, Any]) -> xr.Dataset:
        names = [keys["wide"]["cells"]] if "wide" in keys else list(keys.get("columns", ()))
        table = self._table({key: keys[key] for key in keys.keys() - {"columns", "ends_with"}})
        if not names:
            return xr.Dataset(coords=table.labels)
        records = table.records
        columns = [self._headers.find(each, Place()) for each in keys.get("columns", {}).values()]
        self._settle_numbers(columns or sorted(set(records.columns or ())))
        table = self._table(keys)
        with _in_plain_words():
            return xr.Dataset({name: table.column(name, Place()) for name in names})

    def _table(self, keys: Mapping[str, Any]) -> Table:
        problems = Problems()
        with _in_plain_words():
            table = read_table(self._entry(keys), (), problems, self.content)
            problems.raise_any()
        if totals := [each.place for each in problems.warnings if code_of(each.message) == "total"]:
            self._settled["totals"] = "skip"
            self.tell(Message("Left out as totals or means: {places}.", places=totals))
        return table

    def _settle_numbers(self, columns: Sequence[int]) -> None:
        """Ask what a run would refuse or doubt in these columns: a decimal mark, or a code."""
        if any(each.key == "missing" for each in self.asked):
            return
        for column in columns:
            if cell := self._reader.left_open(self._column(column)):
                values = readings(cell)
                question = Message(
                    'Is the decimal mark a point, so that "{cell}" is {one}, or a comma, so that '
                    "it is {other}?",
                    cell=cell,
                    one=values["."],
                    other=values[","],
                )
                whole = max(values, key=values.__getitem__)
                self._settled["decimal"] = self.guess("decimal", question, whole, (".", ","))
                break
        question = Message("What stands for no value, besides an empty cell and NA?")
        codes = [code for column in columns for code in codes_among(self.numbers(column))]
        if codes:
            missing = self.guess("missing", question, f"{codes[0]:g}", ())
        else:
            missing = self.confirm("missing", question, Message("none"), ())
        if missing != "none":
            self._settled["missing"] = missing

    @functools.cached_property
    def _reader(self) -> Numbers:
        return Numbers(self._headers.grid.rows, self._headers.grid.separator, None, (), "")

    def _column(self, column: int) -> list[str | float]:
        rows = self._headers.grid.rows[self._headers.first_row :]
        return [row[column] if column < len(row) else "" for row in rows]

    def cells(self, column: int) -> Sequence[str]:
        return [show(cell) for cell in self._column(column)]

    def numbers(self, column: int) -> Array:
        reader = self._reader
        cells = [
            unmarked if readings(unmarked := reader.unmarked(cell)) else ""
            for cell in self._column(column)
        ]
        with contextlib.suppress(SpecError):
            return reader.column(cells, lambda _: Place())
        return np.array([max(readings(cell).values(), default=math.nan) for cell in cells])

    def ask(self, key: str, question: str, default: str = "", choices: Sequence[str] = ()) -> str:
        return self._choice(Question(key, question, default, choices))

    def guess(self, key: str, question: str, default: str, choices: Sequence[str]) -> str:
        return self._choice(Question(key, question, default, choices, is_guess=True))

    def _choice(self, question: Question) -> str:
        def chosen(text: str) -> str:
            choices = question.choices
            if not choices or (found := [own for own in choices if fold(own) == fold(text)]):
                return found[0] if choices else text
            raise ValueError(
                sentences(
                    Message('"{text}" is none of the choices.', text=text),
                    suggestion(text, choices),
                )
            )

        return self._answer(question, chosen)

    def given(self, key: str) -> str:
        self._looked_for.add(fold(key))
        return self._answers.get(fold(key), "").strip()

    @functools.cached_property
    def _answers(self) -> dict[float | str, str]:
        return {fold(key): text for key, text in self.answers.items()}

    def confirm(self, key: str, question: str, default: str, choices: Sequence[str]) -> str:
        prompt, self.prompt = self.prompt, None
        try:
            return self.ask(key, question, default, choices)
        finally:
            self.prompt = prompt

    def number(self, key: str, question: str) -> float | None:
        def checked(text: str) -> str:
            found = readings(text)
            if len(set(found.values())) != 1 or min(found.values()) <= 0:
                raise ValueError(
                    Message(
                        '"{text}" is not plainly one number above 0. '
                        "Write it with no commas or spaces, as in 2475 or 0.5.",
                        text=text,
                    )
                )
            return repr(min(found.values()))

        answer = self._answer(Question(key, question, "", ()), checked)
        return float(answer) if answer else None

    def _answer(self, question: Question, check: Callable[[str], str]) -> str:
        prompt = None if fold(question.key) in self._answers else self.prompt
        while True:
            text = prompt(question) if prompt else self.given(question.key) or None
            try:
                answer = check(text.strip()) if text and text.strip() else question.default
            except ValueError as error:
                if not prompt:
                    self.asked.append(attrs.evolve(question, answer=text or "", is_guess=False))
                    raise fault(Place("--answer", None, question.key), error.args[0]) from None
                self.say(str(error))
            else:
                is_guess = question.is_guess and text is None
                self.asked.append(attrs.evolve(question, answer=answer, is_guess=is_guess))
                return answer

    def tell(self, text: str) -> None:
        self.say(text)

    def check_all_were_asked(self) -> None:
        keys = [question.key for question in self.asked]
        if unasked := [key for key in self.answers if fold(key) not in self._looked_for]:
            raise fault(
                Place("--answer"),
                f'nothing asks for "{unasked[0]}". The questions are: {listing(keys, 40)}.',
            )


def _full_names(headers: Headers) -> list[str]:
    """Put a column's group before its name, unless what stands above is only a title."""
    above = headers.grid.rows[headers.row - 1] if headers.row else []
    is_title = len(filled(above)) < 2 and bool(filled(above[:1]))
    counts = Counter(headers.names)
    return [
        longer if counts[name] > 1 or not is_title else name
        for name, longer in zip(headers.names, headers.longer_names, strict=False)
    ]


@contextlib.contextmanager
def _in_plain_words() -> Iterator[None]:
    """Leave out of a fault the remedy that needs a spec, since there is none yet."""
    try:
        yield
    except SpecError as error:
        plain = (Problem(each.place, without_spec(each.message)) for each in error.problems)
        raise SpecError(*plain) from None


def at_the_terminal(question: Question) -> str | None:
    choices = f" ({listing(question.choices, 30)})" if question.choices else ""
    try:
        return input(f"{question.text}{choices} [{question.default or 'Enter to skip'}] ")
    except EOFError:
        return None
