"""Asking a user about their table, for `lifecycle new --data`."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from lifecycle.data.cells.dates import show
from lifecycle.data.cells.numbers import Numbers, readings
from lifecycle.data.files.workbooks import is_workbook, read_sheets
from lifecycle.data.headers import Headers
from lifecycle.data.opening import open_table
from lifecycle.data.source import Source
from lifecycle.errors import Place, Problems, SpecError, fault, listing, suggest
from lifecycle.labels import fold
from lifecycle.plugin.fields import Array
from lifecycle.spec.document import Document, Entry, Layer


@attrs.frozen
class Question:
    """Something that a starter asked, and how it was answered."""

    key: str
    text: str
    default: str
    choices: Sequence[str]
    answer: str = ""


@attrs.define
class Interviewer:
    """The framework's side of `lifecycle.Interview`. `prompt` asks a person, if there is one."""

    name: str
    file: Path
    content: bytes
    answers: Mapping[str, str]
    prompt: Callable[[Question], str] | None = None
    say: Callable[[str], None] = print
    asked: list[Question] = attrs.Factory(list)
    source: dict[str, str] = attrs.Factory(lambda self: {"path": self.file.name}, takes_self=True)
    _headers: Headers = attrs.field(init=False)

    def open(self, hints: Sequence[str]) -> Sequence[str]:
        if is_workbook(self.content):
            sheets = read_sheets(self.content, self.file.name, None, Place())
            if len(titles := sorted(sheets, key=lambda title: -len(sheets[title].rows))) > 1:
                self.source["sheet"] = self.ask(
                    "sheet", "Which sheet has the counts?", titles[0], titles
                )
        document = Document(layers={(): Layer("--data", self.file.parent, 0)})
        source = Source(path=self.file.name, sheet=self.source.get("sheet"), index=tuple(hints))
        self._headers = open_table(
            Entry(self.source, (), document), source, Problems(), self.content
        ).headers
        return list(self._headers.names)

    def _column(self, column: int) -> list[str | float]:
        rows = self._headers.grid.rows[self._headers.first_row :]
        return [row[column] if column < len(row) else "" for row in rows]

    def cells(self, column: int) -> Sequence[str]:
        return [show(cell) for cell in self._column(column)]

    def numbers(self, column: int) -> Array:
        grid = self._headers.grid
        reader = Numbers(grid.rows, grid.separator, None, (), "")
        cells = [
            unmarked if readings(unmarked := reader.unmarked(cell)) else ""
            for cell in self._column(column)
        ]
        with contextlib.suppress(SpecError):
            return reader.column(cells, lambda _: Place())
        return np.array([max(readings(cell).values(), default=math.nan) for cell in cells])

    def ask(self, key: str, question: str, default: str = "", choices: Sequence[str] = ()) -> str:
        def chosen(text: str) -> str:
            if not choices or (found := [own for own in choices if fold(own) == fold(text)]):
                return found[0] if choices else text
            raise ValueError(f'"{text}" is none of the choices.{suggest(text, choices)}')

        return self._answer(Question(key, question, default, choices), chosen)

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
                    f'"{text}" is not plainly one number above 0. '
                    "Write it with no commas or spaces, as in 2475 or 0.5."
                )
            return repr(min(found.values()))

        answer = self._answer(Question(key, question, "", ()), checked)
        return float(answer) if answer else None

    def _answer(self, question: Question, check: Callable[[str], str]) -> str:
        given = next(
            (text for key, text in self.answers.items() if fold(key) == fold(question.key)), None
        )
        while True:
            text = (self.prompt(question) if given is None and self.prompt else given or "").strip()
            try:
                answer = check(text) if text else question.default
            except ValueError as error:
                if given is not None or not self.prompt:
                    self.asked.append(attrs.evolve(question, answer=text))
                    raise fault(Place("--answer", None, question.key), str(error)) from None
                self.say(str(error))
            else:
                self.asked.append(attrs.evolve(question, answer=answer))
                return answer

    def tell(self, text: str) -> None:
        self.say(text)

    def check_all_were_asked(self) -> None:
        keys = [question.key for question in self.asked]
        if unasked := [key for key in self.answers if fold(key) not in map(fold, keys)]:
            raise fault(
                Place("--answer"),
                f'nothing asks for "{unasked[0]}". The questions are: {listing(keys, 40)}.',
            )


def at_the_terminal(question: Question) -> str:
    choices = f" ({listing(question.choices, 30)})" if question.choices else ""
    try:
        return input(f"{question.text}{choices} [{question.default or 'Enter to skip'}] ")
    except EOFError:
        return ""
