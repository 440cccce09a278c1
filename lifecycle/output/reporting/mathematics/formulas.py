"""What a formula is made of, whatever it is then written as."""

from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

import attrs

_LONGEST_LINE = 80  # letters that fit across a printed page
_BREAKS = ("+", "\u2212", "\u00d7")


@attrs.frozen
class Token:
    """A name is set in italics. A function, a number and words are upright."""

    text: str
    kind: Literal["name", "function", "number", "sign", "words"]


@attrs.frozen
class Row:
    """Formulas side by side."""

    items: Sequence["Formula"]


@attrs.frozen
class Fraction:
    """One formula over another."""

    top: "Formula"
    bottom: "Formula"


@attrs.frozen
class Script:
    """A formula with a subscript, or with a power."""

    base: "Formula"
    script: "Formula"
    is_power: bool = False


@attrs.frozen
class Fenced:
    """A formula in brackets, which grow with it."""

    inner: "Formula"
    marks: str = "()"


@attrs.frozen
class Cases:
    """Values under one brace, each beside when it holds."""

    rows: Sequence[tuple["Formula", "Formula"]]


Formula: TypeAlias = Token | Row | Fraction | Script | Fenced | Cases


def row(*items: Formula) -> Row:
    return Row([x for item in items for x in (item.items if isinstance(item, Row) else [item])])


def sign(text: str) -> Token:
    return Token(text, "sign")


def plain(formula: Formula) -> str:
    """Write a formula on one line, as a table's cell or a screen reader needs it."""
    match formula:
        case Token(text, "sign") if text != "\u2211":
            return f" {text} "
        case Token(text):
            return text
        case Row(items):
            return " ".join("".join(map(plain, items)).split())
        case Fraction(top, bottom):
            return f"{_grouped(top)} / {_grouped(bottom)}"
        case Script(base, script, is_power):
            return (
                f"{plain(base)}^{_grouped(script)}"
                if is_power
                else f"{plain(base)}[{plain(script)}]"
            )
        case Fenced(inner, marks):
            return f"{marks[0]}{plain(inner)}{marks[1]}"
        case Cases(rows):
            return "; ".join(f"{plain(value)} ({plain(when)})" for value, when in rows)


def _grouped(formula: Formula) -> str:
    has_signs = isinstance(formula, Row) and any(map(_is_sign, formula.items))
    return f"({plain(formula)})" if has_signs or isinstance(formula, Fraction) else plain(formula)


def _is_sign(formula: Formula) -> bool:
    return isinstance(formula, Token) and formula.kind == "sign"


def is_tall(formula: Formula) -> bool:
    match formula:
        case Row(items):
            return any(map(is_tall, items))
        case Fenced(inner) | Script(inner):
            return is_tall(inner)
    return not isinstance(formula, Token)


def width(formula: Formula) -> int:
    """Give about how many letters wide a formula is set."""
    match formula:
        case Token(text, kind):
            return len(text) + 2 * (kind == "sign")
        case Row(items):
            return sum(map(width, items))
        case Fraction(top, bottom):
            return max(width(top), width(bottom))
        case Script(base, script):
            return width(base) + 2 * width(script) // 3
        case Fenced(inner):
            return width(inner) + 2
        case Cases(rows):
            return 3 + sum(max(map(width, column)) for column in zip(*rows, strict=True))


def lines_of(equation: Formula) -> list[Row]:
    """Break an equation that is too wide for a page, before a sign or after a comma."""
    lines: list[list[Formula]] = [[]]
    for term in _terms(list(_opened(row(equation).items))):
        if lines[-1] and width(Row([*lines[-1], *term])) > _LONGEST_LINE:
            lines.append([])
        lines[-1] += term
    return [Row(line) for line in lines]


def _opened(items: Sequence[Formula]) -> Iterator[Formula]:
    """Spell out the brackets and fractions that are too wide to stay in one piece."""
    for item in items:
        if width(item) <= _LONGEST_LINE - 12:
            yield item
        elif isinstance(item, Fenced):
            yield Token(item.marks[0], "function")
            yield from _opened(row(item.inner).items)
            yield Token(item.marks[1], "function")
        elif isinstance(item, Fraction) and width(item) > _LONGEST_LINE:
            yield from _opened([Fenced(item.top), sign("/"), Fenced(item.bottom)])
        else:
            yield item


def _terms(items: Sequence[Formula]) -> Iterator[list[Formula]]:
    term: list[Formula] = []
    for item in items:
        text = item.text if isinstance(item, Token) else ""
        if term and _is_sign(item) and text in (*_BREAKS, "/"):
            yield term
            term = []
        term.append(item)
        if text.strip() in (",", ";", "="):
            yield term
            term = []
    yield term
