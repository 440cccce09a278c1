"""An expression in words, so that no sentence shows code."""

from collections.abc import Callable, Iterator

import attrs

from lifecycle.results.messages import Message
from lifecycle.spec.terms import Along, At, Call, IsLabel, Lag, Name, Root, Term, Total

_OPPOSITES = {">=": "<", ">": "<=", "<=": ">", "<": ">=", "==": "!=", "!=": "=="}
_ARITHMETIC = ("+", "-", "*", "/")


def names_in(term: Term) -> Iterator[Name]:
    match term:
        case Name():
            yield term
        case Call():
            for argument in term.arguments:
                yield from names_in(argument)
        case Lag() | Total() | At() | Along():
            yield from names_in(term.operand)
        case IsLabel():
            yield Name(tuple(term.dimension.split(".")))
        case Root():
            yield from (name for name in names_in(term.gap) if str(name) != term.unknown)


def is_condition(term: Term) -> bool:
    return isinstance(term, Call) and term.function in (*_OPPOSITES, "and", "or", "not")


def is_plain(term: Term) -> bool:
    """Say whether a term is a name, or one name compared with another or with a number."""
    if isinstance(term, Call) and term.function in _OPPOSITES:
        return all(isinstance(side, Name | float) for side in term.arguments)
    return isinstance(term, Name)


@attrs.frozen
class Phrases:
    """Words for terms, given those for a name, a dimension, and a label of one."""

    name: Callable[[str], str]
    dimension: Callable[[str], str]
    case: Callable[[dict[str, object]], str]

    def value(self, term: Term) -> str:
        """Give a noun phrase. What would need brackets is only said to come from its names."""
        match term:
            case float() | int():
                return Message("{number}", number=term)
            case Name():
                return self.name(str(term))
            case Call(function="negative", arguments=(float() as number,)):
                return Message("{number}", number=-number)
            case Call(arguments=(one, other)) if term.function in _ARITHMETIC:
                if not any(map(_is_arithmetic, term.arguments)):
                    return _arithmetic(term.function, self.value(one), self.value(other))
            case Lag(offset=offset) if (years := _constant(offset)) is not None:
                if not _is_arithmetic(term.operand):
                    return Message("{what} {lag}", what=self.value(term.operand), lag=lag([years]))
            case At() if not _is_arithmetic(term.operand):
                case = self.case({term.dimension: term.label})
                return Message("{what} ({case})", what=self.value(term.operand), case=case)
            case Total(function="sum" | "mean", years="") if not _is_arithmetic(term.operand):
                return self._total(term)
            case Along(function="running_mean") if not _is_arithmetic(term.operand):
                what = self.value(term.operand)
                return Message("the {years}-year mean of {what}", years=term.steps, what=what)
        return self._worked_out(term)

    def _total(self, term: Total) -> str:
        if is_condition(term.operand):
            return self._worked_out(term)
        parts = {"what": self.value(term.operand), "dimension": self.dimension(term.dimension)}
        if term.function == "sum":
            return Message("{what} summed over {dimension}", **parts)
        return Message("{what} averaged over {dimension}", **parts)

    def _worked_out(self, term: Term) -> str:
        names = [self.name(name) for name in dict.fromkeys(map(str, names_in(term)))]
        if not names:
            return Message("a fixed number")
        return Message("a value worked out from {names:and}", names=names)

    def clause(self, term: Term, *, is_denied: bool = False) -> str:
        """Give what a condition says of the future, to follow "the chance that"."""
        match term:
            case Call(function="not", arguments=(denied,)):
                return self.clause(denied, is_denied=not is_denied)
            case Call(arguments=(one, other)) if term.function in _OPPOSITES:
                sign = _OPPOSITES[term.function] if is_denied else term.function
                return _comparison(sign, self.value(one), self.value(other))
            case Call(function="and" | "or") if _is_one_kind(term):
                first, *others = (self.clause(t, is_denied=is_denied) for t in term.arguments)
                for second in others:
                    if (term.function == "and") != is_denied:
                        first = Message("{first} and that {second}", first=first, second=second)
                    else:
                        first = Message("{first} or that {second}", first=first, second=second)
                return first
        if isinstance(term, Name):
            what: str = Message('the condition "{name}"', name=self.name(str(term)))
        else:
            names = [self.name(name) for name in dict.fromkeys(map(str, names_in(term)))]
            what = Message("a condition on {names:and}", names=names)
        if is_denied:
            return Message("{what} will not hold", what=what)
        return Message("{what} will hold", what=what)


def _is_one_kind(term: Call) -> bool:
    """Say whether a chain is all "and" or all "or". Words cannot bracket a mixture."""
    inner = [
        t for t in term.arguments if isinstance(t, Call) and t.function in ("and", "or", "not")
    ]
    return all(
        _is_simple(each.arguments[0])
        if each.function == "not"
        else each.function == term.function and _is_one_kind(each)
        for each in inner
    )


def _is_simple(term: Term) -> bool:
    return not isinstance(term, Call) or term.function in _OPPOSITES


def _is_arithmetic(term: Term) -> bool:
    return isinstance(term, Call) and _constant(term) is None


def _constant(term: Term) -> int | None:
    match term:
        case float():
            return int(term)
        case Call(function="negative", arguments=(float() as number,)):
            return -int(number)
    return None


def _arithmetic(sign: str, one: str, other: str) -> Message:
    return {
        "+": Message("{one} plus {other}", one=one, other=other),
        "-": Message("{one} less {other}", one=one, other=other),
        "*": Message("{one} times {other}", one=one, other=other),
        "/": Message("{one} divided by {other}", one=one, other=other),
    }[sign]


def _comparison(sign: str, what: str, level: str) -> Message:
    return {
        ">=": Message("{what} will be at or above {level}", what=what, level=level),
        ">": Message("{what} will be above {level}", what=what, level=level),
        "<=": Message("{what} will be at or below {level}", what=what, level=level),
        "<": Message("{what} will be below {level}", what=what, level=level),
        "==": Message("{what} will equal {level}", what=what, level=level),
        "!=": Message("{what} will differ from {level}", what=what, level=level),
    }[sign]


def lag(offsets: list[int], *, from_source: bool = False) -> str:
    """Say how many years lie between a value and what it reads, or from that source to it."""
    if offsets == [0]:
        return ""
    first, last = sorted((abs(offsets[0]), abs(offsets[-1])))
    years = (
        Message.counted("{count} year", "{count} years", first)
        if first == last
        else Message("{first} to {last} years", first=first, last=last)
    )
    if offsets[-1] > 0:
        return Message("{years} ahead", years=years)
    if from_source:
        return Message("{years} later", years=years)
    return Message("{years} earlier", years=years)
