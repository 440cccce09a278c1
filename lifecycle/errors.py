"""Faults in a user's input: where they are, what caused them, and what to do."""

import difflib
from collections.abc import Iterable

import attrs

MOST_LISTED = 12


@attrs.frozen
class Place:
    """A file, a line in it, and the key or column on that line."""

    file: str = ""
    line: int | None = None
    key: str = ""
    inner: str = ""  # where that line uses a part: the part's own file and line

    @property
    def is_flag(self) -> bool:
        return self.file.startswith("--")

    @property
    def position(self) -> str:
        line = self.file if self.line is None else f"{self.file}:{self.line}"
        return " > ".join(filter(None, (line, self.inner)))

    def leading_to(self, other: "Place", key: str) -> "Place":
        """Give a place in a part that is used here."""
        inner = " > ".join(filter(None, (self.inner, other.position)))
        return Place(self.file, self.line, key, inner)

    def __str__(self) -> str:
        return ": ".join(part for part in (self.position, self.key) if part)


@attrs.frozen
class Problem:
    """One fault, or one doubt, and its place."""

    place: Place
    message: str

    def __str__(self) -> str:
        return ": ".join(part for part in (str(self.place), self.message) if part)


class SpecError(Exception):
    """A spec, its data or one of its plugins is at fault. The text has a line per problem."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class SpecWarning(UserWarning):
    """Something in a run is legal but deserves a look."""


class Remedied(str):
    """A fault in a file, with one remedy in the file itself and another in the spec."""

    in_the_file: str
    in_the_spec: str

    def __new__(cls, in_the_file: str, in_the_spec: str = "") -> "Remedied":
        whole = super().__new__(cls, f"{in_the_file} {in_the_spec}".strip())
        whole.in_the_file, whole.in_the_spec = in_the_file, in_the_spec
        return whole


class ForTerminal(str):
    """A fault whose remedy is a command or a flag, with other words for the page."""

    for_page: str

    def __new__(cls, text: str, for_page: str = "") -> "ForTerminal":
        whole = super().__new__(cls, text)
        whole.for_page = for_page
        return whole


def without_terminal(message: str) -> str:
    return message.for_page if isinstance(message, ForTerminal) else message


def without_spec(message: str) -> str:
    return message.in_the_file if isinstance(message, Remedied) else message


def fault(place: Place, message: str) -> SpecError:
    """Make the error for a single problem."""
    return SpecError(Problem(place, message))


@attrs.define
class Problems:
    """Collects faults so that they are reported together, each of them once."""

    errors: dict[Problem, None] = attrs.Factory(dict)
    warnings: dict[Problem, None] = attrs.Factory(dict)

    def add(self, place: Place, message: str) -> None:
        self.errors[Problem(place, message)] = None

    def include(self, error: SpecError) -> None:
        self.errors.update(dict.fromkeys(error.problems))

    def warn(self, place: Place, message: str) -> None:
        self.warnings[Problem(place, message)] = None

    def raise_any(self) -> None:
        if self.errors:
            raise SpecError(*sorted(self.errors, key=lambda p: (p.place.file, p.place.line or 0)))


def listing(names: Iterable[object], most: int = MOST_LISTED) -> str:
    """Join names with commas, cutting a long list short."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def closest(name: object, choices: Iterable[str]) -> str | None:
    """Give the choice that a name is probably a misspelling of."""
    known = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).casefold()[:200], known, n=1)
    return known[near[0]] if near else None


def suggest(name: object, choices: Iterable[object]) -> str:
    """Give a sentence with the nearest valid name, or with the choices when none is near."""
    others = dict.fromkeys(str(choice) for choice in choices if str(choice) != str(name))
    if near := closest(name, others):
        return f' Did you mean "{near}"?'
    return f" Choose from: {listing(others)}." if others else ""
