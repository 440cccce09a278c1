"""Expressions, parsed with `ast` into a few kinds of term. Nothing here runs Python."""

import ast
import functools
import math
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from keyword import kwlist

from lifecycle import limits
from lifecycle.errors import suggest
from lifecycle.labels import YEAR, Label
from lifecycle.spec.ranges import AFTER_DATA, DATA, period
from lifecycle.spec.terms import Along, At, Call, IsLabel, Lag, Name, Root, Term, Total

_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
    ast.Not: "not",
    ast.USub: "negative",
}

_HINTS: dict[type[ast.AST], str] = {
    ast.BitXor: "Write a power with **.",
    ast.BitAnd: "Write `and`.",
    ast.BitOr: "Write `or`.",
    ast.IfExp: "Write where(condition, this, otherwise).",
    ast.Constant: "Pick a label with at(x, size='small'), or test one with size == 'small'.",
}

# After a dot, a word such as `return` is a column like any other.
_KEYWORD = re.compile(rf"""("[^"]*"|'[^']*'|\b\d+\.)|\.(?:{"|".join(kwlist)})\b""")
# "14% + x" would otherwise be the remainder of 14 by x.
_PERCENTAGE = re.compile(r"(?<![\w.])[\d.]+%|% ?($|[-+*/),<>=])")
_ESCAPE = "__column"
TOTALS = ("sum", "mean", "prod", "max_over", "min_over", "sd")
ALONG = ("cumsum", "cumprod", "shift", "running_mean", "fill_gaps")
_TOO_DEEP = (
    f"this expression is nested past the limit of {limits.EXPRESSION_DEPTH}, counting each "
    "operator in a row. Give its parts names of their own."
)


class ExpressionError(ValueError):
    """The text is not an expression of the spec language."""


@functools.lru_cache(maxsize=4096)  # each trial of a search builds its graph again
def parse_expression(text: str) -> Term:
    """Parse an expression, allowing only what the spec language has."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ExpressionError(
            f"this expression is over the limit of {limits.EXPRESSION_LENGTH:,} characters. "
            "Give its parts names of their own."
        )
    source = " ".join(text.split())
    unquoted = re.sub(r"\"[^\"]*\"|'[^']*'", "", source)
    if "#" in unquoted:
        raise ExpressionError("a comment cannot stand inside an expression's quotes.")
    if re.search(_PERCENTAGE, unquoted):
        raise ExpressionError(
            f'"{source[:200]}" is not an expression. Write a percentage as a share: 14% is 0.14. '
            "A remainder is written as in year % 2, or year % (-2)."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(
                _KEYWORD.sub(lambda found: found[1] or found[0] + _ESCAPE, source), mode="eval"
            )
    except (RecursionError, MemoryError):
        raise ExpressionError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", str(error))
        if "too many nested" in cause:
            raise ExpressionError(_TOO_DEEP) from None
        raise ExpressionError(f'"{source[:200]}" is not an expression: {cause}.') from None
    _check_depth(tree)
    return _term(tree.body)


def _check_depth(tree: ast.AST) -> None:
    level = [tree]
    for _ in range(limits.EXPRESSION_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
        if not level:
            return
    raise ExpressionError(_TOO_DEEP)


def _term(node: ast.expr) -> Term:
    match node:
        case ast.Constant(value=int() | float() as number):
            if abs(number) > 1e308 or not math.isfinite(number):
                raise ExpressionError("a number here is too large.")
            return float(number)
        case ast.Name() | ast.Attribute():
            return Name(_dotted(node))
        case ast.UnaryOp(op=ast.UAdd()):
            return _term(node.operand)
        case ast.UnaryOp():
            return Call(_operator(node.op, node), (_term(node.operand),))
        case ast.BinOp():
            return Call(_operator(node.op, node), (_term(node.left), _term(node.right)))
        case ast.BoolOp():
            return Call(_operator(node.op, node), tuple(map(_term, node.values)))
        case ast.Compare() if any(isinstance(getattr(n, "value", 0), str) for n in _sides(node)):
            return _label_test(node)
        case ast.Compare():
            sides = [_term(side) for side in (node.left, *node.comparators)]
            links = tuple(
                Call(_operator(operator, node), (sides[index], sides[index + 1]))
                for index, operator in enumerate(node.ops)
            )
            if any(isinstance(side, ast.Compare) for side in _middle_parts(node)):
                raise ExpressionError("join these comparisons with `and`.")
            return links[0] if len(links) == 1 else Call("and", links)
        case ast.Subscript():
            return _lag(node)
        case ast.Call(func=ast.Name(id=function)):
            return _call(function, node)
    raise _not_allowed(node, node)


def _middle_parts(chain: ast.Compare) -> list[ast.AST]:
    # The middle of `a < b < c` is used twice, so chains within chains would double and redouble.
    return [part for side in chain.comparators[:-1] for part in ast.walk(side)]


def _not_allowed(part: ast.AST, within: ast.expr) -> ExpressionError:
    if isinstance(part, ast.Tuple):
        return ExpressionError(
            "a comma is out of place. Write numbers with a decimal point and no commas."
        )
    hint = _HINTS.get(type(part), "")
    return ExpressionError(
        f"`{ast.unparse(within)}` is not allowed in an expression. {hint}".strip()
    )


def _operator(operator: ast.AST, within: ast.expr) -> str:
    if type(operator) not in _OPERATORS:
        raise _not_allowed(operator, within)
    return _OPERATORS[type(operator)]


def _dotted(node: ast.expr) -> tuple[str, ...]:
    if isinstance(node, ast.Name):
        return (node.id,)
    if isinstance(node, ast.Attribute):
        return (*_dotted(node.value), node.attr.removesuffix(_ESCAPE))
    raise ExpressionError(
        f"a dot cannot follow `{ast.unparse(node)}`. A lag comes last, as in small.catch[-1]."
    )


def _lag(node: ast.Subscript) -> Lag:
    offset = _term(node.slice)
    typed = ast.unparse(node.slice)
    if offset != 0 and not typed.startswith(("-", "+")):
        name = ast.unparse(node.value)
        raise ExpressionError(
            f"`{ast.unparse(node)}` needs a sign: {name}[-1] is the year before, and "
            f"{name}[+1] the year after. For one fixed year write at({name}, year=2010)."
        )
    return Lag(_term(node.value), offset)


def _sides(test: ast.Compare) -> list[ast.expr]:
    listed = (getattr(side, "elts", [side]) for side in (test.left, *test.comparators))
    return [item for items in listed for item in items]


def _label_test(test: ast.Compare) -> Term:
    names = [".".join(_dotted(s)) for s in _sides(test) if isinstance(s, ast.Name | ast.Attribute)]
    labels = tuple(str(side.value) for side in _sides(test) if isinstance(side, ast.Constant))
    is_plain = len(names) == len(test.ops) == len(_sides(test)) - len(labels) == 1
    if not is_plain or not isinstance(test.ops[0], ast.Eq | ast.NotEq | ast.In | ast.NotIn):
        raise ExpressionError(
            "text can only be tested against a dimension or a column, as in size == 'large' or "
            "river in ('Conne', 'Rocky')."
        )
    holds = IsLabel(names[0], labels)
    return holds if isinstance(test.ops[0], ast.Eq | ast.In) else Call("not", (holds,))


def _call(function: str, node: ast.Call) -> Term:
    if function in ("at", *TOTALS) and len(node.args + node.keywords) > limits.DIMENSIONS + 1:
        raise ExpressionError(f"{function} is over the limit of {limits.DIMENSIONS} dimensions.")
    named = {keyword.arg or "": keyword.value for keyword in node.keywords}
    if function == "at":
        if len(node.args) != 1 or not named:
            raise ExpressionError('at takes a value and labels, as in at(x, size="small").')
        picked = _term(node.args[0])
        for keyword in node.keywords:
            picked = At(picked, keyword.arg or "", _label(keyword.value))
        return picked
    if function in TOTALS:
        return _total(function, node.args, named)
    if function in ALONG:
        return _along(function, node.args, named)
    _refuse_others(function, named, ())
    if function == "root":
        return _root(node.args)
    return Call(function, tuple(map(_term, node.args)))


def _refuse_others(function: str, named: Iterable[str], known: Sequence[str]) -> None:
    for name in (name for name in named if name not in known):
        hint = suggest(name, known)
        raise ExpressionError(
            f'{function} has no argument "{name}".{hint}'
            if known
            else f"{function} takes no named arguments."
        )


def _flag(named: Mapping[str, ast.expr], name: str) -> bool:
    text = ast.unparse(named[name]).lower() if name in named else "false"
    if text not in ("true", "false"):
        raise ExpressionError(f"{name} is true or false.")
    return text == "true"


def _total(function: str, arguments: Sequence[ast.expr], named: Mapping[str, ast.expr]) -> Term:
    _refuse_others(
        function, named, ["skip_missing", YEAR, *(["weights"] if function in TOTALS[:2] else [])]
    )
    dimensions = [str(_label(name)) for name in arguments[1:]] + ([YEAR] if YEAR in named else [])
    if not (arguments and dimensions):
        raise ExpressionError(
            f"{function} takes a value and dimensions, as in {function}(x, size)."
        )
    skips, years = _flag(named, "skip_missing"), ""
    if dimensions[1:] and function == "sd":
        raise ExpressionError(f"this {function} works over one dimension at a time.")
    if YEAR in named:
        years = str(_label(named[YEAR]))
        if years not in (DATA, AFTER_DATA) and not ("-" in years and period(years)):
            raise ExpressionError(
                f"give a period in quotes, as in {function}(x, year='1984-1991') or year='2018-'."
            )

    def over_all(name: str, total: Term) -> Term:
        for dimension in dimensions:
            total = Total(name, total, dimension, skips, years if dimension == YEAR else "")
        return total

    value = _term(arguments[0])
    if function == "mean" and skips and dimensions[1:] and "weights" not in named:
        # A mean of means would give too much weight to the labels that have the most gaps.
        if any(
            isinstance(n, ast.keyword) and n.arg == "skip_missing" for n in ast.walk(arguments[0])
        ):
            raise ExpressionError("give the inner value that skips gaps a name of its own.")
        is_known = Call("not", (Call("missing", (value,)),))
        share = over_all("mean", is_known)
        mean = Call("/", (over_all("mean", Call("fill", (value, 0.0))), share))
        return Call("where", (Call(">", (share, 0.0)), mean, Call("missing", ())))
    if "weights" not in named:
        return over_all(function, value)
    # A weighted mean reads its parts again, so means within means would double and redouble.
    inner = (part for side in (arguments[0], named["weights"]) for part in ast.walk(side))
    if any(isinstance(part, ast.keyword) and part.arg == "weights" for part in inner):
        raise ExpressionError("give the inner weighted value a name of its own.")
    weighted = over_all("sum", Call("*", (value, weights := _term(named["weights"]))))
    if function == "sum":
        return weighted
    # Multiplying by "x == x" gives the weights the value's labels, and its gaps.
    return Call("/", (weighted, over_all("sum", Call("*", (Call("==", (value, value)), weights)))))


def _along(function: str, arguments: Sequence[ast.expr], named: Mapping[str, ast.expr]) -> Term:
    example, options = {
        "shift": ("x, age, 1", ["fill"]),
        "running_mean": ("x, 3", ["skip_missing"]),
        "fill_gaps": ("x", []),
    }.get(function, ("x, age", ["reverse"]))
    _refuse_others(function, named, options)
    if len(arguments) != example.count(",") + 1:
        raise ExpressionError(f"write this as in {function}({example}).")
    if function == "fill_gaps":
        return Along(function, _term(arguments[0]), YEAR)
    value, last = _term(arguments[0]), _label(arguments[-1])
    if function.startswith("cum"):
        return Along(function, value, str(last), -1 if _flag(named, "reverse") else 1)
    if (
        isinstance(last, str)
        or last % 1
        or not (1 if function != "shift" else -limits.LAG) <= last <= limits.LAG
    ):
        raise ExpressionError(
            f"{function} needs a whole number up to {limits.LAG:,}: {function}({example})."
        )
    if function == "running_mean":
        return Along(function, value, YEAR, int(last), skip_missing=_flag(named, "skip_missing"))
    fill = named.get("fill", ast.Constant(0))
    number = math.nan if ast.unparse(fill) == "missing()" else _label(fill)
    if isinstance(number, str):
        raise ExpressionError("fill is a number, or missing().")
    return Along(function, value, str(_label(arguments[1])), int(last), number)


def _root(arguments: Sequence[ast.expr]) -> Term:
    match arguments:
        case [ast.Compare(left, [ast.Eq()], [right]), ast.Name(unknown), low, high]:
            return Root(Call("-", (_term(left), _term(right))), unknown, _term(low), _term(high))
    raise ExpressionError(
        "root takes an equation, its unknown, and the least and greatest values to try, as in "
        "root(1 - exp(-f) == rate, f, 0, 10)."
    )


def _label(node: ast.expr) -> Label:
    match node:
        case ast.Name(id=word) | ast.Constant(value=str(word)):
            return word
    match _term(node):
        case float(number):
            return int(number) if number.is_integer() else number
        case Call("negative", (float(number),)):
            return -number
    raise ExpressionError(f"`{ast.unparse(node)}` is not a label or a dimension.")
