"""Formulas from the text of an equation, and from a value as a spec states it."""

import ast
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs

from lifecycle.labels import YEAR, fold
from lifecycle.output.reporting.mathematics.formulas import (
    Cases,
    Fenced,
    Formula,
    Fraction,
    Row,
    Script,
    Token,
    row,
    sign,
)
from lifecycle.plugin.wording import Wording, capital
from lifecycle.spec.document import NOTES

_MINUS, _TIMES = "\u2212", "\u00d7"
_SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: _MINUS,
    ast.Mult: _TIMES,
    ast.Eq: "=",
    ast.NotEq: "\u2260",
    ast.Lt: "<",
    ast.LtE: "\u2264",
    ast.Gt: ">",
    ast.GtE: "\u2265",
}
_GREEK = {"alpha": "\u03b1", "beta": "\u03b2", "sd": "\u03c3"}
_UNSAID = ("once", "per", "stream", "skip_missing", *NOTES)  # keys that are no part of a formula
_CONDITION, _SUM, _PRODUCT, _POWER, _ATOM = range(5)  # how tightly each binds
_RELATION = re.compile(r" ([=~]) ")


class _UnreadableError(Exception):
    """The text is not mathematics."""


@attrs.frozen
class Reader:
    """Sets formulas in one language. `name` gives the words for a name in them."""

    words: Wording
    name: Callable[[str], str]

    @classmethod
    def of_symbols(cls, words: Wording, /, **renamed: str) -> "Reader":
        """Read a stage's or a part's own names."""
        return cls(words, lambda n: renamed.get(n) or _GREEK.get(n) or words.symbol(n))

    def equation(self, line: str) -> Formula:
        """Read `a = b, where c = d`: clauses, each of words and then of mathematics."""
        parts = []
        for prose, mathematics in clauses_of(line):
            said = self.words.remark(prose) + (" " if mathematics else "")
            parts.append(row(*[Token(said, "words")] * bool(prose), *self._relation(mathematics)))
        return self._joined(parts, ", ")

    def _relation(self, text: str) -> Iterator[Formula]:
        for at, part in enumerate(_split(text, _RELATION) if text else ()):
            yield sign("=" if part == "=" else "\u223c") if at % 2 else self.expression(part)

    def expression(self, text: str) -> Formula:
        try:
            return self._term(_parsed(text))
        except (_UnreadableError, RecursionError):
            return Token(" ".join(text.split()), "words")

    def value(self, raw: Any) -> Formula:
        """Read a number, an expression, a list, a choice, or the use of a stage."""
        if isinstance(raw, bool):
            return Token(self.words.say("yes") if raw else self.words.say("no"), "words")
        if isinstance(raw, int | float):
            return Token(self.words.numbers.exact(raw).replace("-", _MINUS), "number")
        if isinstance(raw, list):
            return Fenced(self._listed([self.value(each) for each in raw]))
        if not isinstance(raw, dict):
            return self.expression(str(raw))
        if "by" in raw:
            return Cases([(self.value(own), Token(when, "words")) for when, own in self.cases(raw)])
        stated = {key: own for key, own in raw.items() if key not in (*_UNSAID, "use")}
        if "use" not in raw and set(stated) == {"value"}:
            return self.value(stated["value"])
        symbols = Reader.of_symbols(self.words)
        given = [
            row(symbols.expression(key), sign("="), self.value(x)) for key, x in stated.items()
        ]
        use = capital(self.words.symbol(str(raw.get("use", "")).rpartition(":")[2]))
        return row(Token(use, "function"), Fenced(self._listed(given)))

    def cases(self, choice: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        """Yield the words for each case of a choice, with its value."""
        by, words = str(choice["by"]), self.words
        periods = {"after_data": words.say("after the data"), "data": words.say("in the data")}
        for label, own in choice.items():
            if label == "values":
                yield words.say("in the order of {name:name}", name=by), own
            elif label == "otherwise":
                yield words.say("otherwise"), own
            elif label not in ("by", *NOTES):
                if by == YEAR:
                    yield periods.get(label, label), own
                elif isinstance(number := fold(label), float):
                    yield words.case({by: number}), own
                else:
                    yield words.label(by, label), own

    def _joined(self, parts: Sequence[Formula], mark: str) -> Row:
        between = [each for part in parts for each in (Token(mark, "words"), part)]
        return row(*between[1:])

    def _listed(self, parts: Sequence[Formula]) -> Row:
        return self._joined(parts, "; " if "," in self.words.numbers.exact(0.5) else ", ")

    def _term(self, node: ast.expr, within: int = _CONDITION) -> Formula:
        formula, binding = self._bound(node)
        return Fenced(formula) if binding < within else formula

    def _bound(self, node: ast.expr) -> tuple[Formula, int]:
        match node:
            case ast.Constant(str(label)):
                return Token(label, "words"), _ATOM
            case ast.Constant(number):
                return self.value(number), _ATOM
            case ast.Name() | ast.Attribute():
                return Token(self.name(ast.unparse(node)), "name"), _ATOM
            case ast.BinOp(top, ast.Div(), bottom):
                return Fraction(self._term(top), self._term(bottom)), _POWER
            case ast.BinOp(base, ast.Pow(), power):
                return Script(self._term(base, _ATOM), self._term(power), is_power=True), _POWER
            case ast.BinOp(left, operator, right):
                own = _SUM if isinstance(operator, ast.Add | ast.Sub) else _PRODUCT
                tighter = own + (not isinstance(operator, ast.Add | ast.Mult))
                mark = sign(_SIGNS.get(type(operator), "mod"))
                return row(self._term(left, own), mark, self._term(right, tighter)), own
            case ast.UnaryOp(ast.USub(), operand):
                return row(Token(_MINUS, "function"), self._term(operand, _PRODUCT)), _PRODUCT
            case ast.UnaryOp(ast.Not(), operand):
                denial = Token(self.words.say("not") + " ", "words")
                return row(denial, self._term(operand, _SUM)), _CONDITION
            case ast.Compare(first, operators, others) if {*map(type, operators)} <= _SIGNS.keys():
                rest = zip(operators, others, strict=True)
                pairs = (row(sign(_SIGNS[type(o)]), self._term(x, _SUM)) for o, x in rest)
                return row(self._term(first, _SUM), *pairs), _CONDITION
            case ast.BoolOp(operator, operands):
                word = (
                    self.words.say("and") if isinstance(operator, ast.And) else self.words.say("or")
                )
                terms = [self._term(x, _SUM * isinstance(x, ast.BoolOp)) for x in operands]
                return self._joined(terms, f" {word} "), _CONDITION
            case ast.Subscript(operand, index):
                return Script(self._term(operand, _ATOM), self._index(index)), _ATOM
            case ast.Tuple(items) | ast.List(items):
                return self._listed([self._term(each) for each in items]), _CONDITION
            case ast.Call(ast.Name(function), arguments, keywords):
                return self._call(function, arguments, keywords)
        raise _UnreadableError

    def _index(self, index: ast.expr) -> Formula:
        """`x[-4]` is x in the year t - 4. In a stage's own equation, `x[j]` is just its jth."""
        year = Token("t", "name")
        match index:
            case ast.UnaryOp(ast.USub(), lag):
                return row(year, sign(_MINUS), self._term(lag, _PRODUCT))
            case ast.UnaryOp(ast.UAdd(), ahead) | (ast.Constant() as ahead):
                return row(year, sign("+"), self._term(ahead, _PRODUCT))
        return self._term(index)

    def _call(
        self, function: str, arguments: Sequence[ast.expr], keywords: Sequence[ast.keyword]
    ) -> tuple[Formula, int]:
        terms = [self._term(each) for each in arguments]
        labels = [self._label(each) for each in keywords if each.arg not in _UNSAID]
        match function, terms:
            case "where", [condition, then, otherwise]:
                when = row(Token(self.words.say("if") + " ", "words"), condition)
                rest = Token(self.words.say("otherwise"), "words")
                return Cases([(then, when), (otherwise, rest)]), _SUM
            case "sum", [_, *over] if over or labels:
                total = Script(sign("\u2211"), self._listed([*over, *labels]))
                return row(total, self._term(arguments[0], _PRODUCT)), _SUM
            case "at", [_]:
                return Script(self._term(arguments[0], _ATOM), self._listed(labels)), _ATOM
            case "abs", [term]:
                return Fenced(term, "||"), _ATOM
            case "missing", []:
                return Token(self.words.say("not given"), "words"), _ATOM
        name = Token(self.words.symbol(function), "function")
        return row(name, Fenced(self._listed([*terms, *labels]))), _POWER

    def _label(self, keyword: ast.keyword) -> Formula:
        stated = keyword.value.value if isinstance(keyword.value, ast.Constant) else None
        if keyword.arg == YEAR and isinstance(stated, str):
            ((period, _),) = self.cases({"by": YEAR, stated: None})
            return Token(period, "words")
        label = self._term(keyword.value)
        if isinstance(stated, str):
            label = Token(self.words.label(keyword.arg, stated), "words")
        return row(Token(self.name(str(keyword.arg)), "name"), sign("="), label)


def _parsed(text: str) -> ast.expr:
    try:
        return ast.parse(" ".join(text.replace("\u00b2", " ** 2").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        raise _UnreadableError from None


def _split(text: str, mark: re.Pattern[str]) -> list[str]:
    """Split at each mark outside brackets, and keep what the mark's pattern captures."""
    parts, start = [], 0
    for found in mark.finditer(text):
        before = text[: found.start()]
        if sum(map(before.count, "([")) == sum(map(before.count, ")]")):
            parts += [text[start : found.start()], *found.groups()]
            start = found.end()
    return [*parts, text[start:]]


def clauses_of(line: str) -> Iterator[tuple[str, str]]:
    """Yield the words that open each clause of a line, and the relation that follows them."""
    for clause in _split(line.strip(), re.compile(", ")):
        starts = (0, *(space.end() for space in re.finditer(" ", clause)))
        start = next((at for at in starts if _is_relation(clause[at:])), len(clause))
        yield clause[:start].strip(), clause[start:]


def _is_relation(text: str) -> bool:
    try:
        sides = [_parsed(side) for side in _split(text, _RELATION)[::2]]
    except _UnreadableError:
        return False
    only = sides[0]
    return len(sides) > 1 or (isinstance(only, ast.Compare) and type(only.ops[0]) in _SIGNS)


def equation_lines(paragraph: str) -> list[str]:
    """Give a paragraph's equations. A line that is indented goes on from the one above."""
    return re.sub(r"\n +", " ", paragraph).splitlines()
